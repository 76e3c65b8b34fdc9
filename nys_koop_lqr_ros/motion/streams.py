"""Set points that come as a stream: where they are heading, and following them there."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from ..arrays import Array
from .mailbox import Mailbox, View
from .motions import least
from .pursuit import Pursuit
from .routes import Router
from .segmenter import Segmenter
from .segments import Segment

GAP, GAP_STEPS = 0.15, 3  # the seconds, or steps, without a change that end a stream
CHANGES = 3  # in a row, which begin one
CHORD = 0.03  # s over which a speed is taken, so that the jitter of arrivals averages out
OVERDUE = 3  # periods of the stream after which it is taken to stand still
REPLAN = 0.02  # s between two plans: more would follow little better, and leave no time to read
_KEPT = 256  # set points: enough for three chords at 2 kHz


class Stream:
    """The recent set points, at the law's times. One thread calls it."""

    def __init__(self, segmenter: Segmenter, router: Router, mailbox: Mailbox) -> None:
        self._segmenter, self._router, self._mailbox = segmenter, router, mailbox
        self._points: deque[tuple[float, float, Array]] = deque(maxlen=_KEPT)
        self._changed, self._changes, self._dt = -math.inf, 0, router.pace.dt
        self._pursuit: Pursuit | None = None
        self._fresh, self._epoch, self._planned, self._rested = False, 0, -math.inf, -math.inf

    @property
    def live(self) -> bool:
        """Whether the law was sent in pursuit, and so has yet to be sent to the last set point."""
        return self._pursuit is not None

    @property
    def wants_plan(self) -> bool:
        """Whether the last plan has missed a set point, or goes on where they do not."""
        return self._fresh or self._mailbox.time - self._points[-1][0] > CHORD

    def present(self, now: float) -> float:
        """Return the law's time at the steady time `now`."""
        moment = self._mailbox.moment
        return min(moment.time + now - moment.now, self._mailbox.time + self._dt)

    def is_over(self, now: float) -> bool:
        """Whether the set points have stopped changing."""
        return abs(self.present(now) - self._changed) > max(GAP, GAP_STEPS * self._dt)

    def end(self) -> None:
        """Note that the law has been sent elsewhere."""
        self._pursuit = None

    def add(self, reference: Array, last: Array, now: float, stamp: int) -> bool:
        """Take in the set point after `last`, and return whether it is part of a stream."""
        poses, time = reference[self._router.pace.poses], self.present(now)
        if self.is_over(now):
            self._changes = 0
            self._points.clear()
        elif self._points:
            time = max(time, self._points[-1][0])
        if (poses != last[self._router.pace.poses]).any():
            self._changed, self._changes = time, self._changes + 1
        self._points.append((time, stamp / 1e9, poses))
        self._fresh = True
        return self._changes >= CHANGES

    def pursue(self, view: View) -> Segment | None:
        """Plan anew, unless the last plan is recent, or planning would fill over half the time."""
        segmenter, router, dt, seen = self._segmenter, self._router, self._dt, view.time
        pursuit = self._pursuit
        if view.segment is None or view.blocked:
            return None
        if pursuit is None or view.epoch != self._epoch:
            weights, course = (segmenter.Q, segmenter.R), view.segment.rows(seen, dt)
            pursuit = Pursuit(segmenter.model, *weights, router.pace, *course)
            self._epoch, self._planned = view.epoch, seen
        elif seen < self._rested - dt / 2:
            return None
        self._pursuit, self._fresh = None, False  # If it fails, the last plan comes to rest.
        passed, last = max(round((seen - self._planned) / dt), 0), self._points[-1][2]
        # The guess of where they go stays within the data, but a set point itself may be outside.
        box = np.array([np.minimum(router.box[0], last), np.maximum(router.box[1], last)])
        plan = pursuit.update(passed, self._goal(seen), box, segmenter.law.limits)
        self._pursuit, self._planned = pursuit, self._planned + passed * dt
        segment = replace(segmenter.of_plan(plan), start=self._planned)
        self._rested = max(seen + max(REPLAN, dt), 2 * self._mailbox.time - seen - dt)
        return segment

    def _goal(self, time: float) -> Array:
        """Return the position, speed and acceleration of the set points at `time`.

        Each is the least of two guesses, so that a jump or a halt gives no speed to overshoot by.
        """
        arrivals, stamps, poses = map(np.array, zip(*self._points, strict=True))
        recent = slice(-min(len(poses), 8), None)
        period = float(np.median(np.diff(arrivals[recent])))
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
