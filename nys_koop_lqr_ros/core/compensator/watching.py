"""What a compensator makes of each state: the measured motion, and whether a joint is stuck.

The poses and the commands go through equal chains of lags. The differences of a chain's stages
are the derivatives of its output, so the motion and the lead that caused it are all equally late.
"""

import math

from ...base.arrays import Array
from ...base.jit import compiled
from ...base.limits import MAX_MAGNITUDE
from ..tables import matrix, stack, vector
from ..trust import lag
from . import layout as at

BRIDGED = 0.05  # s of bad states that are replaced by a guess
_STAGE = 0.03  # s
_LEAP, _MOST_ACCELERATION = 0.05, 50.0  # units, and per s²: what no joint adds to its step unasked
_PATIENCE = 0.4  # s for which a joint may stand still, although its target has left it


@compiled
def is_sound(value: float) -> bool:
    """Whether this is a number whose powers stay finite."""
    return abs(value) < MAX_MAGNITUDE


@compiled
def watch(tables: Array, x: Array, elapsed: float) -> None:
    """Take in the state that the last command has led to."""
    joints, status = matrix(tables, at.JOINTS), vector(tables, at.STATUS)
    motion, stage = stack(tables, at.MOTIONS)[at.MEASURED], _STAGE * status[at.SLOWNESS]
    unit, steps = vector(tables, at.SCALES)[at.UNIT] or math.inf, math.ceil(elapsed / stage)
    status[at.SOUND] += elapsed
    for j, pose in enumerate(x):
        joint = joints[:, j]
        before, usual = joint[at.POSE], elapsed * joint[at.POSE_SPEED]
        reach = 2 * abs(usual) + unit * (_LEAP + _MOST_ACCELERATION * elapsed**2)
        reach += abs(joint[at.COMMAND] - before)
        sound = is_sound(pose) and abs(pose - before) <= reach
        if not sound and joint[at.UNREAD] < BRIDGED:
            pose = before + usual
        elif not sound:
            pose = before = pose if is_sound(pose) else before
            joint[at.POSES : at.SENT] = pose
            status[at.SOUND] = status[at.CALM] = 0.0
        joint[at.UNREAD] = 0.0 if sound else joint[at.UNREAD] + elapsed
        joint[at.POSE] = pose
        joint[at.POSE_SPEED] = (pose - before) / elapsed
        poses, sent, step = joint[at.POSES : at.SENT], joint[at.COMMAND], (pose - before) / steps
        for k in range(steps):
            lag(poses, before + k * step, before + (k + 1) * step, elapsed / steps, stage)
            lag(joint[at.SENT : at.TRUST], sent, sent, elapsed / steps, stage)
        motion[0, j] = poses[3]
        motion[1, j] = (poses[2] - poses[3]) / stage
        motion[2, j] = (poses[1] - 2 * poses[2] + poses[3]) / stage**2
        motion[3, j] = (poses[0] - 3 * (poses[1] - poses[2]) - poses[3]) / stage**3
        _note_pull(joint, elapsed, _PATIENCE * status[at.SLOWNESS])


@compiled
def _note_pull(joint: Array, elapsed: float, patience: float) -> None:
    """A joint is pulled once its target has left it by more than friction explains."""
    pose, target, bound = joint[at.POSE], joint[at.TARGET], joint[at.BOUND]
    # One that is held still gives a little, as the pull grows.
    if abs(pose - joint[at.ANCHOR]) >= bound / (2 if joint[at.PULLED] else 4) or joint[at.UNREAD]:
        joint[at.ANCHOR], joint[at.STOOD] = pose, target
        joint[at.STUCK] = 0.0
    pulled = joint[at.STUCK] or min(abs(target - joint[at.STOOD]), abs(target - pose)) > bound
    joint[at.PULLED] = joint[at.PULLED] + elapsed if pulled else 0.0
    joint[at.STUCK] = joint[at.PULLED] > patience
