"""The settings of `identify`, checked once."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...base.arrays import count, positive
from ...base.errors import NysKoopError, require_choice
from ...base.limits import (
    MAX_CHANNELS,
    MAX_DELAYS,
    MAX_EMBEDDED_CHANNELS,
    MAX_LANDMARKS,
    require_within,
)
from ...models.embedding import embedded_size
from ...models.kernels import KERNELS
from ..landmarks import SAMPLINGS

CENTERS = ("box", "data")
SCALINGS = ("none", "standard")


@dataclass(eq=False)
class Settings:
    """See `identify`, whose arguments these are."""

    kernel: str = "matern52"
    lengthscale: ArrayLike = 1.0
    regularization: float = 1e-6
    landmarks: int | ArrayLike = 100
    seed: int = 0
    sampling: str = "shared"
    include_state: bool = False
    delays: int = 0
    scaling: str = "none"
    linear_regularization: float | None = None
    polish: int = 0
    horizon: int = 100
    stable: bool = False

    def check(self, d: int, n_u: int) -> None:
        """Refuse what cannot work for d states and n_u inputs, before any of the work."""
        require_choice("kernel", self.kernel, KERNELS)
        require_choice("sampling", self.sampling, SAMPLINGS)
        require_choice("scaling", self.scaling, SCALINGS)
        positive("regularization", self.regularization)
        if self.linear_regularization is not None:
            positive("linear_regularization", self.linear_regularization)
        count("seed", self.seed)
        count("horizon", self.horizon, 1)
        if count("polish", self.polish) and not self.include_state:
            raise NysKoopError(
                "Polishing needs the state in the lift. Include it, or do not polish."
            )
        delays = count("delays", self.delays)
        m = len(np.asarray(self.landmarks)) if self.given else count("landmarks", self.landmarks)
        if m == 0 and not self.include_state:
            raise NysKoopError(
                "With 0 landmarks the lift is empty. Use some landmarks, or include the state "
                "in the lift for a linear model."
            )
        size = embedded_size(d, n_u, delays)
        sides = 1 if self.sampling in ("shared", "cholesky") else 2
        memory = 12 * 8 * (sides * m + size + n_u) ** 2  # about a dozen square matrices
        require_within("channels", d + n_u, MAX_CHANNELS, memory, "Select fewer channels.")
        require_within("landmarks", m, MAX_LANDMARKS, memory, "A few hundred usually do.")
        require_within("delays", delays, MAX_DELAYS, memory, "Use fewer, or a longer dt.")
        require_within(
            "channels with their delays", size, MAX_EMBEDDED_CHANNELS, memory, "Use fewer delays."
        )

    @property
    def given(self) -> bool:
        """Whether `landmarks` holds the points themselves."""
        return np.ndim(self.landmarks) > 0

    def to_json(self) -> dict[str, Any]:
        """Return the settings as plain values; given landmarks become their count."""
        values = {name: np.asarray(value).tolist() for name, value in asdict(self).items()}
        if not self.stable:  # Earlier releases would refuse the model as a --config.
            del values["stable"]
        if self.given:
            values |= {"landmarks": len(values["landmarks"]), "sampling": "given"}
        return values
