"""What the step of every law shares: the input map and limits, anti-windup, and its figures."""

import math

from ..base.arrays import Array
from ..base.jit import compiled, dot, within
from ..models.input_map import command_for, effect_of, send
from .limiter import COMMAND, GOAL, KNOWN, LOWER, UPPER, limit
from .tables import (
    ALLOWED,
    DISTANCE,
    DISTRUST,
    EFFECT,
    ERROR,
    HIGH,
    INVERSE_WIDTH,
    LEAD,
    LEADING,
    LIMITER,
    LOW,
    MAP,
    MEASURED,
    OFFSET,
    PRIMED,
    PROBE,
    SATURATED,
    TRUST,
    WANTED,
    WITHHELD,
    YIELDING,
    matrix,
    shared,
)
from .trust import BEHIND, EXTRA, HOLDS, PUSH, SAG, share_of


@compiled
def winds_up(change: float, wanted: float, command: float) -> bool:
    """Whether a change of an input's bias would push it further into the limit that cut it."""
    return change * (wanted - command) > 0 and abs(wanted - command) > 1e-12 * abs(wanted)


@compiled
def apply_limits(tables: Array, x: Array, elapsed: float) -> bool:
    """Turn the row WANTED into the limiter's command. Return False, and leave it, if not finite."""
    terms, channels, inputs, status = shared(tables)
    limiter = matrix(tables, LIMITER)
    for i in range(inputs.shape[1]):
        if not math.isfinite(inputs[WANTED, i]):
            return False
    curves, floored = inputs[MAP:], matrix(tables, TRUST).shape[1] > 0
    withdrawn = 1 - share_of(status[DISTRUST:])
    status[SATURATED] = 0.0
    for i in range(inputs.shape[1]):
        near, j, planned = inputs[WANTED, i], int(inputs[MEASURED, i]), 0.0
        if floored:
            near += withdrawn * (effect_of(curves, i, terms[j]) - near)
        unbounded = near
        if j >= 0:
            planned = terms[len(x) + i] - terms[j]
            near = within(near, x[j] + planned / 2, inputs[LEAD, i] + abs(planned) / 2)
        if floored:
            if not limiter[KNOWN, i]:
                pose = min(max(x[j], limiter[LOWER, i]), limiter[UPPER, i])
                limiter[COMMAND, i] = limiter[GOAL, i] = pose
                inputs[ALLOWED, i] = near
            # The bound holds a command back, but never drags it after a joint that sags.
            last = inputs[ALLOWED, i]
            near = min(max(unbounded, min(near, last)), max(near, last))
            if status[PRIMED]:
                near = _hold_back(matrix(tables, TRUST)[:, i], status, near, x[j], planned)
        inputs[ALLOWED, i] = near
        asked = command_for(curves, i, near + inputs[PROBE, i])
        limit(limiter, i, asked, elapsed, floored)
        u, goal = limiter[COMMAND, i], limiter[GOAL, i]
        inputs[EFFECT, i] = effect_of(curves, i, u)
        inputs[WITHHELD, i] = 0.0 if goal == u else effect_of(curves, i, goal) - inputs[EFFECT, i]
        send(curves, i, u)
        inputs[LEADING, i] = u == asked and near != unbounded
        if u != asked or near != unbounded:
            status[SATURATED] = 1.0
    report_state(x, terms, channels, status)
    return True


@compiled
def _hold_back(joint: Array, status: Array, wanted: float, pose: float, planned: float) -> float:
    """Return a position command that lets its joint catch up at about 4/3 of the plan's speed.

    `joint` is a column of TRUST, and `planned` the plan's lead over its own pose.
    """
    if status[YIELDING] and math.isfinite(joint[HOLDS]):
        return joint[HOLDS]
    for_speed = abs(planned + joint[SAG])
    reach = max(for_speed / 3, joint[PUSH] - for_speed)
    return within(wanted, pose + planned + joint[EXTRA], reach) if joint[BEHIND] else wanted


@compiled
def report_state(x: Array, target: Array, channels: Array, status: Array) -> None:
    """Note target − x, its length, and how far x is outside the recorded range, in its widths."""
    offset = channels[OFFSET]
    for j in range(len(x)):
        offset[j] = target[j] - x[j]
    outside, distance = False, 0.0
    low, high, inverse_width = channels[LOW], channels[HIGH], channels[INVERSE_WIDTH]
    for j in range(len(x)):
        outside |= (x[j] < low[j]) | (x[j] > high[j])
    if outside:  # A maximum does not vectorise, so it is the rare path.
        for j in range(len(x)):
            distance = max(distance, max(low[j] - x[j], x[j] - high[j]) * inverse_width[j])
    status[ERROR] = math.sqrt(dot(offset, offset, len(x)))
    status[DISTANCE] = distance
