"""Set points that come as a stream: where they are heading, and following them there."""

import math
from collections import deque
from dataclasses import replace
from statistics import median
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..core.foresight import TERMS, advance, foresee, foresight, observe, restart
from ..core.segments import Segment
from .motions import Pace
from .pursuit import Pursuit
from .segmenter import Segmenter
from .waypoints import Curve

GAP, GAP_STEPS = 0.15, 3  # the seconds, or steps, without a change that end a stream
CHANGES = 3  # in a row, which begin one
CHORD = 0.03  # s between the points of a window, and by which any set point may be late
OVERDUE = 3  # periods of the stream after which it is taken to stand still
RENEWED = 1.5  # periods after which the same set point means a halt, and not only a repeat
REPLAN = 0.02  # s between two plans: more would follow little better, and leave no time to read
_SURE, _BLIND = 0.03, 0.08  # the squared shares of its motion missed, for all the lead and for none
_LATE = 0.9  # of its own lag, by which a quick servo trails a stream with no lead
_STOP = 0.1  # s at its speed beyond such a stream, where the plan must be able to stop
_KEPT = 256  # points of a window
_TIMED = 8  # set points by which the period and the stamps are judged


class Arrival(NamedTuple):
    """When a set point came, and its stamp in ns or 0. A window's points are `due` at their own."""

    time: float
    stamp: int = 0
    due: Array | None = None


class _Point(NamedTuple):
    """A set point, with the law's time and its stamp in seconds."""

    time: float
    stamp: float
    poses: Array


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
        self._gap = max(GAP, GAP_STEPS * pace.dt)
        self._filter = foresight(pace.recorded)
        self._coming: deque[_Point] = deque()  # those that the filter has yet to take in
        self._taken: deque[_Point] = deque(maxlen=_TIMED)
        self._periods: deque[float] = deque(maxlen=_TIMED)  # between changes
        self._heard = self._renewed = -math.inf  # the times of the last set point, and change
        self._begun = -math.inf  # the time of the stream's first set point
        self._changed, self._until, self._changes = -math.inf, -math.inf, 0
        self._pursuit: Pursuit | None = None
        self._fresh, self._planned, self._rested = False, -math.inf, -math.inf
        # Of points that are known ahead, those count that the next commands act on.
        self._ahead = pace.dt * segmenter.model.dynamics.latency.max() + pace.ramp / 4
        lag = segmenter.law.core.lag or pace.ramp
        self._lag, self._trailing = _LATE * lag, np.interp(lag / pace.ramp, (0.5, 1), (1, 0))

    @property
    def live(self) -> bool:
        """Whether the law was sent in pursuit, and so has yet to be sent to the last set point."""
        return self._pursuit is not None

    def wants_plan(self, time: float) -> bool:
        """Whether the last plan has missed a set point, or goes on where they do not."""
        return self._fresh or not 0 <= time + self._dt - self._last.time <= CHORD + self._dt

    def is_over(self, time: float) -> bool:
        """Whether the set points have stopped changing."""
        return not self._changed - self._gap <= time <= self._until + self._gap

    def end(self) -> None:
        """Note that the law has been sent elsewhere."""
        self._pursuit = None

    def add(self, arrival: Arrival, poses: Array, changed: bool) -> bool:
        """Take in poses, one row for each time of `arrival`. Return whether this is a stream."""
        time, stamp, due = arrival
        if self.is_over(time):
            self._changes = 0
            self._coming.clear()
            self._taken.clear()
            self._periods.clear()
        if due is None:
            due = np.array([time])
        else:
            self._changes += CHANGES * changed
        while self._coming and self._coming[-1].time > due[0] - self._dt / 4:
            self._coming.pop()
        if changed:
            self._changed, self._until, self._changes = time, due[-1], self._changes + 1
        self._last = _Point(due[-1], stamp / 1e9, poses[-1])
        taken = self._taken[-1].time if self._taken else -math.inf
        earlier = zip(due[:-1], poses[:-1], strict=True)
        self._coming.extend(_Point(t, 0.0, row) for t, row in earlier if t > taken)
        self._coming.append(self._last._replace(time=max(due[-1], taken)))
        self._take_in(time)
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
        passed = max(round((seen - self._planned) / dt), 0)
        segment = pursuit.update(passed, *self._goal(seen), scaling)
        self._pursuit, self._planned = pursuit, self._planned + passed * dt
        self._rested = seen + max(REPLAN, dt)
        return replace(segment, start=self._planned)

    def rest_until(self, time: float) -> None:
        """Make no plan before this time."""
        self._rested = max(self._rested, time)

    @property
    def _period(self) -> float:
        """The usual seconds between two changes, or the most until that is known."""
        return median(self._periods or [self._gap])

    def _goal(self, time: float) -> tuple[Array, Array]:
        """Return the motion (TERMS, poses) to pursue at `time`, and the box to stop within.

        A robot that is sent ahead of a stream that cannot be foreseen overshoots its stops. So it
        closes in on that one as on a set point. A quick servo would then lag more than it does
        alone, and so it trails the stream at the stream's speed.
        """
        self._take_in(time + self._ahead)
        last, goal = self._taken[-1], np.zeros((TERMS, len(self._pace.poses)))
        # The guess of where they go stays within the data, but a set point itself may be outside.
        low, high = (
            np.minimum(self._box[0], self._last.poses),
            np.maximum(self._box[1], self._last.poses),
        )
        if self._renewed < last.time or time - last.time > max(OVERDUE * self._period, CHORD):
            goal[0] = last.poses
            return goal, np.array([low, high])
        missed = np.zeros((2, len(last.poses)))
        foresee(self._filter, goal, missed)
        blind = np.interp(missed[0] / missed[1], (_SURE, _BLIND), (0, 1))
        stop = self._last.poses + goal[1] * _STOP / np.maximum(blind, 1e-9)
        box = np.where([goal[1] < 0, goal[1] > 0], stop.clip(low, high), [low, high])
        goal[0] -= blind * self._trailing * self._lag * goal[1]
        goal[1] *= 1 - blind * (1 - self._trailing)
        goal[2:] *= 1 - blind
        advance(goal, time - last.time)
        return goal, box

    def _take_in(self, until: float) -> None:
        """Give the filter the set points up to a time, and at least one."""
        coming, taken = self._coming, self._taken
        if not taken:
            taken.append(coming.popleft())
            self._begun = taken[0].time
            for j, pose in enumerate(taken[0].poses):
                restart(self._filter, j, pose)
        while coming and coming[0].time <= until:
            point = coming.popleft()
            first, last = taken[0], taken[-1]
            since, pause = point.time - self._renewed, point.time - self._heard
            self._heard = point.time
            if (point.poses != last.poses).any():
                self._renewed = point.time
                if since <= self._gap:
                    self._periods.append(since)
            elif since + pause < RENEWED * self._period:
                continue
            # Stamps have no jitter, but count only if they keep time with the arrivals.
            span, elapsed = point.time - first.time, point.stamp - last.stamp
            if not (elapsed > 0 and abs(point.stamp - first.stamp - span) < span / 2):
                elapsed = point.time - last.time
            if self._renewed == point.time and since > point.time - self._begun:
                elapsed = min(point.time - self._begun, self._gap)  # The others were repeats.
            observe(self._filter, point.poses, elapsed)
            taken.append(point)
