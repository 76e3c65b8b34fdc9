"""Wanted motions at the model's period: a user's path, or a smooth move to a set point."""

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array, as_finite, as_floats, per_channel
from ..base.errors import NysKoopError
from ..base.limits import MAX_MAGNITUDE, MAX_PLAN_VALUES
from ..models.koopman import KoopmanModel
from ..solvers.roles import ChannelRoles
from .waypoints import Curve

BRISK = 1.5  # times the root mean square of the recorded speed, which the log often exceeds
_STRETCHES = 8  # the most times that a move is made longer to fit the speeds
PEAK_SPEED = 1.875  # a minimum-jerk move's greatest speed, in ways per duration
PEAK_ACCELERATION = 5.8  # and its greatest acceleration, in ways per duration squared


def resample(model: KoopmanModel, times: ArrayLike, states: ArrayLike, points: int = 0) -> Array:
    """Return a user's path at 0, dt, 2 dt …, by straight lines. It waits at its first state.

    A path in a field's channels has so many `points`, and may leave some free, as NaN.
    """
    t, d = as_finite("times", times), points or len(model.state_names)
    x = (as_floats if points else as_finite)("states", states)
    x = x[:, np.newaxis] if x.ndim == 1 and d == 1 else x
    if t.ndim != 1 or not len(t) or x.shape != (len(t), d):
        raise NysKoopError(
            f"A path needs times of shape (T,) and states of shape (T, {d}), not {t.shape} and "
            f"{x.shape}."
        )
    if t[0] < 0 or (np.diff(t) <= 0).any():
        raise NysKoopError("times must rise, from 0 or later. They are seconds from now.")
    if (np.abs(x) > MAX_MAGNITUDE).any():
        raise NysKoopError("The path is too large to compute with. Check its units.")
    grid = time_grid(model, t[-1])
    return np.column_stack([np.interp(grid, t, column) for column in x.T])


def smooth_move(
    model: KoopmanModel, start: Array, end: Array, speed: ArrayLike | None = None, least: float = 0
) -> Array:
    """Return a minimum-jerk move of at `least` so many seconds. Measured speeds carry over."""
    dynamics, rates = model.dynamics, ChannelRoles.of(model).speeds
    poses, speeds = list(rates), list(rates.values())
    usual = BRISK * dynamics.step_size / model.dt
    allowed = usual if speed is None else per_channel("speed", speed, len(end), finite=False)
    if not (allowed > 0).all():
        raise NysKoopError(f"speed must be above zero, not {allowed.min():g}.")
    allowed[speeds] = usual[speeds]  # those are accelerations
    way = np.abs(end - start)
    seconds = max(
        least,
        (PEAK_SPEED * way / allowed).max(),
        np.sqrt(PEAK_ACCELERATION * way[poses] / usual[speeds]).max(initial=0),
    )
    for _ in range(_STRETCHES):
        path = _blend(model, start, end, max(seconds, 2 * model.dt), poses, speeds)
        # A move that turns round overshoots first, and so has further to go than its ends say.
        reach = np.maximum(allowed[poses], np.maximum(np.abs(start), np.abs(end))[speeds])
        if (excess := (np.abs(path[:, speeds]) / reach).max(initial=0)) <= 1.01:
            break
        seconds *= max(excess, 1.1)
    return path


def _blend(
    model: KoopmanModel,
    start: Array,
    end: Array,
    seconds: float,
    poses: list[int],
    speeds: list[int],
) -> Array:
    grid = time_grid(model, seconds)
    ends = np.zeros((3, 2, len(start)))
    ends[0] = start, end
    ends[1][:, poses] = ends[0][:, speeds]
    path = Curve(grid[[0, -1]], ends).at(grid)[0]
    path[1:-1, speeds] = (path[2:, poses] - path[:-2, poses]) / (2 * model.dt)
    return path


def longest_path(model: KoopmanModel) -> int:
    """Return the most steps that a plan for this model may have."""
    return MAX_PLAN_VALUES // ((len(model.input_names) + 8) * model.dynamics.size)


def time_grid(model: KoopmanModel, seconds: float) -> Array:
    """Return the times of the steps that cover so many seconds, unless they are too many."""
    if not seconds / model.dt <= longest_path(model):
        raise NysKoopError(
            f"The motion takes {seconds:.4g} s, and this model can plan "
            f"{longest_path(model) * model.dt:.4g} s at once. Send it in parts, or speed it up."
        )
    return np.arange(int(np.ceil(seconds / model.dt - 1e-6)) + 1) * model.dt
