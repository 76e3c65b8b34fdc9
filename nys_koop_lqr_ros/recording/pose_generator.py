"""The pose that a recording leads the robot along, which goes on only while the robot follows."""

import math

import numpy as np

from ..base.arrays import Array
from .log import Recording
from .signals import back_and_forth, cosine_ramp
from .stillness import Stillness

_MOVE = 1 / 4  # of a joint's reach: the least motion that is an answer
_MOST_LEAD = 2.0  # reaches that a joint's pose may go on without it


class PoseGenerator:
    """The source of each input's pose: it fades in from the robot's, and then follows `way`.

    A joint that stays behind holds its pose up, and starts over if that lasts. While no joint
    answers, a slow probe takes the test signal's place.

    Args:
        way: (steps, n_u), from the home pose. It is gone through forth and back.
        reach: How far a pose must change for its joint to be seen to move; 0 for no such joint.
        fade: The steps that a start takes.
        timeout: The steps that a robot may take to answer.

    Attributes:
        waiting: Whether the robot has yet to answer since the start, or since it stopped.
        coasting: The steps for which a robot may still move once it has ceased to take commands.
    """

    def __init__(self, way: Array, reach: Array, fade: float, timeout: int) -> None:
        self._way = way
        self._reach = reach
        self._fade = fade
        self.timeout = timeout
        self.coasting = timeout if reach.any() else 0
        self._visible = np.where(reach > 0, reach, np.inf)
        self._clock = np.zeros(len(reach), int)
        self.start(*np.zeros((2, len(reach))))

    def start(self, joints: Array, pose: Array) -> None:
        """Wait at `pose`, which holds the robot at `joints`."""
        any_joint = np.ones((len(pose), len(pose)), bool)
        self._stillness = Stillness(joints, pose, _MOVE * self._visible, any_joint)
        self._first = self._followed = self._pose = pose
        self._age, self._steps_behind, self._travel = np.zeros((3, len(pose)))
        self.waiting = bool(self._reach.any())
        self._unanswered = self.timeout - 1 if self.waiting else 0

    def watch(self, joints: Array, resting: Array | None) -> None:
        """Take the measured joints in.

        One that is stuck starts over at `resting`, or without that at the pose it last followed.
        """
        self._followed = np.where(self._stillness.add_state(joints), self._pose, self._followed)
        behind = np.abs(self._pose - self._followed) > _MOST_LEAD * self._visible
        self._steps_behind = np.where(behind, self._steps_behind + 1, 0)
        stuck = self._steps_behind > self.timeout
        rest = self._followed if resting is None else resting
        if not self.still:
            self.waiting = False
            self._unanswered = 0
        elif self._unanswered or (self._travel > self._visible).any():
            self._unanswered += 1
        if self._unanswered == self.timeout:  # or noise might end a move that stopped just short
            self._stillness.origin = joints
        stopped = self._unanswered > 3 * self.timeout or (stuck.any() and self.still > self.timeout)
        if stopped and not self.waiting:
            self.start(joints, np.where(self._reach > 0, rest, self._pose))
        elif stuck.any():
            self._first = np.where(stuck, rest, self._first)
            self._followed = np.where(stuck, rest, self._followed)
            self._age[stuck] = self._steps_behind[stuck] = 0

    def lead(self, home: Array, signal: Array, limits: Array) -> tuple[Array, Array]:
        """Return the next pose, and how far it has faded in, from 0 to 1.

        `signal` is what the test signal adds to the pose. `limits` are the pose's [lower, upper].
        """
        share = cosine_ramp(np.minimum(self._age / self._fade, 1))
        wanted = home + self._way[back_and_forth(self._clock, len(self._way)), np.arange(len(home))]
        pose = self._first + share * (wanted - self._first)
        self._pose = np.clip(pose, *limits)
        self._travel = self._stillness.add_command(np.clip(pose + share * signal, *limits))
        if not self.waiting:
            self._clock += self._steps_behind == 0
            self._age += self._steps_behind == 0
        return pose, share

    def record(self, recording: Recording, x: Array, u: Array, time: float) -> None:
        """Log the last step, or drop what the robot has not answered."""
        if self.waiting:
            recording.discard()
        else:
            recording.add(x, u, time, moved=not self.still)

    @property
    def still(self) -> int:
        """The steps since any joint moved, or 0 if none can be seen to."""
        return int(self._stillness.steps[0]) if self._reach.any() else 0

    @property
    def probe(self) -> Array | None:
        """What is added to the pose in place of the signal, while no joint answers."""
        if self._unanswered < self.timeout or self._steps_behind.any():
            return None
        return self._reach * math.sin(math.pi * (self._unanswered / self.timeout - 1))
