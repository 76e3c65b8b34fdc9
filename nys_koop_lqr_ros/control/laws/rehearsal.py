"""A model standing in for the plant, so that a law's own compiled step can be run against it."""

from typing import Any

import numpy as np

from ...arrays import Array
from ...jit import compiled
from ...models.dynamics import Dynamics
from ...models.dynamics_step import advance, predict

Rehearsal = tuple[Any, ...]
_LOW, _HIGH, _CENTER, _GAIN = range(4)


def make_rehearsal(
    plant: Dynamics, start: Array, noise: Array, box: Array, center: Array, gain: float
) -> Rehearsal:
    """Return the tables of a run from the embedded state `start`, of one step per row of `noise`.

    Commands act `gain` times as strongly about `center`. The run ends if the state leaves `box`.
    The first table is the present state as measured.
    The last two receive the true states and the commands, and hold NaN after the end.
    """
    (steps, d), n_u = noise.shape, len(center)
    rows = np.zeros((4, max(d, n_u)))
    rows[[_LOW, _HIGH], :d], rows[_CENTER, :n_u], rows[_GAIN] = box, center, gain
    X, U = np.full((steps + 1, d), np.nan), np.full((steps, n_u), np.nan)
    X[0] = start[:d]
    return X[0] + noise[0], plant.for_step(), np.append(start, center), rows, noise, X, U


@compiled
def act(rehearsal: Rehearsal, t: int, u: Array) -> bool:
    """Apply the command of step t, and return whether the run goes on."""
    measured, tables, point, rows, noise, X, U = rehearsal
    for i in range(len(u)):
        U[t, i] = u[i]
        point[len(point) - len(u) + i] = rows[_CENTER, i] + rows[_GAIN, i] * (
            u[i] - rows[_CENTER, i]
        )
    predict(tables, point, X[t + 1])
    advance(tables, point, X[t + 1])
    inside = True
    for j in range(X.shape[1]):
        inside &= rows[_LOW, j] < X[t + 1, j] < rows[_HIGH, j]
        measured[j] = X[t + 1, j] + noise[(t + 1) % len(noise), j]
    return inside
