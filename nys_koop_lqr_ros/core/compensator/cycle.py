"""A compensator's cycle, which sends u = r + θ · φ(the wanted motion) + a small integral.

The correction counts as far as the joint's model is trusted, and its lead as far as the target can
be foreseen. With neither, the command is the target.
"""

import math

from ...base.arrays import Array
from ...base.jit import compiled, dot, variable, within
from ...base.limits import MAX_MAGNITUDE
from .. import limiter
from ..foresight import TERMS, TOP, WILD, Foresight, advance, fit_ahead, foresee, observe, restart
from ..tables import matrix, stack, stacks, vector
from ..trust import HAS_FALLEN, fade, share_of
from . import inverse
from . import layout as at
from .learning import SETTLING, study
from .watching import BRIDGED, is_sound, watch

OK, BLOCKED, OFF_TARGET, REFUSED = range(4)
"""How a cycle ends: with the health, or with no command and no change."""
_LONGEST = 0.5  # s between two commands, after which the motion is not known any more
_USUAL_LAG, _SLOWEST = 0.13, 5.0  # s for which the times here are meant, and the most slowness
_TOP = 2.5  # units per second: the speed by which the stream's jumps are told
# The lead is whole while forecasts miss this squared share of the motion, then falls by a power.
_SURE, _STEEPNESS = 0.01, 3
_REACH, _SPARE = 0.17, 0.05  # s of a preview to either side of the lag, and the least beyond it
_SMOOTHING = 0.07  # s in which the applied θ follows the best
GROWING = 4.0  # s of learning until a model counts in full
_ERROR_TIME, _INTEGRAL_GAIN, _LEAK = 0.1, 1.4, 0.8  # s, and per second
_MOST_INTEGRAL = 0.18  # of the usual lead
_DAMPING = 1.5  # periods by which a correction is filtered if nothing is foreseen
_BRISKER = 3.27  # times the wanted motion's greatest acceleration, which a command keeps within
_WANTED = variable(at.WANTED)


@compiled
def update(tables: Array, x: Array, rows: Array, elapsed: float) -> int:
    """Write the COMMAND for the state x and the wanted `rows`: now, and then each dt ahead."""
    joints, status = matrix(tables, at.JOINTS), vector(tables, at.STATUS)
    if (not status[at.PRIMED] or elapsed > _LONGEST) and not _begin(tables, x, rows[0]):
        return REFUSED
    elapsed = min(max(elapsed, matrix(tables, at.SETTINGS)[at.DT, 0] / 100), _LONGEST)
    status[at.PERIOD] += (elapsed - status[at.PERIOD]) * min(elapsed, 0.1)
    slowness = stack(tables, at.THETAS)[at.APPLIED, :, at.SPEED].sum() / len(x) / _USUAL_LAG
    status[at.SLOWNESS] = min(slowness, _SLOWEST) if slowness > 1 else 1.0
    watch(tables, x, elapsed)
    _aim(tables, rows, elapsed)
    inverse.describe(tables, _WANTED)
    health = OK
    for j in range(len(x)):
        _correct(tables, j, elapsed)
        fallen = joints[at.PROVEN, j] and joints[at.TRUST + HAS_FALLEN, j]
        if fallen or joints[at.UNREAD, j] > BRIDGED:
            health = OFF_TARGET
    study(tables, elapsed)
    return BLOCKED if max(joints[at.STUCK]) else health


@compiled
def _stream(tables: Array) -> Foresight:
    return Foresight(
        stacks(tables, at.GUESSES),
        stack(tables, at.GUESS_COVARIANCES),
        stack(tables, at.MISSES),
        matrix(tables, at.STREAM),
        vector(tables, at.STATUS)[at.CLOCK :],
    )


@compiled
def _begin(tables: Array, x: Array, r: Array) -> bool:
    """Set out from rest, with no trust. Return False if some joint has no pose and no target."""
    joints, status = matrix(tables, at.JOINTS), vector(tables, at.STATUS)
    for j in range(len(x)):
        if not (is_sound(x[j]) or is_sound(r[j]) or status[at.PRIMED]):
            return False
    for j in range(len(x)):
        joint = joints[:, j]
        present = x[j] if is_sound(x[j]) and not status[at.PRIMED] else joint[at.TARGET]
        target = r[j] if is_sound(r[j]) else present
        joint[:] = 0.0
        joint[at.TARGET] = joint[at.COMMAND] = joint[at.SENT : at.TRUST] = target
        joint[at.POSE] = joint[at.POSES : at.SENT] = x[j] if is_sound(x[j]) else target
        joint[at.TRUST :] = 1.0
        restart(_stream(tables), j, target)
    if not vector(tables, at.SCALES)[at.UNIT]:
        matrix(tables, at.RECORD)[at.LOW] = MAX_MAGNITUDE
        matrix(tables, at.RECORD)[at.HIGH] = -MAX_MAGNITUDE
    status[at.SOUND] = status[at.CALM] = status[at.TO_LEARN] = 0.0
    status[at.PERIOD] = matrix(tables, at.SETTINGS)[at.DT, 0]
    status[at.PRIMED] = 1.0
    return True


@compiled
def _aim(tables: Array, rows: Array, elapsed: float) -> None:
    """Write the wanted motion, at the middle of the time for which the command will be held."""
    joints, status, stream = matrix(tables, at.JOINTS), vector(tables, at.STATUS), _stream(tables)
    motion = stack(tables, at.MOTIONS)[at.WANTED]
    stream.figures[TOP] = _TOP * vector(tables, at.SCALES)[at.UNIT]
    for j, target in enumerate(rows[0]):
        joints[at.TARGET, j] = target if is_sound(target) else joints[at.TARGET, j]
    if observe(stream, joints[at.TARGET], elapsed):
        status[at.SOUND] = status[at.CALM] = 0.0
    foresee(stream, motion, joints[at.MISSED : at.MOVED + 1])
    # A forecast's error grows about with the square of the time ahead.
    missed = joints[at.MISSED].sum() / joints[at.MOVED].sum() * status[at.SLOWNESS] ** 4
    joints[at.FORESEEN] = max(1 - max(missed - _SURE, 0.0), 0.0) ** _STEEPNESS
    for j in range(rows.shape[1]):
        _preview(tables, j, rows[:, j], WILD * stream.figures[TOP, j])
        _take_given(joints[:, j], motion[:, j])
        joints[at.SMOOTHED, j] = motion[0, j]
        ahead = status[at.PERIOD] / 2 - matrix(tables, at.SETTINGS)[at.EARLY, j]
        advance(motion[:, j : j + 1], joints[at.FORESEEN, j] * ahead)


@compiled
def _take_given(joint: Array, motion: Array) -> None:
    """Take the derivatives that came with a joint's target, if any, for its wanted motion."""
    for k, row in enumerate((at.TARGET, at.GIVEN_SPEED, at.GIVEN_ACCELERATION)):
        motion[k] = joint[row] if joint[at.GIVEN] else motion[k]
    joint[at.FORESEEN] = max(joint[at.FORESEEN], joint[at.GIVEN]) * (1 - joint[at.ROUGH])


@compiled
def _preview(tables: Array, j: int, values: Array, wild: float) -> None:
    """Improve joint j's wanted motion by the `values` that are known ahead, up to any jump."""
    joint, motions = matrix(tables, at.JOINTS)[:, j], stack(tables, at.MOTIONS)
    dt, lag = (
        matrix(tables, at.SETTINGS)[at.DT, 0],
        stack(tables, at.THETAS)[at.APPLIED, j, at.SPEED],
    )
    lag, known, step = min(lag, 1.0) if lag > 0 else 0.0, 1, dt * motions[at.WANTED, 1, j]
    while known < len(values) and known * dt < lag + 2 * _REACH:
        if not abs(values[known] - values[known - 1] - step) < wild:
            break
        step = values[known] - values[known - 1]
        known += 1
    if known == 1 or not is_sound(values[0]):
        return
    fit, speed = motions[at.SPARE, :, j : j + 1], joint[at.FORESEEN] * motions[at.WANTED, 1, j]
    fit_ahead(values[:known], dt, speed, lag, _REACH, fit)
    share = min(known * dt / (lag + _SPARE), 1.0)
    for k in range(TERMS):
        motions[at.WANTED, k, j] += share * (fit[k, 0] - motions[at.WANTED, k, j])
    joint[at.FORESEEN] += share * (1 - joint[at.FORESEEN])


@compiled
def _correct(tables: Array, j: int, elapsed: float) -> None:
    """Write joint j's command."""
    joint, record = matrix(tables, at.JOINTS)[:, j], matrix(tables, at.RECORD)[:, j]
    settings, limits = matrix(tables, at.SETTINGS)[:, j], matrix(tables, at.LIMITER)
    motion, scales = stack(tables, at.MOTIONS)[at.WANTED, :, j], vector(tables, at.SCALES)
    target, foreseen, smoothing = (
        joint[at.TARGET],
        joint[at.FORESEEN],
        elapsed / (_SMOOTHING + elapsed),
    )
    # Only a trusted model and a target that is foreseen leave an error that is the model's.
    sound = vector(tables, at.STATUS)[at.SOUND] > SETTLING and not joint[at.UNREAD]
    error = target - settings[at.EARLY] * motion[1] - joint[at.POSE]
    error = share_of(joint[at.TRUST :]) * foreseen**8 * error if sound else 0.0
    usual = scales[at.UNIT] * math.sqrt(record[at.USUAL])
    most = _MOST_INTEGRAL * usual
    joint[at.ERROR] += (
        elapsed / (_ERROR_TIME + elapsed) * (within(error, 0.0, 20 * most) - joint[at.ERROR])
    )
    growth = _INTEGRAL_GAIN * joint[at.ERROR] - _LEAK * joint[at.INTEGRAL]
    joint[at.INTEGRAL] = within(joint[at.INTEGRAL] + elapsed * growth, 0.0, most)
    lead = scales[at.UNIT] * _lead(tables, j, foreseen, smoothing) + motion[0] - joint[at.SMOOTHED]
    goal = lead + joint[at.INTEGRAL] if is_sound(lead) else 0.0
    joint[at.GOAL] += (goal - joint[at.GOAL]) / (1 + _DAMPING * (1 - foreseen))
    joint[at.GROWN] += smoothing * (min(record[at.SEEN] / GROWING, 1.0) - joint[at.GROWN])
    standing = joint[at.TRUST :]
    fade(standing, standing[HAS_FALLEN] != 0 or joint[at.UNREAD] > BRIDGED, elapsed)
    share, brisk = share_of(standing) * joint[at.GROWN], _BRISKER * scales[at.BRISKEST]
    goal = share * joint[at.GOAL]
    # In chase of a quick goal, it would swing far beyond that.
    limits[limiter.LOWER, j] = max(min(goal, 0.0) - usual, -settings[at.MOST])
    limits[limiter.UPPER, j] = min(max(goal, 0.0) + usual, settings[at.MOST])
    limits[limiter.RATE, j] = math.inf
    limits[limiter.ACCELERATION, j] = max(brisk - abs(motion[2]), brisk / 2)
    limiter.limit(limits, j, goal, elapsed, True)
    correction = limits[limiter.COMMAND, j] + share * foreseen * (joint[at.SMOOTHED] - target)
    u = target + within(correction, 0.0, settings[at.MOST])
    joint[at.COMMAND] = min(max(u, settings[at.LOWER]), settings[at.UPPER])


@compiled
def _lead(tables: Array, j: int, foreseen: float, smoothing: float) -> float:
    """Return θ · φ of the wanted motion, whose higher derivatives are the less to be relied on."""
    thetas, features = stack(tables, at.THETAS), stack(tables, at.FEATURES)[at.WANTED, j]
    theta, best = thetas[at.APPLIED, j], thetas[at.BEST, j]
    for k in range(len(theta)):
        theta[k] += smoothing * (best[k] - theta[k])
    features[at.SPEED] *= foreseen
    features[at.ACCELERATION] *= foreseen * math.sqrt(foreseen)
    features[at.JERK] *= foreseen**4
    return dot(theta, features, inverse.length(tables))
