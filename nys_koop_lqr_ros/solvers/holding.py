"""The plant at rest: the input that holds it, and how that changes with the state."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..models.koopman import KoopmanModel
from .box import solve_box

# In standard deviations of the data, for a perfect model. The first two grow with its error.
_HOLDABLE_MISS = 0.02
_NEGLIGIBLE_INPUT = 0.002  # so that a plant which needs none gets the paper's law exactly
_MISS_BY_LIMITS = 0.01  # an input may touch its limit by rounding, and still hold
_MOST_PULL = 1e-4  # of the way to its preferred value, by which a tie may move an input
NO_EFFECT = 3e-3
"""Of the strongest direction of the inputs: below this, one moves nothing at rest."""
AT_REST = 100.0
"""The weight of drift against offset. A drift of 1% of a typical step is then as bad as a whole
standard deviation of offset, so the point found is an equilibrium for all purposes."""


@dataclass(frozen=True, eq=False)
class Hold:
    """The input u_ref, and how well it holds the reference."""

    input: Array
    miss: float
    """How far the reference is from an equilibrium, in standard deviations of the data."""
    equilibrium: bool  # whether the miss is within the model's error
    within_limits: bool
    effect: Array
    """That of `input`, by the model's input map. With no map it is the same."""

    @property
    def holdable(self) -> bool:
        """Whether the reference is an equilibrium under some input within the limits."""
        return self.equilibrium and self.within_limits


def find_hold(model: KoopmanModel, reference: Array, input_limit: Array) -> Hold:
    """Return the input, within the limits, of the equilibrium nearest to `reference`.

    The dynamics are affine in a held input, so for a reference that can be held this is exact.
    Where several inputs would do, it is the one nearest to zero; but an input that was only ever
    used on one side of zero, such as a tendon, stays near its recorded mean, with room both ways.
    An input too small to tell from the model's error is zero, which leaves the paper's law.
    """
    dynamics, data, (d, n_u) = model.dynamics, model.data, model.data.sizes
    to_effect = dynamics.input_map.effect
    two_sided = (np.maximum(input_limit[0], data.input_min) < 0) & (
        np.minimum(input_limit[1], data.input_max) > 0
    )
    preferred = np.where(two_sided, to_effect(np.zeros(n_u)), data.input_mean) / data.input_scale
    u, limit = data.input_mean, to_effect(input_limit)
    for _ in range(2):  # the second round linearises at the input that the first one found
        by_state, by_input = resting_slopes(model, reference, u)
        after = dynamics.predict(dynamics.at_rest(reference, u)[np.newaxis], u[np.newaxis])[0]
        drift = after - reference - by_input @ u
        # In units of the data: drift by typical steps, offset and input by standard deviations.
        rows = np.column_stack([by_state * data.state_scale, by_input * data.input_scale, drift])
        rows /= dynamics.step_size[:, np.newaxis]
        H, g = _cost_of_input(rows, d, AT_REST, preferred)
        limited = solve_box(H, g, *limit / data.input_scale)
        u = np.clip(limited * data.input_scale, *limit)
    shortfall = limited + np.linalg.solve(H, g)
    within = bool(shortfall @ H @ shortfall < d * _MISS_BY_LIMITS**2)
    H, g = _cost_of_input(rows, d, 1.0, preferred)
    drift = rows[:, d:] @ np.append(-np.linalg.solve(H, g), 1)
    M = rows[:, :d]
    miss = float(np.sqrt(abs(drift @ np.linalg.solve(np.eye(d) + M @ M.T, drift)) / d))
    slack = min(dynamics.error, 1) / 2
    allowed = (input_limit[0] <= 0).all() and (input_limit[1] >= 0).all()
    centred = np.abs(preferred).max() < _NEGLIGIBLE_INPUT and not dynamics.input_map
    if np.abs(limited).max() < _NEGLIGIBLE_INPUT + slack and centred and allowed:
        u = np.zeros(n_u)
    command = np.clip(dynamics.input_map.command(u), *input_limit)
    return Hold(command, miss, is_equilibrium(model, miss), within, u)


def is_equilibrium(model: KoopmanModel, miss: float) -> bool:
    """Whether a `Hold`'s miss is within the model's error."""
    return miss < _HOLDABLE_MISS + min(model.dynamics.error, 1) / 2


def resting_slopes(model: KoopmanModel, x: Array, u: Array) -> tuple[Array, Array]:
    """Return the slopes of x⁺ − x by x (d, d) and by u (d, n_u), for a plant that rests at both."""
    dynamics, (d, n_u) = model.dynamics, model.data.sizes
    by_past, by_input = dynamics.jacobians(dynamics.at_rest(x, u), u)
    states, inputs = np.split(by_past, [d * (dynamics.delays + 1)], axis=1)
    by_input = by_input + inputs.reshape(d, dynamics.history, n_u).sum(axis=1)
    return states.reshape(d, -1, d).sum(axis=1) - np.eye(d), by_input


def holding_slope(model: KoopmanModel, x: Array, u: Array) -> Array:
    """Return J (n_u, d), the slope of the holding input by the state."""
    by_state, by_input = resting_slopes(model, x, u)
    scale, steps = model.data.input_scale, model.dynamics.step_size[:, np.newaxis]
    J = np.linalg.lstsq(by_input * scale / steps, by_state / steps, rcond=NO_EFFECT)[0]
    return -scale[:, np.newaxis] * J


def _cost_of_input(rows: Array, d: int, weight: float, preferred: Array) -> tuple[Array, Array]:
    """Return H and g of the least |offset|² + weight² |drift|² that each input allows."""
    M, rest = weight * rows[:, :d], weight * rows[:, d:]
    both = rest.T @ np.linalg.solve(np.eye(d) + M @ M.T, rest)
    # This weight only settles ties. An offset takes up nearly all the drift of a stiff plant, so
    # the weight is also kept small beside the cost that is left, or it would pull on the input.
    by_drift = 1e-9 * np.sum(rest[:, :-1] ** 2, axis=0).max()
    tiny = min(by_drift, _MOST_PULL * np.diag(both)[:-1].max()) + 1e-12
    return both[:-1, :-1] + tiny * np.eye(len(preferred)), both[:-1, -1] - tiny * preferred
