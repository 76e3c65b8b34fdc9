"""When a compensator learns, and how far it trusts what it has learned.

A sample of the measured motion is taken about 15 times a second, and the filters take it in over
the cycles until the next. So every cycle does about the same work.

A filter takes each sample for new evidence, and hours of one path would bend the model to that
path. So a sample teaches only if the joint moves because its target does, and a mature model learns
only from what it clearly misses.
"""

import math

from ...base.arrays import Array
from ...base.jit import compiled, dot, variable
from ..foresight import TOP, remember
from ..tables import matrix, stack, vector
from ..trust import HAS_FALLEN, reckon
from . import inverse
from . import layout as at

_SAMPLING = 1 / 15  # s
_UNITS, _MOST_UNITS = 1.5, 3.0  # in the widest joint's range: when the unit is set, and at most
SETTLING = 0.4  # s in which a bad state or a jump of the target is over
_PAUSE = 0.6  # s after any joint's surprise, since that spoils the features of all
_YOUNG = 4.0  # s of motion before a model can be surprised, and before a wrong one is given up
_ODD = 4.0  # times what a model typically misses, on top of what is tolerated, is a surprise
_TOLERATED = 0.5  # of the lead's usual mean square, which may go unexplained
_RECENT = 0.3  # s over which that is judged
_PACE = 4.0  # of trust, against a law's: a lead has no feedback to cover a push
_MEMORY, _BRISK_MEMORY = 20.0, 600.0  # s of motion
_LEAST_BOUND = 0.005  # units
_ASKED = 25.0  # per second: the most speed that counts, by how far the target has lately moved
_MATURE = 60.0  # s of motion, after which what a model explains teaches less and less
_NEWS = 0.05  # of the usual lead: a model that misses so much learns in full, however old it is
_RENEWAL = 20.0  # s of such misses, in which a model becomes young again
_MEASURED = variable(at.MEASURED)


@compiled
def study(tables: Array, elapsed: float) -> None:
    """Do this cycle's share of the learning."""
    joints, status = matrix(tables, at.JOINTS), vector(tables, at.STATUS)
    dt, filters = matrix(tables, at.SETTINGS)[at.DT, 0], at.PRIORS * joints.shape[1]
    remember(stack(tables, at.MISSES), matrix(tables, at.STREAM)[TOP], elapsed)
    status[at.SINCE] += elapsed
    if not status[at.TO_LEARN] and status[at.SINCE] > _SAMPLING - dt / 2:
        status[at.SECONDS] = min(status[at.SINCE], 4 * _SAMPLING)
        status[at.SINCE] = 0.0
        _find_unit(tables)
        if vector(tables, at.SCALES)[at.UNIT] and status[at.SOUND] > SETTLING:
            _sample(tables, status[at.SECONDS])
            status[at.TO_LEARN] = filters
    quota = math.ceil(filters / max(round(_SAMPLING / dt), 1))
    for _ in range(min(quota, int(status[at.TO_LEARN]))):
        j, p = divmod(filters - int(status[at.TO_LEARN]), at.PRIORS)
        status[at.TO_LEARN] -= 1
        if joints[at.WEIGHT, j] > 0.01:
            inverse.learn(tables, j, p)
        if p == at.PRIORS - 1:
            inverse.choose(tables, j)


@compiled
def _find_unit(tables: Array) -> None:
    """Take the unit of length from the range that both a joint and its target have covered."""
    joints, record = matrix(tables, at.JOINTS), matrix(tables, at.RECORD)
    scales, span = vector(tables, at.SCALES), 0.0
    for j, pose in enumerate(joints[at.POSE]):
        record[at.LOW, j] = min(record[at.LOW, j], max(pose, joints[at.TARGET, j]))
        record[at.HIGH, j] = max(record[at.HIGH, j], min(pose, joints[at.TARGET, j]))
        span = max(span, record[at.HIGH, j] - record[at.LOW, j])
    grown = max(record[at.AGE]) > 2 * _YOUNG  # A new unit would cost it all its landmarks.
    if span <= _MOST_UNITS * scales[at.UNIT] * (2 if grown else 1):
        return
    ratio = scales[at.UNIT] / (span / _UNITS)
    inverse.rescale(tables, ratio)
    for j in range(joints.shape[1]):
        if not ratio:
            record[at.ORIGIN, j] = (record[at.LOW, j] + record[at.HIGH, j]) / 2
        record[at.USUAL, j] *= ratio**2
        record[at.TYPICAL, j] *= ratio**2
        joints[at.UNEXPLAINED, j] *= ratio**2
    record[at.AGE] = 0.0
    scales[at.UNIT] = span / _UNITS


@compiled
def _sample(tables: Array, seconds: float) -> None:
    """Judge each joint's model on the measured motion, and say how much that is to teach."""
    joints, record = matrix(tables, at.JOINTS), matrix(tables, at.RECORD)
    status, scales = vector(tables, at.STATUS), vector(tables, at.SCALES)
    features, motions = stack(tables, at.FEATURES)[at.MEASURED], stack(tables, at.MOTIONS)
    inverse.describe(tables, _MEASURED)
    misses, unit = motions[at.SPARE, 0], scales[at.UNIT]
    for j, theta in enumerate(stack(tables, at.THETAS)[at.APPLIED]):
        lead = joints[at.LEAD, j] = (joints[at.TRUST - 1, j] - motions[at.MEASURED, 0, j]) / unit
        misses[j] = (lead - dot(theta, features[j], inverse.length(tables))) ** 2
        asked = math.sqrt(stack(tables, at.MISSES)[j, 0, 0]) / unit
        speed = min(abs(features[j, at.SPEED]), _ASKED * asked)
        joints[at.WEIGHT, j] = math.tanh(speed / (2 * inverse.CREEP)) ** 2
        slack = 2 * abs(theta[at.FRICTION]) + 3 * math.sqrt(record[at.TYPICAL, j])
        joints[at.BOUND, j] = unit * (slack + _LEAST_BOUND)
        scales[at.BRISKEST] = max(scales[at.BRISKEST], abs(motions[at.WANTED, 2, j]))
    moving = max(joints[at.WEIGHT])
    status[at.CALM] += seconds
    for j, missed in enumerate(misses):
        if _judge(joints[:, j], record[:, j], missed, moving, seconds):
            status[at.CALM] = 0.0
    given_up = max(joints[at.WRONG]) > _YOUNG
    for j, missed in enumerate(misses):
        joint, own = joints[:, j], record[:, j]
        own[at.AGE] *= not given_up
        if given_up and joint[at.WRONG] > _YOUNG / 4:
            inverse.reopen(tables, j, joint[at.UNEXPLAINED])
            joint[at.WRONG] = own[at.SEEN] = 0.0
        joint[at.WEIGHT] *= status[at.CALM] > _PAUSE and not joint[at.PULLED]
        joint[at.WEIGHT] *= _worth(own, missed, joint[at.WEIGHT] * seconds)
        own[at.SEEN] += joint[at.WEIGHT] * seconds * (1 - own[at.SEEN] / _MEMORY)
        share = min(joint[at.WEIGHT] * seconds / (own[at.SEEN] + 1e-12), 1.0)
        own[at.USUAL] += share * (joint[at.LEAD] ** 2 - own[at.USUAL])
        own[at.TYPICAL] += share * (missed - own[at.TYPICAL])
    scales[at.BRISKEST] *= 1 - max(joints[at.WEIGHT]) * seconds / _BRISK_MEMORY


@compiled
def _worth(record: Array, missed: float, seconds: float) -> float:
    """Return how much a sample is to teach, from 0 to 1. What is news makes the model younger."""
    news = min(missed / (_NEWS**2 * record[at.USUAL] + 1e-30), 1.0) ** 6
    record[at.AGE] -= news * seconds / _RENEWAL * max(record[at.AGE] - _MATURE, 0.0)
    return max(news, (_MATURE / max(record[at.AGE], _MATURE)) ** 3)


@compiled
def _judge(joint: Array, record: Array, missed: float, moving: float, seconds: float) -> bool:
    """Count what one joint's model has `missed`, and return whether that is a surprise."""
    tolerated, standing = _TOLERATED * record[at.USUAL] + 1e-12, joint[at.TRUST :]
    share = seconds / (_RECENT + seconds)
    joint[at.UNEXPLAINED] += share * (min(missed, 3 * tolerated) - joint[at.UNEXPLAINED])
    excess = joint[at.UNEXPLAINED] / tolerated
    reckon(standing, excess + 2 * joint[at.STUCK], moving, seconds, _PACE)
    if record[at.AGE] > _YOUNG and not standing[HAS_FALLEN]:
        joint[at.PROVEN] = 1.0
    wrong = standing[HAS_FALLEN] and excess > 0.5
    joint[at.WRONG] += seconds * (joint[at.WEIGHT] if wrong else -joint[at.WRONG] / 2)
    record[at.AGE] += seconds * joint[at.WEIGHT]
    odd = record[at.AGE] > _YOUNG and missed > tolerated + _ODD**2 * record[at.TYPICAL]
    return odd or joint[at.STUCK] != 0
