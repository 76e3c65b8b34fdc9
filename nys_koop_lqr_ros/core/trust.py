"""Trust in the law of a robot that takes positions, whose floor is to be sent its target.

A chain of lags carries each command to the pose that the model EXPECTS of it. What the measured
pose lacks of that is put down to a LOAD, slowly and within a bound, and the rest is *unexplained*.
It is weighed against the motion that the commands have lately asked for. DISTRUST grows with the
excess, and at 1 the law's share of the command is WITHDRAWN. Only explained motion
brings it back, since a robot at rest shows nothing.
"""

from ..base.arrays import Array
from ..base.constants import OUTSIDE
from ..base.jit import compiled, within
from .limiter import COMMAND
from .tables import (
    BLOCKED,
    DISTANCE,
    DISTRUST,
    FALLEN,
    FIXED_RATE,
    LIMITER,
    MEAN_PERIOD,
    MEASURED,
    OFF_PERIOD,
    PERIOD,
    PRIMED,
    SUSPECT,
    TRUST,
    matrix,
    shared,
)

# TRUST has a column for each input. Settings: the mean LAG and that of a STAGE in seconds, the
# number of STAGES, the TOLERANCE of what is unexplained at rest, and the load's bound about SAG.
# PUSH is a lead of the command that no friction withstands.
LAG, STAGE, STAGES, TOLERANCE, SAG, MOST_LOAD, PUSH = range(7)
# EXTRA is the command's lead beyond its plan's. While the joint is BEHIND, that is kept from when
# it last moved freely. HOLDS is the command that keeps the joint where it is, if it is watched.
EXTRA, BEHIND, HOLDS = range(7, 10)
# MISSED and ASKED are mean squares. EXCESS is the first, relative to what is tolerated.
EXPECTS, LOAD, MISSED, ASKED, EXCESS, SENT, CHAIN = range(10, 17)
# A *standing* holds the DISTRUST, FALLEN and WITHDRAWN of a core, or of a compensator's joint.
LEVEL, HAS_FALLEN, FADED, STANDING = range(4)
MOST_STAGES = 8
ROWS = CHAIN + MOST_STAGES
_SLOWEST = 1.5  # times its period, or that much faster, a loop is not the one that was designed
_EXPLAINED = 0.3  # of the motion that is asked for, which may go unexplained
_FALL, _FADE = 0.8, 0.3  # s of clear excess, which outlast one push or payload, and of the fade
_RETURN, _FORGET = 1.0, 3.0  # s of explained motion after a fall, and of calm before one
_MEAN_OF = 10  # periods


@compiled
def judge(tables: Array, x: Array, elapsed: float) -> None:
    """Weigh the state x and the command that has answered it, and set the law's share."""
    _, _, inputs, status = shared(tables)
    trust, command = matrix(tables, TRUST), matrix(tables, LIMITER)[COMMAND]
    period, worst, moving = status[PERIOD], 0.0, 0.0
    if status[PRIMED]:
        status[MEAN_PERIOD] += (min(elapsed / period, 4.0) - 1 - status[MEAN_PERIOD]) / _MEAN_OF
    for i in range(trust.shape[1]):
        pose = x[int(inputs[MEASURED, i])]
        if not status[PRIMED]:
            trust[SENT:, i] = trust[EXPECTS, i] = command[i]
            trust[LOAD, i] = pose - command[i]
            trust[ASKED, i] = (trust[LOAD, i] - trust[SAG, i]) ** 2  # It may have yet to sag.
            trust[MISSED, i] = 0.0
        moving = max(moving, _weigh(trust[:, i], pose, command[i], elapsed, status[BLOCKED] != 0))
        if trust[EXCESS, i] > worst:
            worst = trust[EXCESS, i]
            status[SUSPECT] = status[SUSPECT] if status[FALLEN] else inputs[MEASURED, i]
    standing, seconds = status[DISTRUST:], min(elapsed, 2 * period)
    if status[BLOCKED]:  # That explains all.
        _distrust(standing, -seconds / _FALL)
    else:
        reckon(standing, worst, moving, seconds, 1.0)
    regular = 1 / _SLOWEST < 1 + status[MEAN_PERIOD] < _SLOWEST
    status[OFF_PERIOD] = status[FIXED_RATE] and not regular
    lost = status[FALLEN] or status[OFF_PERIOD] or status[DISTANCE] > OUTSIDE
    fade(standing, lost != 0 and trust.shape[1] > 0, elapsed)


@compiled
def reckon(standing: Array, excess: float, moving: float, seconds: float, pace: float) -> None:
    """Count the `excess` of what is unexplained over what is tolerated, both as mean squares.

    `moving` says from 0 to 1 how much the robot shows. Trust moves at `pace` times a law's.
    """
    if excess > 1:
        change = min(excess - 1, 1.0) / _FALL
    elif standing[HAS_FALLEN]:
        change = -moving * max(1 - 2 * excess, 0.0) * (standing[FADED] == 1) / _RETURN
    else:
        change = -1.0 / _FORGET
    _distrust(standing, change * seconds * pace)


@compiled
def fade(standing: Array, out: bool, elapsed: float) -> None:
    """Move on the law's withdrawal, or its return."""
    standing[FADED] = min(max(standing[FADED] + (elapsed if out else -elapsed) / _FADE, 0.0), 1.0)


@compiled
def share_of(standing: Array) -> float:
    """Return the law's share of the command, whose fade begins and ends with no speed."""
    return 1 - standing[FADED] ** 2 * (3 - 2 * standing[FADED])


@compiled
def lag(stages: Array, before: float, now: float, elapsed: float, seconds: float) -> float:
    """Move a chain of lags of so many `seconds` each, as its input goes from `before` to `now`."""
    step = min(elapsed / (seconds + elapsed / 2), 1.0)
    for k in range(len(stages)):
        mean, before = (now + before) / 2, stages[k]
        now = stages[k] = before + step * (mean - before)
    return now


@compiled
def _distrust(standing: Array, change: float) -> None:
    level = standing[LEVEL] = min(max(standing[LEVEL] + change, 0.0), 1.0)
    standing[HAS_FALLEN] = level == 1 or (standing[HAS_FALLEN] and level > 0)


@compiled
def _weigh(joint: Array, pose: float, command: float, elapsed: float, blocked: bool) -> float:
    """Update one joint's EXCESS, and return how clearly it is asked to move, from 0 to 1."""
    share = elapsed / (joint[LAG] + elapsed)
    gap = pose - joint[EXPECTS]
    unexplained = 0.0 if blocked else gap - joint[LOAD]
    load = gap if blocked else joint[LOAD] + share * unexplained
    joint[LOAD] = within(load, joint[SAG], joint[MOST_LOAD])
    joint[MISSED] += min(3 * share, 1.0) * (unexplained**2 - joint[MISSED])
    joint[ASKED] += share / 2 * ((_EXPLAINED * (command - joint[EXPECTS])) ** 2 - joint[ASKED])
    tolerated = joint[ASKED] + joint[TOLERANCE] ** 2
    joint[EXCESS] = joint[MISSED] / tolerated
    stages = joint[CHAIN : CHAIN + int(joint[STAGES])]
    joint[EXPECTS] = lag(stages, joint[SENT], command, elapsed, joint[STAGE])
    joint[SENT] = command
    return joint[ASKED] / tolerated
