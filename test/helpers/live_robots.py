"""Small robots as `commission` meets them: they cannot be reset, and they note what they get."""

from collections import deque

import numpy as np


class Live:
    """`fault(robot)` is called before each step, and may raise or change the robot."""

    dt, noise = 0.04, 2e-4

    def __init__(self, state, command, fault=None):
        self.z, self.fault, self.frozen = np.array(state, float), fault, False
        self._queue, self._rng = deque([np.array(command, float)]), np.random.default_rng(0)
        self.sent, self.poses = [], []

    def read(self):
        return self.z[0] + self.noise * self._rng.normal(size=len(self.z[0]))

    def step(self, u):
        if self.fault:
            self.fault(self)
        self.sent.append(u)
        self._queue.append(u)
        arriving = self._queue.popleft()
        for _ in range(0 if self.frozen else 8):
            self.z = self.z + self.dt / 8 * self.rates(self.z, arriving)
        self.poses.append(self.z[0])
        return self.read()

    def keep_alive(self, u):
        """No time passes for it during training, so each run is the same."""

    def delay(self, steps):
        """Lengthen the latency."""
        self._queue.extend([self._queue[-1]] * steps)

    def peak(self, order):
        """Return the commands' largest speed (1) or acceleration (2)."""
        return np.abs(np.diff(self.sent, order, axis=0)).max() / self.dt**order


class Servos(Live):
    """Joints that lag, overshoot a little and sag."""

    def __init__(self, pose=(1.0, -0.5), sag=0.02, sign=1, fault=None):
        self.home, self.sag, self.sign = np.array(pose), sag, sign
        self.state_names = self.input_names = [f"j{i}/position" for i in range(len(pose))]
        super().__init__([pose, 0 * self.home], pose, fault)

    def rates(self, z, u):
        aim = self.home + self.sign * (u - self.home) - self.sag
        return np.array([z[1], 225 * (aim - z[0]) - 18 * z[1]])


class Bellows(Live):
    """It bends with the square of its pressure. With no `stiffness` it is a valve, and drifts."""

    state_names, input_names = ["bend"], ["pressure"]

    def __init__(self, stiffness=1.0, fault=None):
        self.stiffness = stiffness
        super().__init__([[0.0], [0.0]], [0.0], fault)

    def rates(self, z, u):
        return np.array([8 * (z[1] - self.stiffness * z[0]), 20 * (0.5 * u + 0.5 * u**2 - z[1])])


def at(seconds, action):
    """Return a fault that acts once, when the robot has moved for so long."""
    pending = [action]

    def fault(robot):
        if pending and len(robot.sent) * robot.dt >= seconds:
            pending.pop()(robot)

    return fault
