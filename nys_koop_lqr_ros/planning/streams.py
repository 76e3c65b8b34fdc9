"""Set points that come as a stream: where they are heading, and following them there."""

import math
from collections import deque
from dataclasses import replace
from statistics import median
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..core.segments import Segment
from .motions import Pace, least
from .pursuit import Pursuit
from .segmenter import Segmenter
from .waypoints import Curve

GAP, GAP_STEPS = 0.15, 3  # the seconds, or steps, without a change that end a stream
CHANGES = 3  # in a row, which begin one
CHORD = 0.03  # s over which a speed is taken, so that the jitter of arrivals averages out
OVERDUE = 3  # periods of the stream after which it is taken to stand still
REPLAN = 0.02  # s between two plans: more would follow little better, and leave no time to read
_KEPT = 256  # set points: enough for three chords at 2 kHz


class Arrival(NamedTuple):
    """When a set point came, and its stamp in ns or 0. A window's points are `due` at their own."""

    time: float
    stamp: int = 0
    due: Array | None = None


def closely(times: Array, values: Array) -> tuple[Array, Array]:
    """Return a window's times and poses, at most a chord apart. `values` are as of `Waypoints`.

    Close points need no velocities, and those of MoveIt Servo are often zero on the way.
    """
    if len(times) == 1 or np.diff(times).max() <= CHORD:
        return times, values[0]
    grid = np.linspace(times[0], times[-1], math.ceil(np.ptp(times) / CHORD) + 1)[-_KEPT:]
    return grid, Curve.smooth(times, values).at(grid)[0]


class Stream:
    """The recent set points, at the law's times. One thread calls it.

    `box` holds the least and the greatest value of each pose that a guess may reach.
    """

    def __init__(self, segmenter: Segmenter, pace: Pace, box: Array) -> None:
        self._segmenter, self._pace, self._box, self._dt = segmenter, pace, box, pace.dt
        self._points: deque[tuple[float, float, Array]] = deque(maxlen=_KEPT)
        self._changed, self._until, self._changes = -math.inf, -math.inf, 0
        self._pursuit: Pursuit | None = None
        self._fresh, self._planned, self._rested = False, -math.inf, -math.inf
        # Of points that are known ahead, those count that the next commands act on.
        self._ahead = pace.dt * segmenter.model.dynamics.latency.max() + pace.ramp / 4

    @property
    def live(self) -> bool:
        """Whether the law was sent in pursuit, and so has yet to be sent to the last set point."""
        return self._pursuit is not None

    def wants_plan(self, time: float) -> bool:
        """Whether the last plan has missed a set point, or goes on where they do not."""
        return self._fresh or not 0 <= time + self._dt - self._points[-1][0] <= CHORD + self._dt

    def is_over(self, time: float) -> bool:
        """Whether the set points have stopped changing."""
        gap = max(GAP, GAP_STEPS * self._dt)
        return not self._changed - gap <= time <= self._until + gap

    def end(self) -> None:
        """Note that the law has been sent elsewhere."""
        self._pursuit = None

    def add(self, arrival: Arrival, poses: Array, changed: bool) -> bool:
        """Take in poses, one row for each time of `arrival`. Return whether this is a stream."""
        time, stamp, due = arrival
        if self.is_over(time):
            self._changes = 0
            self._points.clear()
        if due is None:
            due = np.array([max(time, self._points[-1][0]) if self._points else time])
        else:
            while self._points and self._points[-1][0] > due[0] - self._dt / 4:
                self._points.pop()
            self._changes += CHANGES * changed
        if changed:
            self._changed, self._until, self._changes = time, due[-1], self._changes + 1
        self._points.extend((t, stamp / 1e9, row) for t, row in zip(due, poses, strict=True))
        self._fresh = True
        return self._changes >= CHANGES

    def pursue(self, seen: float, present: Segment, scaling: float = 1.0) -> Segment | None:
        """Plan on from the law's `present` segment at its time `seen`, unless that is too soon.

        The top speeds are multiplied by `scaling`.
        """
        segmenter, pursuit, dt = self._segmenter, self._pursuit, self._dt
        if pursuit is None:
            pursuit, self._planned = Pursuit(segmenter, self._pace, *present.rows(seen, dt)), seen
        elif seen < self._rested - dt / 2:
            return None
        self._pursuit, self._fresh = None, False  # If it fails, the last plan comes to rest.
        passed, last = max(round((seen - self._planned) / dt), 0), self._points[-1][2]
        # The guess of where they go stays within the data, but a set point itself may be outside.
        box = np.array([np.minimum(self._box[0], last), np.maximum(self._box[1], last)])
        segment = pursuit.update(passed, self._goal(seen), box, scaling)
        self._pursuit, self._planned = pursuit, self._planned + passed * dt
        self._rested = seen + max(REPLAN, dt)
        return replace(segment, start=self._planned)

    def rest_until(self, time: float) -> None:
        """Make no plan before this time."""
        self._rested = max(self._rested, time)

    def _goal(self, time: float) -> Array:
        """Return the position, speed and acceleration of the set points at `time`.

        Each is the least of two guesses, so that a jump or a halt gives no speed to overshoot by.
        """
        arrivals, stamps, poses = map(np.array, zip(*self._points, strict=True))
        known = max(int(np.searchsorted(arrivals, time + self._ahead, "right")), 1)
        arrivals, stamps, poses = arrivals[:known], stamps[:known], poses[:known]
        period = median(np.diff(arrivals[-8:]).tolist() or [0.0])
        chord, age = max(CHORD, period), time - arrivals[-1]
        goal = np.zeros((3, poses.shape[1]))
        goal[0] = poses[-1]
        if age > max(OVERDUE * period, CHORD):
            return goal
        recent = slice(max(np.searchsorted(arrivals, arrivals[-1] - 3 * chord) - 2, 0), None)
        times, stamps, poses = arrivals[recent], stamps[recent], poses[recent]
        if (np.diff(stamps) > 0).all() and abs(np.ptp(stamps) - np.ptp(times)) < np.ptp(times) / 2:
            times = stamps
        ends = times[-1] - chord * np.arange(3.0, -1, -1)
        points = np.array([np.interp(ends, times, column) for column in poses.T]).T
        first, second, third = np.diff(points, axis=0) / chord
        goal[2] = least(third - second, second - first) / chord
        speed = least(third, 2 * second - first) + goal[2] * chord / 2
        goal[0] += age * (speed + age * goal[2] / 2)
        goal[1] = speed + age * goal[2]
        return goal
