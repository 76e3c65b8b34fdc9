"""What every law's cycle begins and ends with: the clock, the place on a segment, and reset.

A core follows the segment that it was given until the monitor finds the robot blocked. It then
*waits*: it aims at the measured pose, and leans on it just enough that a robot which is let go is
seen to move. It leans to either side in turn, since an error in the correction may cancel one of
them. Once the robot is free, the core holds it where it is. One that was put elsewhere meanwhile
loses its set point. None of this needs a planner.
"""

import math

from ..base.arrays import Array
from ..base.constants import SLIGHT
from ..base.jit import compiled, dot
from ..models.input_map import LAGGED, effect_of
from .limiter import COMMAND, restart
from .monitor import ANCHOR, BOUND, CHANNEL, DOUBT, SETTLES, STUCK, TRAVEL, WOUND, is_away, monitor
from .tables import (
    AGE,
    ALLOWED,
    ARRIVED,
    BEFORE,
    BLOCKAGES,
    BLOCKED,
    CHANNELS,
    CLEARED,
    COURSE,
    DESIGNED,
    EFFECT,
    EPOCH,
    FAR,
    FRESH,
    GAINS,
    HOLDING,
    INERTIA,
    INFORMED,
    KNOTS,
    LEAN,
    LEANED,
    LEARNING,
    LEAST,
    LIMITER,
    MAP,
    MEMORY,
    MOST,
    MOVING,
    NEAREST,
    OFF_PERIOD,
    PARKED,
    PERIOD,
    POSE,
    PREVIEW,
    PRIMED,
    PROBE,
    REFERENCE,
    RESET,
    REST_GAINS,
    REST_TERMS,
    SHIFTABLE,
    START,
    STATUS,
    TIME,
    TIMED,
    TRUST,
    TRUSTED,
    UNSETTLED,
    UNSTEADY,
    WAIT,
    WAITING,
    WATCH,
    WHICH,
    WITHDRAWN,
    integers,
    matrix,
    shared,
    stack,
    vector,
)
from .trust import judge

REFUSED, FOLLOWED, HELD = range(3)
"""How a cycle ends: with no command and no change, on its segment, or holding a pose by itself."""
HEALTHS = "ok", "blocked", "off_target", "unsteady"
ROUNDING = 1e-6
"""Steps by which a sum of periods may be off. That is not to show in the commands."""


@compiled
def aim(tables: Array, x: Array, elapsed: float) -> bool:
    """Set the terms of the step that answers x. Return False, and change nothing, for a bad x."""
    if not math.isfinite(dot(x, x, len(x))):
        return False
    _, channels, _, status = shared(tables)
    if status[MOVING]:
        seek(tables, steps_along(status, elapsed), status[INERTIA])
    elif status[WAITING] and _has_left(matrix(tables, WATCH), x):
        _give_back(tables)
        _hold_pose_of(tables, x, channels[REFERENCE])
    elif status[WAITING]:
        status[LEANED] += elapsed
        if 2 * status[LEANED] > status[WAIT] * status[PERIOD] and _was_put_elsewhere(tables, x):
            for j in range(len(x)):
                channels[REFERENCE, j] = channels[POSE, j]
            status[ARRIVED] = 0.0
            status[BLOCKAGES] += 1
            status[EPOCH] += 1
        if status[LEANED] > status[WAIT] * status[PERIOD]:
            for j in range(len(x)):
                channels[LEAN, j] *= -1
            _aim_at_pose(tables, len(x))
    return True


@compiled
def conclude(tables: Array, x: Array, elapsed: float, answered: bool) -> int:
    """Move the clock on, and act on what the monitor makes of x."""
    if not answered:
        return REFUSED
    _, channels, _, status = shared(tables)
    tick(status, elapsed)
    status[AGE] += 1
    status[RESET] = status[UNSETTLED] = 0.0
    judge(tables, x, elapsed)
    news = monitor(tables, x)
    if news and status[BLOCKED]:
        _wait(tables, x)
    elif news and status[WAITING]:
        _hold_pose_of(tables, x, channels[REFERENCE])
    return HELD if status[HOLDING] else FOLLOWED


@compiled
def health(status: Array) -> int:
    """Return the place in HEALTHS of what the monitor has found."""
    if status[UNSTEADY] or status[BLOCKED]:
        return 3 if status[UNSTEADY] else 1
    return 2 if status[OFF_PERIOD] or status[WITHDRAWN] or status[FAR] == 1 else 0


@compiled
def steps_along(status: Array, elapsed: float) -> float:
    """Return the place on the course of a command that comes `elapsed` after the last."""
    if math.isnan(status[START]):
        return 0.0
    return max((status[TIME] - status[START] + elapsed) / status[PERIOD], 0.0)


@compiled
def tick(status: Array, elapsed: float) -> None:
    """Note a command. A course that had no start has begun with it."""
    status[TIME] += elapsed
    if math.isnan(status[START]):
        status[START] = status[TIME]


@compiled
def seek(tables: Array, step: float, kept: float) -> None:
    """Aim at a point of the course, or at its rest once it has run out.

    The share `kept` of the old gains stays, so that a change of knot makes no step of the command.
    """
    rows, preview, gains = matrix(tables, COURSE), matrix(tables, PREVIEW), matrix(tables, GAINS)
    last = len(rows) - 1
    if step >= last - ROUNDING:
        _aim_at_rest(tables)
        return
    first = int(step + ROUNDING)
    for t in range(len(preview)):
        now, after = rows[min(first + t, last)], rows[min(first + t + 1, last)]
        for j in range(preview.shape[1]):
            preview[t, j] = now[j] + (step - first) * (after[j] - now[j])
    knot = stack(tables, KNOTS)[integers(tables, WHICH)[first]]
    for i in range(len(knot)):
        for j in range(knot.shape[1]):
            gains[i, j] = knot[i, j] + kept * (gains[i, j] - knot[i, j])


@compiled
def take(tables: Array, reference: Array, start: float, moving: bool, timed: bool) -> None:
    """Follow the segment that the directory now points to, from the time `start` or NaN."""
    _, channels, _, status = shared(tables)
    _refer_to(channels, status, reference)
    status[PARKED] = status[WAITING] = status[HOLDING] = 0.0
    status[START], status[TIMED] = start, timed
    _aim_at_rest(tables)
    if moving:
        status[MOVING], status[FRESH] = 1.0, 0.0
        last = len(matrix(tables, COURSE)) - 1
        seek(tables, min(steps_along(status, 0.0), last - 0.001), 0.0)


@compiled
def retarget(tables: Array, reference: Array) -> None:
    """Go on waiting, and lean towards a set point. If it is new, the correction may grow again."""
    _, channels, _, status = shared(tables)
    if _refer_to(channels, status, reference):
        status[PARKED] = 0.0
        _lean_towards_reference(tables, len(reference))


@compiled
def _refer_to(channels: Array, status: Array, reference: Array) -> bool:
    """Note a set point, and return whether it is new."""
    changed = False
    for j in range(len(reference)):
        changed |= channels[REFERENCE, j] != reference[j]
        channels[REFERENCE, j] = reference[j]
    if changed:
        status[ARRIVED] = status[NEAREST] = 0.0
    return changed


@compiled
def hold(tables: Array, pose: Array) -> None:
    """Leave the segment, and hold a state of rest."""
    _, channels, _, status = shared(tables)
    for j in range(len(pose)):
        channels[POSE, j], channels[LEAN, j] = pose[j], 0.0
    status[WAITING] = status[MOVING] = status[TIMED] = 0.0
    status[HOLDING] = 1.0
    status[EPOCH] += 1
    _aim_at_pose(tables, len(pose))


@compiled
def rebase(tables: Array, d: int) -> None:
    """Hold the pose by the state of rest that the directory now points to, and with its gains."""
    _aim_at_rest(tables)
    _aim_at_pose(tables, d)


@compiled
def reset(tables: Array, command: Array, d: int, keep_load: bool) -> None:
    """Forget the past, but for the `command` that the plant is under, unless that is empty.

    With `keep_load`, the correction that was last trusted stays too.
    """
    terms, _, inputs, status = shared(tables)
    limiter, watch = matrix(tables, LIMITER), matrix(tables, WATCH)
    memory, trusted = vector(tables, MEMORY), vector(tables, TRUSTED)
    restart(limiter, command)
    for i in range(inputs.shape[1]):
        inputs[MAP + LAGGED, i] = limiter[COMMAND, i]
        inputs[EFFECT, i] = effect_of(inputs[MAP:], i, limiter[COMMAND, i])
        inputs[BEFORE, i] = inputs[EFFECT, i] if len(command) else terms[d + i]
        inputs[ALLOWED, i], inputs[PROBE, i] = inputs[EFFECT, i], 0.0
    status[:CLEARED] = 0.0
    watch[:, ANCHOR:SETTLES] = 0.0
    status[LEARNING] = status[RESET] = status[FRESH] = 1.0
    status[INFORMED] = len(command) > 0
    for i in range(len(memory)):
        memory[i] = trusted[i] = trusted[i] if keep_load else 0.0


@compiled
def _aim_at_rest(tables: Array) -> None:
    terms, _, _, status = shared(tables)
    rest, gains, own = vector(tables, REST_TERMS), matrix(tables, GAINS), matrix(tables, REST_GAINS)
    for j in range(len(terms)):
        terms[j] = rest[j]
    for i in range(len(own)):
        for j in range(own.shape[1]):
            gains[i, j] = own[i, j]
    status[MOVING] = status[UNSETTLED] = 0.0
    status[FRESH] = 1.0


@compiled
def _aim_at_pose(tables: Array, d: int) -> None:
    """Aim at POSE + LEAN. Its input follows from that of the segment's rest, by the slope J."""
    terms, channels, inputs, status = shared(tables)
    rest, gains, n_u = vector(tables, REST_TERMS), matrix(tables, GAINS), inputs.shape[1]
    for j in range(d):
        terms[j] = terms[d + 2 * n_u + j] = channels[POSE, j] + channels[LEAN, j]
    for i in range(n_u):
        slope = gains[i][gains.shape[1] - d :]
        u = rest[d + i] + dot(slope, terms, d) - dot(slope, rest, d)
        terms[d + i] = min(max(u, inputs[LEAST, i]), inputs[MOST, i])
    status[UNSETTLED] = status[FRESH] = 1.0
    status[LEANED] = 0.0


@compiled
def _hold_pose_of(tables: Array, x: Array, others: Array) -> None:
    """Hold the pose of x. What no correction shifts, as speeds, is that of `others`."""
    channels = matrix(tables, CHANNELS)
    for j in range(len(x)):
        channels[POSE, j] = x[j] if channels[SHIFTABLE, j] else others[j]
    hold(tables, channels[POSE][: len(x)])


@compiled
def _give_back(tables: Array) -> None:
    """Return to the trusted correction, and take the plant to have rested until now."""
    memory, trusted, status = (
        vector(tables, MEMORY),
        vector(tables, TRUSTED),
        vector(tables, STATUS),
    )
    for i in range(len(memory)):
        memory[i] = trusted[i]
    status[AGE] = status[INFORMED] = 0.0


@compiled
def _wait(tables: Array, x: Array) -> None:
    """Wait at the pose of a blocked robot. A path is given up, and a set point is kept."""
    _, channels, _, status = shared(tables)
    watch, d = matrix(tables, WATCH), len(x)
    on_path = status[TIMED] != 0 and status[MOVING] != 0  # whose end may be at speed
    _give_back(tables)
    _hold_pose_of(tables, x, channels[DESIGNED if on_path else REFERENCE])
    if on_path:  # It leans back along the path, since it may have met something.
        for j in range(d):
            channels[REFERENCE, j] = channels[POSE, j]
        for row in watch:
            channels[LEAN, int(row[CHANNEL])] = -(row[TRAVEL] + row[WOUND])
        _lean(tables, d)
    else:
        _lean_towards_reference(tables, d)
    for row in watch:
        row[TRAVEL] = row[WOUND] = row[DOUBT] = 0.0
    status[WAITING] = status[PARKED] = 1.0
    status[LEARNING] = status[PRIMED] = 0.0
    status[BLOCKAGES] += 1


@compiled
def _lean_towards_reference(tables: Array, d: int) -> None:
    channels = matrix(tables, CHANNELS)
    for j in range(d):
        channels[LEAN, j] = channels[REFERENCE, j] - channels[POSE, j]
    _lean(tables, d)


@compiled
def _lean(tables: Array, d: int) -> None:
    """Replace the direction in LEAN by a shift that a stuck channel, once free, is seen to make."""
    terms, channels, _, _ = shared(tables)
    watch, shift = matrix(tables, WATCH), terms  # The terms are written anew below.
    shift[:d] = 0.0
    for row in watch:
        half = row[STUCK] * (-0.5 if channels[LEAN, int(row[CHANNEL])] < 0 else 0.5)
        for j in range(d):
            shift[j] += half * row[len(row) - d + j]
    most = SLIGHT
    for row in watch:
        most = max(most, 2 * abs(shift[int(row[CHANNEL])]) / row[BOUND])
    for j in range(d):
        channels[LEAN, j] = shift[j] / most
    _aim_at_pose(tables, d)


@compiled
def _was_put_elsewhere(tables: Array, x: Array) -> bool:
    """Whether a robot that takes positions has left a set point that it had reached."""
    _, channels, _, status = shared(tables)
    arrived = status[ARRIVED] != 0 and matrix(tables, TRUST).shape[1] > 0
    return arrived and is_away(matrix(tables, WATCH), x, channels[REFERENCE])


@compiled
def _has_left(watch: Array, x: Array) -> bool:
    """Whether x is far from where the robot was stuck, as when its driver starts again."""
    far = False
    for row in watch:
        far |= row[STUCK] != 0 and abs(x[int(row[CHANNEL])] - row[ANCHOR]) > row[BOUND]
    return far
