"""The map from a state to the space where the dynamics are linear."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array, as_finite
from ..base.errors import NysKoopError, require_choice
from .archive import Archive
from .kernels import BASES, kernel_matrix


@dataclass(frozen=True, eq=False)
class Lift:
    """z(s) = [W k(L, s), (s − center)/scale, 1], where the last two parts are optional.

    s is the state, or its delay embedding, of length D. The paper's lift is the first part alone.
    """

    kernel: str
    lengthscale: Array  # (D,)
    landmarks: Array  # L, (m, D)
    whitening: Array  # W, (rank, m)
    center: Array = field(default_factory=lambda: np.empty(0))  # (D,), or empty for no state part
    scale: Array = field(default_factory=lambda: np.empty(0))
    constant: bool = False

    @property
    def size(self) -> int:
        """The length of z."""
        return len(self.whitening) + len(self.center) + self.constant

    def __call__(self, s: ArrayLike) -> Array:
        """Lift one state (D,), or many (n, D)."""
        given = np.atleast_1d(as_finite("The state", s))
        if given.ndim > 2 or given.shape[-1] != len(self.lengthscale):
            raise NysKoopError(
                f"The lift takes states of {len(self.lengthscale)} values (delays included), "
                f"not an array of shape {given.shape}."
            )
        rows = np.atleast_2d(given)
        k = kernel_matrix(self.kernel, rows, self.landmarks, self.lengthscale)
        state = (rows[:, : len(self.center)] - self.center) / self.scale
        z = np.hstack([k @ self.whitening.T, state, np.ones((len(rows), int(self.constant)))])
        return z[0] if given.ndim == 1 else z

    def split_gain(self, gain: Array) -> tuple[Array, Array]:
        """Return V and G such that gain · z(s) = V k(L, s) + G s + a constant."""
        rank, size = len(self.whitening), len(self.center)
        state_weights = np.zeros((len(gain), len(self.lengthscale)))
        state_weights[:, :size] = gain[:, rank : rank + size] / self.scale
        return gain[:, :rank] @ self.whitening, state_weights

    def pack(self, archive: Archive) -> None:
        """Add the lift to a model file."""
        archive.header.update(kernel=self.kernel, constant_in_lift=self.constant)
        archive.arrays.update(
            landmarks=self.landmarks,
            lengthscale=self.lengthscale,
            whitening=self.whitening,
            lift_center=self.center,
            lift_scale=self.scale,
        )

    @classmethod
    def unpack(cls, archive: Archive, size: int) -> "Lift":
        """Read the lift of embedded states of the given size."""
        require_choice("kernel", archive.header["kernel"], BASES)
        landmarks = archive.array("landmarks", None, size)
        in_lift = size if archive.array("lift_center", None).size else 0
        return cls(
            archive.header["kernel"],
            archive.scales("lengthscale", size),
            landmarks,
            archive.array("whitening", None, len(landmarks)),
            archive.array("lift_center", in_lift),
            archive.scales("lift_scale", in_lift),
            bool(archive.header["constant_in_lift"]),
        )
