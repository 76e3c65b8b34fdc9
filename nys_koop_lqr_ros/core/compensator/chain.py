"""A compensator between a trajectory controller and the hardware, in radians or metres.

A cycle is `prepare`, the compensator's `update` on POSE and TARGET, and `finish`. The C library
makes these calls. The chain's table has a column for each joint, and begins as a limiter's.
"""

import numpy as np

from ...base.arrays import Array
from ...base.jit import add_scaled, compiled
from .. import limiter
from ..tables import matrix
from ..trust import FADED, STANDING, fade, lag, share_of
from . import layout as at
from .watching import is_sound

# Settings: the TOP_SPEED, and the TURN of a joint that turns without end, else 0. The caller writes
# the other four in each cycle, with NaN for what it was not given.
TOP_SPEED, TURN, POSE, TARGET, SPEED, ACCELERATION = range(limiter.ROWS, limiter.ROWS + 6)
# The pose at the START. Once a first target is TAKEN, the OFFSET is the command's from that. The
# target's OWN_SPEED is its step from the LAST_TARGET, and the given speed was LAST_GIVEN then.
START, TAKEN, OFFSET, OWN_SPEED, LAST_TARGET, LAST_GIVEN, FINE = range(
    ACCELERATION + 1, ACCELERATION + 8
)
# The speed is judged in a FINE and a COARSE view. In each it was LAST_SPEED, and EXPECTED to
# change. The other two rows of a view are LAGS on the own speed.
LAST_SPEED, EXPECTED, LAGS, _, VIEW = range(5)
COARSE, ROWS = FINE + VIEW, FINE + 2 * VIEW
# Places in the status, after the standing by which the offset fades. All are recent means: of the
# GIVEN speeds, of the targets' OWN, and of those where BOTH go one way. Then each view has two: of
# its speeds' changes, and of the steps among them, which were not expected.
GIVEN, OWN, BOTH, FINE_MEANS, _, COARSE_MEANS, _, PLACES = range(STANDING, STANDING + 8)
# A command that is further from the pose is stale. The second holds for the chain's own last
# command, if that and the pose have drifted by less than the third.
_SAG, _OWN_SAG, _DRIFT = 0.1, 0.3, 0.03
_MOVED = 1e-6  # a target that is nearer to the start has not left it
_FADE_PACE = 0.3  # of a fade of trust, so that the offset takes 1 s
_SPEED_TIME, _CHANGE_TIME = 0.05, 0.3  # s of the means
_ALONG = 0.8  # of the targets' motion, which must go the way of the given speeds
_FINE_STAGE, _COARSE_STAGE = (
    0.012,
    0.04,
)  # s of each lag: a loop's jitter, and a dense path's points
_JITTER = 1.0  # of a speed: a slower change per second is not counted
_ROUGH = 0.25  # of the changes of speed that may come as steps. At twice that there is no lead.
_TINY = 1e-18


@compiled
def start(chain: Array) -> None:
    """Set out from the hardware's command, given as TARGET, or from the pose if that is stale.

    The pose is given as START. The status and the later rows must be zero.
    """
    fresh = True
    for joint in chain.T:
        drift = abs(joint[TARGET] - joint[limiter.COMMAND]) + abs(joint[START] - joint[POSE])
        fresh &= abs(joint[TARGET] - joint[START]) <= (_OWN_SAG if drift < _DRIFT else _SAG)
    for joint in chain.T:
        joint[limiter.COMMAND] = joint[TARGET] if fresh else joint[START]
        joint[LAST_TARGET] = joint[START]


@compiled
def prepare(tables: Array, chain: Array, status: Array, elapsed: float) -> None:
    """Make TARGET and POSE fit for the compensator, and give it the wanted derivatives.

    The offset stays until a target moves, so that an arm at rest neither jumps nor sags anew.
    """
    leaving = status[FADED] != 0
    for joint in chain.T:
        given = is_sound(joint[TARGET])
        target = joint[TARGET] = joint[TARGET] if given else joint[LAST_TARGET]
        if not joint[TAKEN]:
            joint[TAKEN], joint[OFFSET] = given, joint[limiter.COMMAND] - target
            joint[LAST_TARGET] = target
        joint[OWN_SPEED] = (target - joint[LAST_TARGET]) / elapsed
        joint[LAST_TARGET] = target
        leaving |= abs(target - joint[START]) > _MOVED
        if joint[TURN]:
            joint[POSE] -= joint[TURN] * np.rint((joint[POSE] - target) / joint[TURN])
    fade(status, leaving, _FADE_PACE * elapsed)
    _give_motion(matrix(tables, at.JOINTS), chain, status, elapsed)


@compiled
def finish(tables: Array, chain: Array, status: Array, elapsed: float) -> None:
    """Write the chain's COMMAND. It is no faster than the top speed, unless its target is."""
    commands = matrix(tables, at.JOINTS)[at.COMMAND]
    for j, joint in enumerate(chain.T):
        joint[limiter.RATE] = max(joint[TOP_SPEED], abs(joint[OWN_SPEED]))
        limiter.limit(chain, j, commands[j] + share_of(status) * joint[OFFSET], elapsed, True)
        commands[j] = joint[limiter.COMMAND]


@compiled
def _speed_scale(chain: Array, status: Array, elapsed: float) -> float:
    """Return the factor that fits the given speeds to the targets, or 0 if none does.

    A speed slider slows the targets, and leaves the speeds that come with them as they were. The
    means are linear in the targets' steps, so a period that was measured too long and the short one
    after it cancel.
    """
    share = elapsed / (_SPEED_TIME + elapsed)
    add_scaled(status[GIVEN:], -share, status[GIVEN:], FINE_MEANS - GIVEN)
    for joint in chain.T:
        joint[SPEED] = joint[SPEED] if is_sound(joint[SPEED]) else 0.0
        given = (joint[SPEED] + joint[LAST_GIVEN]) / 2
        joint[LAST_GIVEN] = joint[SPEED]
        status[GIVEN] += share * (abs(given) + _TINY)
        status[OWN] += share * (abs(joint[OWN_SPEED]) + _TINY)
        status[BOTH] += share * np.sign(given) * joint[OWN_SPEED]
    fits = status[BOTH] > _ALONG * status[OWN] and chain[OWN_SPEED].any()  # A pause shows at once.
    return status[BOTH] / status[GIVEN] if fits else 0.0


@compiled
def _give_motion(joints: Array, chain: Array, status: Array, elapsed: float) -> None:
    """A motion whose speed steps in both views may stop dead, where a lead would overshoot.

    So it gets none. The straight pieces of a dense path are steps only in the fine view. Their
    speeds are of no use, but the compensator can foresee such a path by itself.
    """
    scale = _speed_scale(chain, status, elapsed)
    share = elapsed / (_CHANGE_TIME + elapsed)
    add_scaled(status[FINE_MEANS:], -share, status[FINE_MEANS:], PLACES - FINE_MEANS)
    for j, joint in enumerate(chain.T):
        fine, coarse, own = joint[FINE:COARSE], joint[COARSE:], joint[OWN_SPEED]
        speed = lag(coarse[LAGS:], own, own, elapsed, _COARSE_STAGE)
        _count_steps(coarse, status[COARSE_MEANS:], speed, elapsed, _COARSE_STAGE)
        speed = lag(fine[LAGS:], own, own, elapsed, _FINE_STAGE)
        speed = joint[SPEED] if scale else speed
        acceleration = (speed - fine[LAST_SPEED]) / elapsed
        if scale and is_sound(joint[ACCELERATION]):
            acceleration = fine[EXPECTED] = scale * joint[ACCELERATION]
        _count_steps(fine, status[FINE_MEANS:], speed, elapsed, _FINE_STAGE)
        joints[at.GIVEN_SPEED, j] = scale * speed
        joints[at.GIVEN_ACCELERATION, j] = scale * acceleration
    stepped = _roughness(status[FINE_MEANS:])
    joints[at.GIVEN] = scale > 0 and stepped < 1
    joints[at.ROUGH] = min(stepped, _roughness(status[COARSE_MEANS:]))


@compiled
def _count_steps(view: Array, means: Array, speed: float, elapsed: float, stage: float) -> None:
    change, jitter = (speed - view[LAST_SPEED]) / elapsed, _JITTER * abs(speed)
    unexpected, share = change - view[EXPECTED], elapsed / (_CHANGE_TIME + elapsed)
    means[0] += share * max(abs(change) - jitter, _TINY)
    means[1] += share * max(abs(unexpected) - jitter, 0.0)
    view[EXPECTED] += unexpected * elapsed / (stage + elapsed)
    view[LAST_SPEED] = speed


@compiled
def _roughness(means: Array) -> float:
    """Return from 0 to 1 how much of a view's changes are steps."""
    return min(max(means[1] / means[0] / _ROUGH - 1, 0.0), 1.0)
