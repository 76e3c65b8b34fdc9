"""The states that a plant can be held in, where those are few among all: a cloth's shapes."""

import numpy as np

from ..base.arrays import Array
from ..models.koopman import KoopmanModel
from .box import solve_box
from .holding import AT_REST, NO_EFFECT, resting_slopes

_ROUNDS = 8  # of Gauss and Newton
_STRIDE = 1.0  # standard deviations that one round may go
_TIE = 1e-4  # of what only settles ties: the way from the last state, and the input's size
_OUTWARDS = 1.2  # standard deviations of a recorded state that stand for the edge of a range


def nearest_held(model: KoopmanModel, H: Array, b: Array, near: Array, limit: Array) -> Array:
    """Return the equilibrium, under an input within `limit`, with the least xᵀHx − 2 bᵀx.

    The search starts at `near`, and what H leaves open stays as near to that as it can.
    """
    dynamics, data, d = model.dynamics, model.data, len(near)
    scale, limit = np.append(data.state_scale, data.input_scale), dynamics.input_map.effect(limit)
    unit = np.diag(H) @ data.state_scale**2 / d or 1.0
    point = first = np.append(near, np.clip(data.input_mean, *limit))
    for _ in range(_ROUNDS):
        x, u = point[:d], point[d:]
        after = dynamics.predict(dynamics.at_rest(x, u)[np.newaxis], u[np.newaxis])[0]
        rows = np.column_stack([np.hstack(resting_slopes(model, x, u)) * scale, after - x])
        rows *= AT_REST / dynamics.step_size[:, np.newaxis]
        both = rows[:, :-1].T @ rows
        curvature = both[:, :-1] + _TIE * np.eye(len(scale))
        slope = both[:, -1] + _TIE * (point - first) / scale
        curvature[:d, :d] += H * np.outer(scale[:d], scale[:d]) / unit
        slope[:d] += (H @ x - b) * scale[:d] / unit
        room = np.hstack([np.outer([-np.inf, np.inf], np.ones(d)), (limit - u) / scale[d:]])
        step = solve_box(curvature, slope, *room)
        point = point + scale * step / max(np.abs(step[:d]).max() / _STRIDE, 1.0)
        if np.abs(step).max() < 1e-4:
            break
    return point[:d]


def out_of_reach(model: KoopmanModel, Q: Array, x: Array, u: Array, offset: Array) -> Array:
    """Return what is left of an offset from the equilibrium x, at the best one nearby by Q."""
    scale, d = np.append(model.data.state_scale, model.data.input_scale), len(x)
    rows = np.hstack(resting_slopes(model, x, u)) * scale / model.dynamics.step_size[:, np.newaxis]
    ways = np.linalg.svd(rows)[2][d:, :d].T * scale[:d, np.newaxis]
    return offset - ways @ np.linalg.pinv(ways.T @ Q @ ways, NO_EFFECT**2) @ ways.T @ Q @ offset


def within_box(box: Array, states: Array, mean: Array, scale: Array) -> Array:
    """Return points of a box that lie about its middle as `states` lie about their mean.

    Drawn one by one, the channels of a field would cancel, and leave the middle of the box.
    """
    shares = np.clip((states - mean) / (_OUTWARDS * scale), -1, 1)
    return box.mean(axis=0) + shares * (box[1] - box[0]) / 2
