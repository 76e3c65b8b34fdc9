"""The monitor, which judges after each step whether the robot answers its commands.

WATCH has a row for each watched channel, with the columns below. From `SETTLES` on it holds how
far a constant correction of each input shifts that channel, once the loop has settled. Its last d
columns are the shift of the target that pulls this channel by its bound, and the others least.

A channel *moves* when it gets `RESOLUTION` away from its `ANCHOR`. Its *pull* is how far it should
have gone since: by its plan (`TRAVEL`), and by what the correction has grown (`WOUND`).
"""

import math

from ..base.arrays import Array
from ..base.constants import OUTSIDE
from ..base.jit import compiled, dot, within
from .limiter import ACCELERATION, LOWER, RATE, UPPER
from .tables import (
    ALLOWED,
    ARRIVED,
    BLOCKED,
    CORRECTION,
    DISTANCE,
    DISTRUST,
    DOUBTING,
    FALLEN,
    FAR,
    LEADING,
    LEARNING,
    LIMITER,
    MEMORY,
    MOVED,
    MOVING,
    NEAREST,
    OFFSET,
    PARKED,
    PATIENCE,
    PERIOD,
    PRIMED,
    PROBE,
    REFERENCE,
    TRUST,
    TRUSTED,
    UNSTEADY,
    WAIT,
    WANTED,
    WATCH,
    WITHDRAWN,
    WITHHELD,
    YIELDING,
    matrix,
    shared,
    vector,
)
from .trust import BEHIND, EXPECTS, EXTRA, HOLDS, SAG, SENT

# Settings: the channel and the input that commands it, the pull that must move it, the least swing,
# and the step that is no motion, but a glitch or a simulator's reset.
CHANNEL, INPUT, RESOLUTION, BOUND, SWING, LEAP = range(6)
# STILL counts the steps since it moved, and DOUBT those since its pull passed the bound.
ANCHOR, SHIFT, PLANNED, TRAVEL, WOUND, STILL, DOUBT, STUCK = range(6, 14)
# A position had been led as far as LED when it last moved, and has answered a probe at TRIED.
LED, TRIED = range(14, 16)
# The swing under way began at TURN, and has got to PEAK in AGE steps. The plan moved by ASKED.
TURN, ASKED, PEAK, AGE, LAST_AGE, SIZE, SWINGS, SETTLES = range(16, 24)
STATE_COLUMNS = slice(ANCHOR, SETTLES)
LASTING = 10  # swings in a row, each at least KEPT of the first, that show a loop does not settle
KEPT = 0.9
_UNEVEN = 4.0  # times as long as the last, a swing is no part of the same motion
_STEADY = 3  # steps in a row of a pull that is no ripple: to skip half of one would bias the rest
_PROBE = 1.5  # bounds
_TRIAL = 4  # patiences over which a doubted correction is given back


@compiled
def monitor(tables: Array, x: Array) -> bool:
    """Judge the state x, now that it has been answered.

    Return whether a channel has just been found STUCK, or the last such one has just come free.
    """
    terms, channels, inputs, status = shared(tables)
    watch, plan = matrix(tables, WATCH), terms[len(x) + 2 * inputs.shape[1] :]
    primed = status[PRIMED] != 0
    for k in range(0 if primed else len(watch)):
        watch[k, ANCHOR] = watch[k, TURN] = watch[k, PEAK] = x[int(watch[k, CHANNEL])]
    news = status[PATIENCE] > 0 and _find_blockage(tables, x, plan)
    unsteady, far, distance = False, status[DISTANCE] > OUTSIDE, 0.0
    for k in range(len(watch)):
        row = watch[k]
        j = int(row[CHANNEL])
        row[ASKED] += abs(plan[j] - row[PLANNED])
        row[PLANNED] = plan[j]
        row[STILL] += 1
        if abs(x[j] - row[ANCHOR]) > row[RESOLUTION]:
            row[SWINGS] *= abs(x[j] - row[ANCHOR]) < max(row[LEAP], row[SWING])
            row[ANCHOR], row[STILL] = x[j], 0.0
        unsteady |= _swings(row, x[j])
        off = abs(channels[OFFSET, j])
        if off > min(max(row[SWING] / 2, 2 * row[BOUND]), row[SWING]):
            far, distance = True, distance + (off / row[SWING]) ** 2
    if unsteady and matrix(tables, TRUST).shape[1] and status[WITHDRAWN] < 1:
        status[DISTRUST] = status[FALLEN] = 1.0  # The floor is tried first.
        watch[:, SWINGS], unsteady = 0.0, False
    _count_far(status, far, distance)
    status[UNSTEADY], status[PRIMED], status[MOVED] = unsteady, 1.0, status[MOVING]
    return news


@compiled
def _find_blockage(tables: Array, x: Array, plan: Array) -> bool:
    """Weigh each channel's pull against its motion, and return what `monitor` does."""
    _, channels, inputs, status = shared(tables)
    watch, trust = matrix(tables, WATCH), matrix(tables, TRUST)
    memory, trusted = vector(tables, MEMORY), vector(tables, TRUSTED)
    n_u, patience, withdrawn = inputs.shape[1], status[PATIENCE], status[WITHDRAWN]
    if withdrawn:  # The model's latency is not to be trusted either.
        patience = max(patience, status[WAIT] / 2)
    following = learning = True
    giving_back = blocked = doubting = yielding = news = False
    for k in range(len(watch)):
        row = watch[k]
        j, i = int(row[CHANNEL]), int(row[INPUT])
        if row[BOUND] == math.inf and i < 0:
            continue
        position, pushes = 0 <= i < trust.shape[1], n_u * (row[BOUND] < math.inf)
        shift = (1 - withdrawn) * dot(row[SETTLES:], inputs[CORRECTION], pushes)
        led, probe = (trust[EXPECTS, i], inputs[PROBE, i]) if position else (0.0, 0.0)
        if not status[PRIMED]:
            row[SHIFT], row[LED], row[TRIED] = shift, led, math.inf
        if status[MOVING] and status[MOVED]:
            row[TRAVEL] += plan[j] - row[PLANNED]
        row[WOUND] = shift + probe - row[SHIFT]
        astray = abs(channels[OFFSET, j]) > row[BOUND]
        following &= not astray and abs(row[WOUND]) <= row[BOUND] / 4
        moved = abs(x[j] - row[ANCHOR]) > row[RESOLUTION]
        if moved:
            row[TRIED] = x[j] if probe * (x[j] - row[ANCHOR]) > 0 else row[TRIED]
            row[SHIFT], row[LED] = shift, led
            row[TRAVEL] = row[WOUND] = row[DOUBT] = row[STUCK] = 0.0
        else:
            leading = i >= 0 and inputs[LEADING, i] != 0
            if position:  # Under a load it leads too, but by as much as when it last moved.
                leading &= abs(trust[SENT, i] - row[LED]) > row[BOUND] / 2
            to_come = abs(dot(row[SETTLES:], inputs[WITHHELD], pushes))
            pulled = leading or abs(row[TRAVEL] + row[WOUND]) > row[BOUND] + to_come
            pulled |= status[YIELDING] != 0 and row[DOUBT] > patience
            row[DOUBT] = row[DOUBT] + 1 if pulled or row[DOUBT] > status[WAIT] else 0.0
            learning &= abs(row[WOUND]) <= row[BOUND] or row[DOUBT] < _STEADY
        if position:
            _note_lead(tables, row, x, moved)
            # On its floor nothing pulls a joint that rests far off, so it is probed.
            off = min(abs(x[j] - row[TRIED]), abs(channels[OFFSET, j] + trust[SAG, i]))
            resting = withdrawn == 1 and not moved and row[STILL] >= status[PATIENCE]
            probing = resting and (probe != 0 or off > 2 * row[BOUND])
            probe += math.copysign(row[BOUND] / status[PATIENCE], channels[OFFSET, j])
            inputs[PROBE, i] = within(probe, 0.0, _PROBE * row[BOUND]) if probing else 0.0
        # Near its target, a load that grows slowly looks the same. Given back, that one would sag.
        giving_back |= row[DOUBT] > status[WAIT]
        if row[DOUBT] > (patience if astray else status[WAIT] + _TRIAL * patience):
            # A robot that is reported as blocked must not leap if it is let go.
            if position and status[MOVING] and not _is_back(tables, i, row[BOUND] / 2):
                yielding = True
            else:
                row[STUCK] = news = True
        blocked |= row[STUCK] != 0
        doubting |= row[DOUBT] != 0
    if status[BLOCKED] and not blocked:
        news, status[PARKED] = True, 0.0
    for i in range(len(memory) if giving_back else 0):
        memory[i] += (trusted[i] - memory[i]) / (_TRIAL * patience)
    for i in range(len(memory) if following and not blocked else 0):
        trusted[i] = memory[i]
    status[YIELDING] = yielding and not blocked
    status[LEARNING] = learning and not (giving_back or yielding or status[PARKED] != 0)
    status[BLOCKED], status[DOUBTING] = blocked, doubting
    status[ARRIVED] = status[ARRIVED] or not is_away(watch, x, channels[REFERENCE])
    return news


@compiled
def _note_lead(tables: Array, row: Array, x: Array, moved: bool) -> None:
    """Note whether a joint is BEHIND: it stands still against its commands, or is catching up."""
    terms, _, inputs, status = shared(tables)
    j, i = int(row[CHANNEL]), int(row[INPUT])
    joint, cut = matrix(tables, TRUST)[:, i], inputs[WANTED, i] - inputs[ALLOWED, i]
    free = status[WITHDRAWN] != 0 or not status[PRIMED]
    if moved:  # One that falls away from a command which is at its bound bears a new load.
        on_its_way = math.copysign(1.0, cut) * inputs[WITHHELD, i] > row[RESOLUTION]
        free |= cut == 0 or not (cut * (x[j] - row[ANCHOR]) > 0 or on_its_way or status[YIELDING])
        free |= joint[BEHIND] == 0
    elif not status[MOVING]:
        free |= joint[BEHIND] == 0 or row[STILL] > status[PATIENCE]
    late = joint[BEHIND] != 0 or abs(joint[EXPECTS] - row[LED]) > row[BOUND] / 3
    joint[BEHIND] = (late or status[YIELDING] != 0) and not free
    if free:
        joint[EXTRA] = inputs[ALLOWED, i] - x[j] - (terms[len(x) + i] - terms[j])
    if not status[YIELDING]:
        joint[HOLDS] = x[j] + joint[EXTRA] - joint[SAG]


@compiled
def _is_back(tables: Array, i: int, near: float) -> bool:
    """Whether the limits let the next command i come near the one that holds its joint."""
    joint, limits = matrix(tables, TRUST)[:, i], matrix(tables, LIMITER)[:, i]
    period = shared(tables)[3][PERIOD]
    step = period * min(limits[RATE], period * limits[ACCELERATION])
    holds = min(max(joint[HOLDS], limits[LOWER]), limits[UPPER])
    return abs(joint[SENT] - holds) < near + step


@compiled
def is_away(watch: Array, x: Array, pose: Array) -> bool:
    """Whether x is further from a pose than friction explains."""
    away = False
    for k in range(len(watch)):
        j = int(watch[k, CHANNEL])
        away |= abs(x[j] - pose[j]) > watch[k, BOUND]
    return away


@compiled
def _count_far(status: Array, far: bool, distance: float) -> None:
    """Count the time that the robot is FAR from its target, unless it is closing in on a step."""
    closing = not status[MOVING] and distance != 0 and not 0 < KEPT * status[NEAREST] <= distance
    if closing or not far:
        status[NEAREST], status[FAR] = distance, 0.0
    else:
        steps = status[PATIENCE] if status[MOVING] and status[PATIENCE] else status[WAIT]
        status[FAR] = min(status[FAR] + 1 / (steps + 1), 1.0)


@compiled
def _swings(row: Array, x: float) -> bool:
    """Count a channel's swings from turn to turn, and return whether they last."""
    row[AGE] += 1
    if (x - row[PEAK]) * (row[PEAK] - row[TURN]) >= 0:
        row[PEAK] = x
    elif abs(x - row[PEAK]) > row[SWING]:
        size = abs(row[PEAK] - row[TURN])
        unasked = row[ASKED] < size / 2
        if not (row[SWINGS] and size >= KEPT * row[SIZE] and unasked):
            row[SIZE], row[SWINGS] = size, 0.0
        row[SWINGS] += unasked
        row[TURN], row[PEAK], row[ASKED] = row[PEAK], x, 0.0
        row[LAST_AGE], row[AGE] = row[AGE], 0.0
    if row[AGE] > _UNEVEN * row[LAST_AGE] or row[STILL] > row[LAST_AGE] / 2:
        row[SWINGS] = 0.0
    return row[SWINGS] >= LASTING
