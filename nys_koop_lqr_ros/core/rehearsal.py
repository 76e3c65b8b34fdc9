"""A model standing in for the plant, so that the compiled cycle can be run against it."""

import math
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.jit import compiled, within
from ..models import input_map
from ..models.dynamics import Dynamics
from ..models.dynamics_step import advance, predict
from ..models.input_map import LAGGED, effect_of, send
from .limiter import COMMAND
from .tables import LIMITER, matrix

Rehearsal = tuple[Any, ...]
_OFFSET, _GAIN, _PLAY, _PLAYED, _MAP = range(5)  # rows of the table of inputs


def make_rehearsal(
    plant: Dynamics,
    start: Array,
    noise: Array,
    box: Array,
    center: Array,
    gain: float,
    load: Array | float,
) -> Rehearsal:
    """Return the tables of a run from the embedded state `start`, of one step per row of `noise`.

    Effects are `gain` times as strong about `center`, and `load` is added to them. The run ends if
    the state leaves `box`. The first table is the present state as measured. The last two receive
    the true states and the commands, and hold NaN after the end.
    """
    (steps, d), n_u = noise.shape, len(center)
    inputs = np.zeros((_MAP + input_map.ROWS, n_u))
    last = start[len(plant.lengthscale) :][:n_u] if plant.history else center
    inputs[_OFFSET], inputs[_GAIN] = (1 - gain) * center + load, gain
    inputs[_PLAY], inputs[_PLAYED], inputs[_MAP:] = plant.play, last, plant.input_map.rows(n_u)
    inputs[_MAP + LAGGED] = plant.input_map.command(last)
    X, U = np.full((steps + 1, d), np.nan), np.full((steps, n_u), np.nan)
    X[0] = start[:d]
    return X[0] + noise[0], plant.for_step(), np.append(start, center), box, inputs, noise, X, U


@compiled
def act(rehearsal: Rehearsal, t: int, u: Array) -> bool:
    """Apply the command of step t, and return whether the run goes on."""
    measured, tables, point, box, inputs, noise, X, U = rehearsal
    for i in range(len(u)):
        U[t, i] = u[i]
        effect = within(inputs[_PLAYED, i], effect_of(inputs[_MAP:], i, u[i]), inputs[_PLAY, i])
        send(inputs[_MAP:], i, u[i])
        inputs[_PLAYED, i] = effect
        point[len(point) - len(u) + i] = inputs[_OFFSET, i] + inputs[_GAIN, i] * effect
    predict(tables, point, X[t + 1])
    advance(tables, point, X[t + 1])
    inside = True
    for j in range(X.shape[1]):
        inside &= box[0, j] < X[t + 1, j] < box[1, j]
        measured[j] = X[t + 1, j] + noise[(t + 1) % len(noise), j]
    if not inside:
        X[t + 1, 0] = math.nan
    return inside and t + 1 < len(U)


@compiled
def act_on(rehearsal: Rehearsal, t: int, tables: Array) -> bool:
    """Like `act`, for the last command of a core."""
    return act(rehearsal, t, matrix(tables, LIMITER)[COMMAND])


@compiled
def send_all(rehearsal: Rehearsal, commands: Array) -> None:
    """Apply these commands with no feedback."""
    for t in range(len(commands)):
        if not act(rehearsal, t, commands[t]):
            break
