"""A robot's states, with bad reads skipped and angles kept continuous."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array
from ..base.errors import NysKoopError
from ..data.angles import nearest_turn
from ..planning.bounds import LEAP
from .robot import Channels, Robot, list_names
from .room import Room

_MOST_SKIPPED = 5  # samples in a row: what lasts longer is true, or a sensor's failure
_FIRST_READS = 5  # whose median is the first state, since the box is laid around that
_JOINT_LEAP = 0.1  # of the box's half width, by which a joint may be off its last course
_USUAL_MISSES = 10  # times the mean miss, which no noise reaches
_MEMORY = 50  # samples, of that mean


def first_state(robot: Robot, channels: Channels) -> Array:
    """Return the state of a robot at rest. No single bad read can decide it."""
    reads = np.array([channels.state(robot.read()) for _ in range(_FIRST_READS)])
    found = np.isfinite(reads)
    _require_values(channels, found.any(axis=0))
    ordered = np.sort(np.where(found, reads, np.inf), axis=0)
    return ordered[found.sum(axis=0) // 2, np.arange(len(channels.states))]


class Sensor:
    """A filter of the states. It stands in for a sample that no motion explains.

    A commanded joint is expected to keep its speed, and any other state its value. A sample is bad
    if it misses that by far more than usual, and by a good part of the state's range.

    Attributes:
        x: The last state.
        skipped: For how many samples in a row that has been a stand-in.
        wrapped: Which states have been seen to jump by a whole turn.
    """

    def __init__(self, channels: Channels, room: Room, x: Array) -> None:
        self.x = self._low = self._high = x
        self.skipped = 0
        self.wrapped = np.zeros(len(x), bool)
        self.names = channels.states
        self._channels = channels
        self._half_width = np.zeros(len(x))
        self._half_width[room.measured[room.servos]] = room.half_width[room.servos]
        self._joints = self._half_width > 0
        self._angles = self._joints & (self._half_width < math.pi)
        self._step = self._usual = np.zeros(len(x))
        self._count = np.full(len(x), np.inf)  # the least change, as of an encoder

    def read(self, robot: Robot) -> None:
        """Take the state of a robot that has been left to itself."""
        self.add(robot.read())
        while self.skipped:
            self.add(robot.read())

    def add(self, given: ArrayLike) -> None:
        """Take the next sample in."""
        raw = self._channels.state(given)
        found = np.isfinite(raw)
        expected = self.x + self._step
        x = np.where(found, raw, expected)
        x = np.where(self._angles & (np.abs(x) <= math.tau), nearest_turn(x, expected), x)
        miss = np.abs(x - expected)
        self._count = np.where(miss > 0, np.minimum(self._count, miss), self._count)
        leap = LEAP * (self._high - self._low) + 2 * self._count
        leap = np.where(self._joints, _JOINT_LEAP * self._half_width, leap)
        bad = not found.all() or (miss > leap + _USUAL_MISSES * self._usual).any()
        if bad and self.skipped < _MOST_SKIPPED:
            self.skipped += 1
            self.x = expected
            return
        _require_values(self._channels, found)
        if not self.skipped:
            self._step = np.where(self._joints, x - self.x, 0)
        self._usual = self._usual + (miss - self._usual) / _MEMORY
        self._low = np.minimum(self._low, x)
        self._high = np.maximum(self._high, x)
        self.wrapped |= x != raw
        self.skipped = 0
        self.x = x


def _require_values(channels: Channels, found: Array) -> None:
    if not found.all():
        lost = list_names(channels.states, ~found)
        raise NysKoopError(f"The robot gave no finite value for {lost}. Check its sensors.")
