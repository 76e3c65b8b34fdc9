"""The ROS-free core under `path_mode: planned`, with a driver and a robot on the test's clock."""

import numpy as np
from played_node import EPOCH
from small_robots import DT, LaggingArm

from nys_koop_lqr_ros.planning.motions import at_time
from nys_koop_lqr_ros.planning.waypoints import Curve
from nys_koop_lqr_ros.runtime.playing.link import Delivery
from nys_koop_lqr_ros.runtime.playing.player import Player
from nys_koop_lqr_ros.runtime.settings import ControllerSettings
from nys_koop_lqr_ros.runtime.states import Reading

LIMITS = {"command_rate_limit": (2.0,), "command_acceleration_limit": (10.0,)}


class Driver:
    """Plays trajectories as joint_trajectory_controller does, from its last command.

    Its clock is `behind` the node's, and each trajectory takes it the next of `delays` to get.
    """

    absence, ramps = "", True

    def __init__(self, action=True, behind=0.0):
        self.action, self.behind, self.delays = action, behind, [0.004]
        self.time, self.scaling, self.command = EPOCH - behind, 1.0, np.zeros((2, 2))
        self.sent, self.cancels, self.delivery, self.curve = [], 0, None, None
        self.rejects = self.deaf = self.stubborn = False

    def prepare(self, trajectory):
        return trajectory

    def send(self, trajectory, stamp, first):
        trajectory.require_sound(0, 1e-7)
        self.sent.append((trajectory, stamp))
        delivery = Delivery(self.cancel if self.action else None)
        if self.rejects:
            delivery.result = -1, "the driver rejected it"
        if self.rejects or self.deaf:
            return delivery
        self.finish(-1, "replaced")
        late = self.delays[len(self.sent) % len(self.delays)]
        self.reading = (self.time + late - stamp / 1e9 if stamp else 0) - self.scaling * late
        times, values = trajectory.times[first:], trajectory.values[:, first:]
        if self.reading < times[0]:
            present = np.vstack([self.command, [np.nan] * 2])[:, np.newaxis]
            times, values = np.append(self.reading, times), np.hstack([present, values])
        self.curve, self.delivery, delivery.accepted = Curve(times, values), delivery, True
        return delivery

    def cancel(self):
        self.cancels += 1
        if not self.stubborn:
            self.finish(-1, "cancelled")

    def finish(self, code, words=""):
        if self.delivery is not None and self.delivery.is_open:
            self.delivery.result = code, words
        self.curve, self.command[1] = None, self.command[1] * (words == "replaced")

    def step(self):
        """Return the command that is due at the end of the next step."""
        self.time += DT
        if self.curve is not None:
            self.reading += DT * self.scaling
            self.command = at_time(self.curve, self.reading)
            if self.action and round(self.time / DT) % 5 == 0:
                self.delivery.reports.append((self.time, self.reading, self.command[0]))
            if self.reading > self.curve.end and not self.stubborn:
                self.finish(0)
        return self.command[0].copy()


class Cell:
    """Plays all threads. The arm differs from the model's: it sags, and is a step later."""

    def __init__(self, model, driver=None, **parameters):
        planned = {"path_mode": "planned", "command_type": "joint_trajectory"}
        self.settings = ControllerSettings(model=str(model), **planned | LIMITS | parameters)
        self.driver, self.arm, self.now = driver or Driver(), LaggingArm(latency=3), 0.0
        self.player = Player(self.settings, self.driver, steady=lambda: self.now)
        self.supervisor, self.x, self.u = self.player.supervisor, [], []
        self.blocked = self.silent = self.stalled = False
        self.turns = np.zeros(2)  # by which the robot's own angles exceed the arm's
        self.supervisor.activate()
        self.run(0.5)

    def run(self, seconds):
        for _ in range(round(seconds / DT)):
            self.now += DT
            self.u.append(u := self.driver.step() - self.turns)
            if not self.blocked:
                self.arm.step(u - 0.01 * np.sin(3 * self.arm.x[:2]))
            self.x.append(self.arm.x)
            if self.stalled:
                continue
            reading = Reading(
                self.arm.x + np.append(self.turns, [0, 0]), round(1e9 * self.driver.time)
            )
            assert self.supervisor.cycle([] if self.silent else [reading], self.now).command is None
            if len(self.x) % 2:
                self.player.tend(self.now)
                if (last := self.player.learner.worker._last) is not None:
                    last.join()  # Plans take no time.

    def follow(self, path):
        return self.player.take(path, self.now, round((EPOCH + self.now) * 1e9))

    def finish(self, goal):
        for _ in range(3000):
            if self.player.is_settled(goal):
                return goal.outcome
            self.run(DT)
        raise AssertionError(goal.describe(0))

    def error(self, start, seconds, wanted):
        """Return the RMS error along a path that began at the time `start`."""
        times = DT * (1 + np.arange(len(self.x))) - start
        on = (times >= 0) & (times <= seconds)
        return np.sqrt(np.mean((np.array(self.x)[on, :2] - wanted(times[on])) ** 2))

    @property
    def keeps_limits(self):
        rate, acceleration = (np.abs(np.diff(self.u, n, axis=0)).max() / DT**n for n in (1, 2))
        return rate <= 2.0 and acceleration <= 10.5

    def news(self):
        return "\n".join(text for _, text in self.player.learner.news)
