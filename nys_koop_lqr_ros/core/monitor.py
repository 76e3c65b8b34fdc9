"""The monitor, which judges after each step whether the robot answers its commands.

WATCH has a row for each watched channel, with the columns below. From `SETTLES` on it holds how
far a constant correction of each input shifts that channel, once the loop has settled. Its last d
columns are the shift of the target that pulls this channel by its bound, and the others least.

A channel *moves* when it gets `RESOLUTION` away from its `ANCHOR`. Its *pull* is how far it should
have gone since: by its plan (`TRAVEL`), and by what the correction has grown (`WOUND`).
"""

import math

from ..base.arrays import Array
from ..base.jit import compiled, dot
from .tables import (
    BLOCKED,
    CORRECTION,
    DOUBTING,
    LEADING,
    LEARNING,
    MEMORY,
    MOVED,
    MOVING,
    OFFSET,
    PARKED,
    PATIENCE,
    PRIMED,
    TRUSTED,
    UNSTEADY,
    WAIT,
    WATCH,
    WITHHELD,
    matrix,
    shared,
    vector,
)

# Settings: the channel and the input that commands it, the pull that must move it, the least swing,
# and the step that is no motion, but a glitch or a simulator's reset.
CHANNEL, INPUT, RESOLUTION, BOUND, SWING, LEAP = range(6)
# STILL counts the steps since it moved, and DOUBT those since its pull passed the bound.
ANCHOR, SHIFT, PLANNED, TRAVEL, WOUND, STILL, DOUBT, STUCK = range(6, 14)
# The swing under way began at TURN, and has got to PEAK in AGE steps. The plan moved by ASKED.
TURN, ASKED, PEAK, AGE, LAST_AGE, SIZE, SWINGS, SETTLES = range(14, 22)
STATE_COLUMNS = slice(ANCHOR, SETTLES)
LASTING = 10  # swings in a row, each at least KEPT of the first, that show a loop does not settle
KEPT = 0.9
_UNEVEN = 4.0  # times as long as the last, a swing is no part of the same motion
_STEADY = 3  # steps in a row of a pull that is no ripple: to skip half of one would bias the rest
_TRIAL = 4  # patiences over which a doubted correction is given back


@compiled
def monitor(tables: Array, x: Array) -> bool:
    """Judge the state x, now that it has been answered.

    Return whether a channel has just been found STUCK, or the last such one has just come free.
    """
    terms, channels, inputs, status = shared(tables)
    watch = matrix(tables, WATCH)
    memory, trusted = vector(tables, MEMORY), vector(tables, TRUSTED)
    d, n_u, patience = len(x), inputs.shape[1], status[PATIENCE]
    following = learning = True
    unsteady = giving_back = blocked = doubting = news = False
    for k in range(len(watch)):
        row = watch[k]
        j = int(row[CHANNEL])
        planned, pushes = terms[d + 2 * n_u + j], n_u * (row[BOUND] < math.inf)
        shift = dot(row[SETTLES:], inputs[CORRECTION], pushes)
        if not status[PRIMED]:
            row[ANCHOR], row[TURN], row[PEAK], row[SHIFT] = x[j], x[j], x[j], shift
        if status[MOVING] and status[MOVED]:
            row[TRAVEL] += planned - row[PLANNED]
        row[ASKED] += abs(planned - row[PLANNED])
        row[PLANNED], row[WOUND] = planned, shift - row[SHIFT]
        astray = abs(channels[OFFSET, j]) > row[BOUND]
        following &= not astray and abs(row[WOUND]) <= row[BOUND] / 4
        if abs(x[j] - row[ANCHOR]) > row[RESOLUTION]:
            row[SWINGS] *= abs(x[j] - row[ANCHOR]) < max(row[LEAP], row[SWING])
            row[ANCHOR], row[SHIFT] = x[j], shift
            row[TRAVEL] = row[WOUND] = row[STILL] = row[DOUBT] = row[STUCK] = 0.0
        else:
            row[STILL] += 1
            leading = row[INPUT] >= 0 and inputs[LEADING, int(row[INPUT])] != 0
            to_come = abs(dot(row[SETTLES:], inputs[WITHHELD], pushes))
            pulled = leading or abs(row[TRAVEL] + row[WOUND]) > row[BOUND] + to_come
            row[DOUBT] = row[DOUBT] + 1 if pulled or row[DOUBT] > status[WAIT] else 0.0
            learning &= abs(row[WOUND]) <= row[BOUND] or row[DOUBT] < _STEADY
        # Near its target, a load that grows slowly looks the same. Given back, that one would sag.
        giving_back |= row[DOUBT] > status[WAIT]
        if row[DOUBT] > (patience if astray else status[WAIT] + _TRIAL * patience):
            row[STUCK] = news = True
        blocked |= row[STUCK] != 0
        doubting |= row[DOUBT] != 0
        unsteady |= _swings(row, x[j])
    if status[BLOCKED] and not blocked:
        news, status[PARKED] = True, 0.0
    for i in range(len(memory) if giving_back else 0):
        memory[i] += (trusted[i] - memory[i]) / (_TRIAL * patience)
    for i in range(len(memory) if following and not blocked else 0):
        trusted[i] = memory[i]
    status[LEARNING] = learning and not (giving_back or status[PARKED] != 0)
    status[BLOCKED], status[UNSTEADY], status[DOUBTING] = blocked, unsteady, doubting
    status[PRIMED], status[MOVED] = 1.0, status[MOVING]
    return news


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
