"""A nonlinear model of one step, lifted afresh at every step."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .embedding import advance, shift_matrices
from .kernels import kernel_jacobian, kernel_matrix

KERNEL = "rbf"


@dataclass(frozen=True, eq=False)
class OneStepModel:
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
