"""One-joint robots of each kind of command, and controllers for them."""

import numpy as np

from nys_koop_lqr_ros import Controller, Trajectory, design_lqr, identify
from nys_koop_lqr_ros.control.verdict import DesignCheck
from nys_koop_lqr_ros.design.choice import design_checked

DT = 0.01


def servo(x, u):
    """The state follows the command: a position servo, or a velocity loop."""
    return x + 0.1 * (u - x)


def link(x, u):
    """Angle and speed under a torque. Its weight pulls it towards zero."""
    speed = x[1] + DT * (10 * u[0] - 10 * x[0] - x[1])
    return np.array([x[0] + DT * speed, speed])


def save_controller(
    path, step, states, inputs, centre=0.0, size=1.0, unwrap=(), scheduled=False, **design
):
    """Learn `step` from states and commands within `size` of `centre`. Speeds are about zero."""
    rng, runs = np.random.default_rng(0), []
    for _ in range(30):
        u = centre + size * rng.uniform(-1, 1, (40, 1))
        x = [np.append(centre + size * rng.uniform(-1, 1), rng.uniform(-3, 3, len(states) - 1))]
        for each in u:
            x.append(step(x[-1], each))
        runs.append(Trajectory(x, u, DT, state_names=states, input_names=inputs))
    model = identify(runs, landmarks=5, include_state=True, regularization=1e-9)
    model.settings["unwrap"] = list(unwrap)
    made = (
        design_checked(model, runs, "scheduled", **design)
        if scheduled
        else design_lqr(model, **design)
    )
    Controller(model, made.law, DesignCheck(verdict="passed")).save(path)
    return path


class LaggingArm:
    """Two position servos behind two steps of latency. They lag by about 0.1 s."""

    states = "a/position", "b/position", "a/velocity", "b/velocity"
    inputs = "/commands:a/position", "/commands:b/position"

    def __init__(self, pose=(0.0, 0.0), latency=2):
        self.x, self._queue = np.append(pose, [0, 0]), [np.array(pose)] * latency

    def step(self, u):
        self._queue.append(np.array(u))
        pose, speed = np.split(self.x, 2)
        speed = speed + DT * (400 * (self._queue.pop(0) - pose) - 32 * speed)
        self.x = np.append(pose + DT * speed, speed)
        return self.x

    @classmethod
    def record(cls):
        """Return a log of poses within about ±1."""
        arm, rng, t = cls(), np.random.default_rng(0), DT * np.arange(2000)[:, np.newaxis]
        u = 0.7 * np.sin([1.1, 1.7] * t) + 0.3 * np.sin([5.3, 4.1] * t)
        u += np.repeat(rng.uniform(-0.03, 0.03, (500, 2)), 4, axis=0)
        x = rng.normal([arm.x, *map(arm.step, u)], 1e-5)
        return Trajectory(x, u, DT, state_names=cls.states, input_names=cls.inputs)
