"""The standing input that keeps the plant at a reference."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..models.embedding import at_rest
from ..models.koopman import KoopmanModel

# In standard deviations of the data, for a perfect model. Both grow with the model's error.
_HOLDABLE_MISS = 0.02
_NEGLIGIBLE_INPUT = 0.002


@dataclass(frozen=True, eq=False)
class Hold:
    """The input u_ref, and how well it holds the reference."""

    input: Array
    miss: float
    """How far the reference is from an equilibrium, in standard deviations of the data."""
    equilibrium: bool  # whether the miss is within the model's error
    within_limits: bool

    @property
    def holdable(self) -> bool:
        """Whether the reference is an equilibrium under some input within the limits."""
        return self.equilibrium and self.within_limits


def find_hold(model: KoopmanModel, reference: Array, input_limit: Array) -> Hold:
    """Return the input of the equilibrium nearest to `reference`, on the one-step model.

    The model is affine in a held input, so for a reference that can be held this is exact. An
    input too small to tell from the model's error is zero, which leaves the paper's law.
    """
    dynamics, data = model.dynamics, model.data
    (d, n_u), lags = data.sizes, model.delays
    u = data.input_mean
    for _ in range(2):  # the second round linearises at the input that the first one found
        s = at_rest(reference, u, lags)
        by_state, by_input = dynamics.jacobians(s, u)
        by_input = by_input + by_state[:, d * (lags + 1) :].reshape(d, lags, n_u).sum(axis=1)
        by_state = by_state[:, : d * (lags + 1)].reshape(d, lags + 1, d).sum(axis=1) - np.eye(d)
        drift = dynamics.predict(s[np.newaxis], u[np.newaxis])[0] - reference - by_input @ u
        # In units of the data: drift by typical steps, offset and input by standard deviations.
        rows = np.column_stack([by_state * data.state_scale, by_input * data.input_scale, drift])
        rows /= dynamics.step_size[:, np.newaxis]
        u = _nearest(rows, d, 100.0)[d:] * data.input_scale
    compromise = _nearest(rows, d, 1.0)
    left = np.append(compromise[:d], rows @ np.append(compromise, 1))
    miss, doubt = float(np.sqrt(left @ left / d)), min(dynamics.error, 1) / 2
    if np.abs(u / data.input_scale).max() < _NEGLIGIBLE_INPUT + doubt:
        u = np.zeros(n_u)
    limited = np.clip(u, *input_limit)
    within = bool(np.abs((u - limited) / data.input_scale).max() < 0.01)
    return Hold(limited, miss, miss < _HOLDABLE_MISS + doubt, within)


def _nearest(rows: Array, d: int, weight: float) -> Array:
    """Minimise |offset|² + weight² |drift|² over [offset, input]."""
    M, drift = weight * rows[:, :-1], weight * rows[:, -1]
    normal = M.T @ M
    tiny = 1e-9 * np.diag(normal)[d:].max() + 1e-12
    normal[np.diag_indices_from(normal)] += np.where(np.arange(len(normal)) < d, 1.0, tiny)
    return -np.linalg.solve(normal, M.T @ drift)
