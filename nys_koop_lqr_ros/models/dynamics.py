"""A nonlinear model of one step, lifted afresh at every step."""

from dataclasses import dataclass

import numpy as np

from ..archive import Archive
from ..arrays import Array
from .embedding import advance, embedded_size, shift_matrices
from .kernels import kernel_jacobian, kernel_matrix

KERNEL = "rbf"


@dataclass(frozen=True, eq=False)
class Dynamics:
    """x⁺ = F s + f + E u + (N₀ + Σⱼ uⱼ Nⱼ) k(L, s).

    Unlike a Koopman model's B, the effect of the input can depend on the state. The kernel sees
    the states of s and not its past inputs, so the model is affine in an input that is held.
    """

    F: Array  # (d, D)
    f: Array  # (d,)
    E: Array  # (d, n_u)
    N: Array  # (1, d, m), or (1 + n_u, d, m) where the input's effect depends on the state
    landmarks: Array  # (m, d (delays + 1))
    lengthscale: Array
    step_size: Array  # (d,), the root mean square of x⁺ − x in the data
    delays: int
    error: float = 1.0
    """Held-out forecast error, as a share of the error of assuming that nothing moves."""
    input_dependence: float = 0.0
    """The share of the input that the state explains. Near 1, its effect cannot be told apart."""

    @property
    def history(self) -> int:
        """How many past steps a prediction needs."""
        return self.delays

    def embed(self, states: Array, inputs: Array) -> Array:
        """Return s from the last `history` + 1 states and the `history` inputs between them.

        Both are in rows, oldest first.
        """
        return np.concatenate([states[::-1].ravel(), inputs[::-1].ravel()])

    def _kernel(self, s: Array) -> Array:
        states = s[:, : len(self.lengthscale)]
        return kernel_matrix(KERNEL, states, self.landmarks, self.lengthscale)

    def predict(self, s: Array, u: Array) -> Array:
        """Return x⁺ (n, d) for embedded states (n, D) and inputs (n, n_u)."""
        k = self._kernel(s)
        x = s @ self.F.T + self.f + u @ self.E.T + k @ self.N[0].T
        for j, weights in enumerate(self.N[1:]):
            x += u[:, j : j + 1] * (k @ weights.T)
        return x

    def roll_forward(self, s: Array, inputs: Array) -> Array:
        """Return the state after each of `inputs` (H, n, n_u): (H, n, d)."""
        states = np.empty((len(inputs), len(s), len(self.f)))
        with np.errstate(over="ignore", invalid="ignore"):
            for step, u in enumerate(inputs):
                states[step] = self.predict(s, u)
                s = advance(s, states[step], u, self.delays)
        return states

    def jacobians(self, s: Array, u: Array) -> tuple[Array, Array]:
        """Return ∂x⁺/∂s (d, D) and ∂x⁺/∂u (d, n_u) at one point."""
        size = len(self.lengthscale)
        by_state, by_input, weights = self.F.copy(), self.E.copy(), self.N[0]
        if len(self.N) > 1:
            by_input += (self.N[1:] @ self._kernel(s[np.newaxis])[0]).T
            weights = weights + np.tensordot(u, self.N[1:], 1)
        slopes = kernel_jacobian(KERNEL, s[:size], self.landmarks, self.lengthscale)
        by_state[:, :size] += weights @ slopes
        return by_state, by_input

    def linearize(self, s: Array, u: Array) -> tuple[Array, Array]:
        """Return ∂s⁺/∂s (D, D) and ∂s⁺/∂u (D, n_u) at one point."""
        d, n_u = self.E.shape
        A, B = shift_matrices(d, n_u, self.delays)
        A[:d], B[:d] = self.jacobians(s, u)
        return A, B

    def pack(self, archive: Archive) -> None:
        """Add the dynamics to a model file."""
        archive.header["one_step"] = {
            "error": self.error,
            "input_dependence": self.input_dependence,
        }
        for name in ("F", "f", "E", "N", "landmarks", "lengthscale", "step_size"):
            archive.arrays[f"one_step_{name}"] = getattr(self, name)

    @classmethod
    def unpack(cls, archive: Archive, d: int, n_u: int, delays: int) -> "Dynamics":
        """Read what `pack` wrote."""
        landmarks = archive.array("one_step_landmarks", None, d * (delays + 1))
        blocks = 1 if len(archive.arrays["one_step_N"]) == 1 else 1 + n_u
        return cls(
            archive.array("one_step_F", d, embedded_size(d, n_u, delays)),
            archive.array("one_step_f", d),
            archive.array("one_step_E", d, n_u),
            archive.array("one_step_N", blocks, d, len(landmarks)),
            landmarks,
            archive.scales("one_step_lengthscale", landmarks.shape[1]),
            archive.scales("one_step_step_size", d),
            delays,
            float(archive.header["one_step"]["error"]),
            float(archive.header["one_step"]["input_dependence"]),
        )
