"""Set points that come as a stream: where they are heading, and following them there."""

import math
from collections import deque
from typing import cast

import numpy as np

from ..arrays import Array
from ..control.paths.motions import least
from ..control.paths.pursuit import Pursuit
from .model_law import ModelLaw
from .supervisor import Supervisor

GAP, GAP_STEPS = 0.15, 3  # the seconds, or steps, without a change that end a stream
CHANGES = 3  # in a row, which begin one
CHORD = 0.03  # s over which a speed is taken, so that the jitter of arrivals averages out
OVERDUE = 3  # periods of the stream after which it is taken to stand still
REPLAN = 0.02  # s between two plans: more would follow little better, and leave no time to read
_KEPT = 256  # set points: enough for three chords at 2 kHz


class Stream:
    """The recent set points, at the law's times. One thread calls it."""

    def __init__(self, supervisor: Supervisor) -> None:
        self._supervisor = supervisor
        self._points: deque[tuple[float, float, Array]] = deque(maxlen=_KEPT)
        self._changed, self._changes = -math.inf, 0
        self._pursuit: Pursuit | None = None
        self._fresh = False
        self._run, self._planned, self._rested = supervisor.run, -math.inf, -math.inf

    @property
    def _law(self) -> ModelLaw:
        return cast(ModelLaw, self._supervisor.commander)

    @property
    def live(self) -> bool:
        """Whether the law is in pursuit, and so has yet to be sent to the last set point."""
        return self._pursuit is not None and self._run == self._supervisor.run

    @property
    def wants_plan(self) -> bool:
        """Whether the last plan has missed a set point, or goes on where they do not."""
        return self._fresh or self._law.time - self._points[-1][0] > CHORD

    def is_over(self, time: float) -> bool:
        """Whether the set points have stopped changing."""
        return abs(time - self._changed) > max(GAP, GAP_STEPS * self._law.model.dt)

    def end(self) -> None:
        """Note that the law has been sent elsewhere."""
        self._pursuit = None

    def add(self, reference: Array, time: float, stamp: int) -> bool:
        """Take a set point in, and return whether it is part of a stream."""
        poses = reference[self._law.router.pace.poses]
        if self.is_over(time):
            self._changes = 0
            self._points.clear()
        elif self._points:
            time = max(time, self._points[-1][0])
        if (poses != self._law.reference[self._law.router.pace.poses]).any():
            self._changed, self._changes = time, self._changes + 1
        self._points.append((time, stamp / 1e9, poses))
        self._fresh = True
        return self._changes >= CHANGES

    def pursue(self) -> None:
        """Plan anew, unless the last plan is recent, or planning would fill over half the time."""
        law, supervisor, controller = self._law, self._supervisor, self._law.controller
        router, dt = law.router, law.model.dt
        with supervisor.lock:
            run, seen, course = supervisor.run, law.time, law.course()
        if not self.live:
            weights = controller.law.problem.Q, controller.law.input_weight
            self._pursuit = Pursuit(law.model, *weights, router.pace, *course)
            self._run, self._planned = run, seen
        elif seen < self._rested - dt / 2:
            return
        pursuit, self._pursuit = self._pursuit, None  # If it fails, the last plan comes to rest.
        assert pursuit is not None
        self._fresh = False
        passed, last = round((seen - self._planned) / dt), self._points[-1][2]
        # The guess of where they go stays within the data, but a set point itself may be outside.
        box = np.array([np.minimum(router.box[0], last), np.maximum(router.box[1], last)])
        limits = np.array([controller.lower, controller.upper])
        aim = controller.prepare_plan(pursuit.update(passed, self._goal(seen), box, limits))
        self._pursuit, self._planned = pursuit, self._planned + passed * dt
        with supervisor.lock:
            self._rested = max(seen + max(REPLAN, dt), 2 * law.time - seen - dt)
            if run == supervisor.run:
                controller.aim(aim)
                controller.progress = law.time - self._planned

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
