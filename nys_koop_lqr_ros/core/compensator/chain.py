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
# target's OWN_SPEED is its step from the LAST_TARGET. The given speed was LAST_GIVEN then, and the
# one that was judged was LAST_SPEED, and EXPECTED to change. The last two rows are LAGS on the own.
START, TAKEN, OFFSET, OWN_SPEED, LAST_TARGET, LAST_GIVEN, LAST_SPEED, EXPECTED, LAGS, _, ROWS = (
    ACCELERATION + 1 + i for i in range(11)
)
# Places in the status, after the standing by which the offset fades. All are recent means: of the
# GIVEN speeds, of the targets' OWN, and of those where BOTH go one way; of the speeds' CHANGES, and
# of the STEPS among them, which were not expected.
GIVEN, OWN, BOTH, CHANGES, STEPS, PLACES = range(STANDING, STANDING + 6)
# A command that is further from the pose is stale. The second holds for the chain's own last
# command, if that and the pose have drifted by less than the third.
_SAG, _OWN_SAG, _DRIFT = 0.1, 0.3, 0.03
_MOVED = 1e-6  # a target that is nearer to the start has not left it
_FADE_PACE = 0.3  # of a fade of trust, so that the offset takes 1 s
_SPEED_TIME, _CHANGE_TIME = 0.05, 0.3  # s of the means
_ALONG = 0.8  # of the targets' motion, which must go the way of the given speeds
_STAGE = 0.012  # s of each lag, against the jitter of a loop's periods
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
    add_scaled(status[GIVEN:], -share, status[GIVEN:], CHANGES - GIVEN)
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
    """A motion whose speed steps may stop dead, and a lead would overshoot there. It gets none."""
    scale = _speed_scale(chain, status, elapsed)
    joints[at.GIVEN] = scale > 0
    share = elapsed / (_CHANGE_TIME + elapsed)
    add_scaled(status[CHANGES:], -share, status[CHANGES:], PLACES - CHANGES)
    for j, joint in enumerate(chain.T):
        own = lag(joint[LAGS:], joint[OWN_SPEED], joint[OWN_SPEED], elapsed, _STAGE)
        speed = joint[SPEED] if scale else own
        change = acceleration = (speed - joint[LAST_SPEED]) / elapsed
        if scale and is_sound(joint[ACCELERATION]):
            acceleration = joint[EXPECTED] = scale * joint[ACCELERATION]
        unexpected, jitter = change - joint[EXPECTED], _JITTER * abs(speed)
        status[CHANGES] += share * max(abs(change) - jitter, _TINY)
        status[STEPS] += share * max(abs(unexpected) - jitter, 0.0)
        joint[EXPECTED] += unexpected * elapsed / (_STAGE + elapsed)
        joint[LAST_SPEED] = speed
        joints[at.GIVEN_SPEED, j] = scale * speed
        joints[at.GIVEN_ACCELERATION, j] = scale * acceleration
    joints[at.ROUGH] = min(max(status[STEPS] / status[CHANGES] / _ROUGH - 1, 0.0), 1.0)
