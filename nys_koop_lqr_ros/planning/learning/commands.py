"""From planned effects to commands that set out from the present one and keep the limits."""

import math

import numpy as np

from ...base.arrays import Array
from ...base.errors import NysKoopError
from ...base.limits import MAX_PATH_STEPS
from ...core.limiter import Limiter
from ...models.input_map import InputMap, lagged
from ...models.koopman import KoopmanModel
from ..motions import Pace
from ..shapes import PEAK_ACCELERATION, PEAK_SPEED
from ..smoothing import SHARE
from ..tables import fading, lengthened


def commands_for(
    model: KoopmanModel,
    pace: Pace,
    effects: Array,
    before: Array,
    present: Array,
    limits: Array,
    repeat: bool = False,
) -> Array:
    """Return commands with these effects, which end at rest. There may be more of them.

    They were made to follow the command `before`, and follow `present`: the difference fades.
    With `repeat`, the first is that one. `limits` are the rows [lower, upper, rate, acceleration].
    """
    commands, offset = _unmapped(model.input_map, effects, before), present - before
    steps = _fading_time(model, pace, np.abs(offset), limits) / model.dt
    commands = lengthened(np.clip(commands, *limits[:2]), _checked(max(len(commands), steps + 3)))
    commands = np.clip(commands + offset * fading(np.arange(len(commands)), steps), *limits[:2])
    commands[0] = np.clip(present, *limits[:2]) if repeat else commands[0]
    limiter = Limiter(limits)
    limiter.start(np.clip(present, *limits[:2]))
    parts, last, rows = [limiter.follow(commands, model.dt)], commands[-1], len(commands)
    while (parts[-1][-3:] != last).any():  # The limits have held them back.
        parts.append(limiter.follow(np.tile(last, (rows, 1)), model.dt))
        _checked(rows * len(parts))
    commands = np.vstack(parts)
    moving = np.flatnonzero((commands != last).any(axis=1))
    return commands[: max(rows, moving.max(initial=0) + 4)]


def effects_of(curves: InputMap, commands: Array, before: Array) -> Array:
    """Return the effects of commands that follow the one `before`."""
    return curves.along(np.vstack([before, commands]))[1:]


def _unmapped(curves: InputMap, effects: Array, before: Array) -> Array:
    """Undo `effects_of`."""
    if not curves.lag:
        return curves.command(effects)
    w = curves.command(lagged(np.vstack([curves.effect(before), effects]), curves.lag))
    commands = w[1:] + np.diff(w, axis=0) * curves.lag / (1 - curves.lag)
    commands[-3:] = curves.command(effects[-1])
    return commands


def _fading_time(model: KoopmanModel, pace: Pace, way: Array, limits: Array) -> float:
    """A change by some standard deviations of a command moves the poses by about as many."""
    shift = model.data.state_scale[pace.poses] * (way / model.data.input_scale).max()
    rate, acceleration = SHARE / 2 * limits[2:]  # the other half is left to the path
    by_limits = PEAK_SPEED * way / rate, np.sqrt(PEAK_ACCELERATION * way / acceleration)
    return max(pace.blend_time(np.array([shift, 0 * shift])), float(np.max(by_limits)))


def _checked(steps: float) -> int:
    if not steps <= 2 * MAX_PATH_STEPS:
        raise NysKoopError(
            "Within their limits the commands would take too long to reach the path's end. Check "
            "the units of the limits and of the present command."
        )
    return math.ceil(steps)
