"""The ROS-free core of the controller with a robot, on a clock of the test's own."""

import numpy as np
from small_robots import DT, LaggingArm

from nys_koop_lqr_ros.planning.waypoints import Waypoints
from nys_koop_lqr_ros.runtime.settings import ControllerSettings
from nys_koop_lqr_ros.runtime.states import Reading
from nys_koop_lqr_ros.runtime.tracker import Tracker

POSES, EPOCH = np.arange(2), 100.0


def wave(t):
    """From rest at zero, and back every 4 s."""
    return np.outer(1 - np.cos(np.pi * np.asarray(t) / 2), [0.35, -0.2]) * np.cos(np.c_[t] * [0, 1])


def path(times, *fields, names=("a", "b"), start=None):
    values = np.full((3, len(times), len(names)), np.nan)
    values[: len(fields)] = fields
    stamp = 0 if start is None else round((EPOCH + start) * 1e9)
    return Waypoints(tuple(names), np.array(times, float), values, stamp)


def waves(seconds=4.0, **options):
    times = np.arange(0, seconds + 0.1, 0.25)
    return path(times, wave(times), **options)


def turn(steering, readings, now, clock=None):
    """Make a cycle, as the control thread does, beside a planner that takes no time."""
    cycle = steering.supervisor.cycle(readings, now, clock)
    if cycle.plan:
        steering.tend(now)
        if cycle.command is None and not cycle.fault:
            cycle = steering.supervisor.cycle([], now, clock)
    return cycle


class Node:
    """Plays both threads. Each plan of a path takes `slow` steps of the plant."""

    def __init__(self, model, slow=3, arm=None, period=DT, **parameters):
        self.settings = ControllerSettings(model=str(model), **parameters)
        self.steering, self.arm, self.period = Tracker(self.settings), arm or LaggingArm(), period
        self.supervisor = self.steering.supervisor
        self.now, self.x, self.u, self.slow, self.blocked = 0.0, [], [], slow, False
        self.stamped, self.silent, self.stalled, self.sent = True, False, False, []
        planner, self._planning = self.steering._planner, False
        prepare = planner._whole

        def slowly(*arguments):
            self._planning = True
            for _ in range(self.slow):
                self.step()
            self._planning = False
            return prepare(*arguments)

        planner._whole = slowly
        self.supervisor.activate()
        self.run(0.5)

    def step(self):
        self.now += self.period * (1 + 1e-12)
        readings, u = [] if self.silent else [Reading(self.arm.x, self.clock * self.stamped)], None
        if self._planning:
            u = self.supervisor.cycle(readings, self.now).command
        elif not self.stalled:
            u = turn(self.steering, readings, self.now).command
        self.sent.append(u)
        self.x.append(self.arm.x)
        self.u.append(self.u[-1] if u is None else u)
        if not self.blocked:
            self.arm.step(self.u[-1])

    @property
    def clock(self):
        return round((EPOCH + self.now) * 1e9)

    def run(self, seconds, stream=None):
        end = self.now + seconds
        while self.now < end - self.period / 2:
            self.step()
            if stream is not None:
                self.steering.send(Reading(np.array(stream(self.now)), 0, POSES), self.now)
            if len(self.x) % 2 and not self.stalled:
                self.steering.tend(self.now)

    def follow(self, waypoints):
        return self.steering.follow(waypoints, self.now, self.clock)

    @property
    def tracking(self):
        """The last state, where it should have been, and the law's time."""
        return self.steering.tracking()

    @property
    def figures(self):
        """Those of the diagnostics."""
        return self.steering.report()[1]

    def since(self, start):
        """Return the times from `start`, and the states."""
        times = self.period * (1 + np.arange(len(self.x))) - start
        return times[times >= 0], np.array(self.x)[times >= 0]

    def error(self, start, seconds, wanted=wave):
        times, x = self.since(start)
        return np.abs(x[:, :2] - wanted(times))[times <= seconds].max()

    @property
    def smooth(self):
        """Whether it kept well within the acceleration of its pace, as no jump would."""
        accelerations = np.abs(np.diff(np.array(self.x)[:, 2:], axis=0)) / DT
        return (accelerations < 0.6 * self.steering.setup.router.pace.acceleration).all()
