"""The pose that a recording leads the robot along, which goes on only while the robot follows."""

import math

import numpy as np

from ..base.arrays import Array
from .log import Recording

_MOVE = 1 / 4  # of a joint's reach: the least motion that is an answer
_STRAIN = 2.0  # reaches that a joint's pose may go on without it


class Leash:
    """Fades each input's pose in from the robot's, and then follows its column of `way`.

    A joint that stays behind holds its pose up, and starts over if that lasts. While no joint
    answers, a slow probe takes the test signal's place.

    Args:
        way: (steps, n_u), from the home pose. It is gone through forth and back.
        reach: How far a pose must change for its joint to be seen to move; 0 for no such joint.
        fade: The steps that a start takes.
        patience: The steps that a robot may take to answer.

    Attributes:
        waiting: Whether the robot has yet to answer since the start, or since it stopped.
        still: The steps since any joint moved.
    """

    def __init__(self, way: Array, reach: Array, fade: float, patience: int) -> None:
        self._way, self._reach, self._fade, self.patience = way, reach, fade, patience
        self._seen = np.where(reach > 0, reach, np.inf)
        self._clock, self._inputs = np.zeros(len(reach), int), np.arange(len(reach))
        self.start(*np.zeros((2, len(reach))))

    def start(self, joints: Array, pose: Array) -> None:
        """Wait at `pose`, which holds the robot at `joints`."""
        self._anchor, self._first, self._base, self._pose = joints, pose, pose, pose
        self._age, self._strained = np.zeros((2, len(pose)))
        self.waiting, self.still = bool(self._reach.any()), 0
        self._doubt, self._low, self._high = (self.patience - 1) * self.waiting, pose, pose

    def watch(self, joints: Array, resting: Array | None) -> None:
        """Take the measured joints in.

        One that is stuck starts over at `resting`, or without that at the pose it last followed.
        """
        moved = np.abs(joints - self._anchor) > _MOVE * self._seen
        self._anchor = np.where(moved, joints, self._anchor)
        self._base = np.where(moved, self._pose, self._base)
        behind = np.abs(self._pose - self._base) > _STRAIN * self._seen
        self._strained = (self._strained + 1) * behind
        stuck, rest = self._strained > self.patience, self._base if resting is None else resting
        self.still += 1
        if moved.any() or not self._reach.any():
            self.waiting, self.still, self._doubt = False, 0, 0
            self._low, self._high = np.full((2, len(joints)), [[np.inf], [-np.inf]])
        elif self._doubt or (self._high - self._low > self._seen).any():
            self._doubt += 1
        if self._doubt == self.patience:  # or noise might end a move that stopped just short
            self._anchor = joints
        unanswered = self._doubt > 3 * self.patience or (stuck.any() and self.still > self.patience)
        if unanswered and not self.waiting:
            self.start(joints, np.where(self._reach > 0, rest, self._pose))
        elif stuck.any():
            self._first, self._base = (np.where(stuck, rest, v) for v in (self._first, self._base))
            self._age[stuck] = self._strained[stuck] = 0

    def lead(self, home: Array, signal: Array, limits: Array) -> tuple[Array, Array]:
        """Return the next pose, and how far it has faded in, from 0 to 1.

        `signal` is what the test signal adds to the pose. `limits` are the pose's [lower, upper].
        """
        share = (1 - np.cos(np.pi * np.minimum(self._age / self._fade, 1))) / 2
        wanted = home + self._way[back_and_forth(self._clock, len(self._way)), self._inputs]
        pose = self._first + share * (wanted - self._first)
        self._pose, asked = np.clip(pose, *limits), np.clip(pose + share * signal, *limits)
        self._low, self._high = np.minimum(self._low, asked), np.maximum(self._high, asked)
        going = (self._strained == 0) & (not self.waiting)
        self._clock, self._age = self._clock + going, self._age + going
        return pose, share

    def record(self, recording: Recording, x: Array, u: Array, time: float) -> None:
        """Log the last step, or drop what the robot has not answered."""
        if self.waiting:
            recording.discard()
        else:
            recording.add(x, u, time, moved=not self.still)

    @property
    def coasting(self) -> int:
        """The steps for which a robot may still move once it has ceased to take commands."""
        return self.patience if self._reach.any() else 0

    @property
    def probe(self) -> Array | None:
        """What is added to the pose in place of the signal, while no joint answers."""
        if self._doubt < self.patience or self._strained.any():
            return None
        return self._reach * math.sin(math.pi * (self._doubt / self.patience - 1))


def back_and_forth(step: Array | int, rows: int) -> Array:
    """Return the row of a table that is gone through forth and back, as steps are made up."""
    return rows - 1 - np.abs(np.mod(step, 2 * rows - 2) - (rows - 1))
