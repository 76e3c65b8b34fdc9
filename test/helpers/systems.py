"""Small plants with known answers, and the recordings and controllers that many tests share."""

from functools import partial

import numpy as np
from once import once

from nys_koop_lqr_ros import Trajectory, identify, train
from nys_koop_lqr_ros.data.sampling import measure
from nys_koop_lqr_ros.design.choice import design_checked
from nys_koop_lqr_ros.design.order import serves
from nys_koop_lqr_ros.identification.dynamics.for_control import fit_for_control
from nys_koop_lqr_ros.plants import make_plant

A = np.array([[0.98, 0.10], [-0.08, 0.93]])
B = np.array([[0.005], [0.10]])
_USUAL = {"latency": 2.0, "servo": False, "speeds": True}  # so that one Joint has one model


def linear(x, u):
    return A @ x + B @ u


def pendulum(x, u):
    """Upright at 0, with a motor that is weaker away from there."""
    speed = x[1] + 0.02 * (4 * np.sin(x[0]) - 0.3 * x[1] + 3 * np.cos(x[0] / 2) * u[0])
    return np.array([x[0] + 0.02 * speed, speed])


def record(step, episodes=20, steps=60, size=1.0, seed=0, dt=0.1, measured=slice(None)):
    """Episodes under white noise of the given size, from starts in the unit box."""
    rng, runs = np.random.default_rng(seed), []
    for _ in range(episodes):
        states, inputs = [rng.uniform(-1, 1, 2)], rng.uniform(-size, size, (steps, 1))
        for u in inputs:
            states.append(step(states[-1], u))
        runs.append(Trajectory(np.array(states)[:, measured], inputs, dt))
    return runs


def drive(step, controller, x, steps, measured=slice(None)):
    """Return the states and commands of a closed loop."""
    states, inputs = [np.array(x, float)], []
    controller.reset()
    for _ in range(steps):
        inputs.append(controller.command(states[-1][measured]))
        states.append(step(states[-1], inputs[-1]))
    return np.array(states), np.array(inputs)


class Joint:
    """A link under gravity, with dry friction, sensor noise and a dead time of any fraction.

    `servo` takes position commands. Without `speeds` only the angle is measured.
    """

    dt, fine = 0.01, 5

    def __init__(self, latency=2.0, servo=False, speeds=True, friction=0.3, load=0.0):
        self.latency, self.servo, self.measured = latency, servo, slice(2 if speeds else 1)
        self.friction, self.load, self.rng = friction, load, np.random.default_rng(0)

    def holding(self, angle):
        return np.array([angle if self.servo else 4 * np.sin(angle)])

    def rest(self, angle):
        return np.array([angle, 0.0])[self.measured]

    def reset(self, angle):
        self.x = np.array([angle, 0.0])
        self.sent = [self.holding(angle)[0]] * round(self.latency * self.fine)
        return self.rest(angle)

    def step(self, u):
        (angle, speed), h = self.x, self.dt / self.fine
        for _ in range(self.fine):
            self.sent.append(u[0])
            command = self.sent.pop(0)
            torque = 60 * (command - angle) - 6 * speed if self.servo else command
            torque -= (4 + self.load) * np.sin(angle) + self.friction * np.tanh(speed / 0.05)
            speed += h * torque / (0.3 + 0.1 * np.cos(angle))
            angle += h * speed
        self.x = np.array([angle, speed])
        return (self.x + self.rng.normal(size=2) * [1e-4, 3e-3])[self.measured]

    def record(self, seconds=30):
        """One episode under a PD hold, or the servo, that wanders within ±1.3 rad."""
        rng, states, inputs, level = np.random.default_rng(1), [self.reset(0.0)], [], 0.0
        for t in np.arange(0, seconds, self.dt):
            aim = 0.8 * np.sin(1.1 * t) + 0.5 * np.sin(2.7 * t)
            level = rng.uniform(-1, 1) if rng.random() < 0.2 else level
            hold = 25 * (aim - self.x[0]) - 2.5 * self.x[1] + 2 * level
            inputs.append([aim + 0.04 * level if self.servo else hold])
            states.append(self.step(inputs[-1]))
        return [Trajectory(states, inputs, self.dt)]

    def run(self, controller, start, steps):
        """Return the true states and the commands from rest at the angle `start`."""
        x, states, inputs = self.reset(start), [], []
        controller.reset(self.holding(start))
        for _ in range(steps):
            states.append(self.x)
            inputs.append(controller.command(x))
            x = self.step(inputs[-1])
        return np.array(states), np.array(inputs)


class Valve:
    """A cylinder whose spool lags, does nothing within ±0.25, and opens further one way."""

    dt = 0.02

    def reset(self, position):
        self.x, self.spool, self.rng = position, 0.0, np.random.default_rng(0)
        return np.array([position])

    def step(self, u):
        self.spool += 0.4 * (u[0] - self.spool)
        self.x += self.dt * self.flow(self.spool)
        return self.x + self.rng.normal(0, 2e-4, 1)

    @staticmethod
    def flow(spool):
        return 2 * np.maximum(spool - 0.25, 0) + 3 * np.minimum(spool + 0.25, 0)

    def record(self):
        rng, states, inputs, level = np.random.default_rng(1), [self.reset(0.0)], [], 0.0
        for t in np.arange(0, 60, self.dt):
            level = rng.uniform(-0.7, 0.7) if rng.random() < 0.15 else level
            inputs.append(np.clip(2 * (0.5 * np.sin(0.9 * t) - states[-1]) + level, -1, 1))
            states.append(self.step(inputs[-1]))
        return [Trajectory(states, inputs, self.dt)]


@once
def valve_controller(**flags):
    """Return what `train` makes of a Valve. Copy it before you change it."""
    task = {"q": 400, "reference_min": -0.4, "reference_max": 0.4, "input_limit": 1}
    return train(Valve().record(), **task, **flags)


TENDONS = np.array([[1.0, -0.5, -0.5], [0.0, 0.87, -0.87]])


def tendons(x, u):
    """A tip that three tendons pull at, none of which can push."""
    return 0.8 * x + 0.2 * TENDONS @ np.clip(u, 0, 1)


def record_tendons():
    rng, states = np.random.default_rng(0), [np.zeros(2)]
    inputs = np.repeat(rng.uniform(0, 1, (200, 3)) ** 2, 8, axis=0)
    for u in inputs:
        states.append(tendons(states[-1], u))
    return [Trajectory(states + rng.normal(0, 1e-3, (len(states), 2)), inputs, 0.02)]


def fitted(runs):
    """Return the dynamics as `train` would fit them, for weights that go by the data's spread."""
    data = measure(runs)
    Q, R = np.diag(data.state_scale**-2.0), np.diag(data.input_scale**-2.0)
    return fit_for_control(runs, data, partial(serves, data, Q, R))


@once
def collected(name, episodes=None):
    """Return a built-in plant's recording."""
    return make_plant(name).collect(episodes)


def joint_model(**options):
    """Return the model of a Joint, as `train` would make it, and the recording."""
    return _joint_model(**_USUAL | options)


@once
def _joint_model(**options):
    runs = Joint(**options).record()
    dynamics = fitted(runs)
    model = identify(runs, landmarks=0, include_state=True, delays=dynamics.delays)
    return model.with_dynamics(dynamics), runs


def joint_controller(design="auto", r=None, **options):
    """Return a checked controller for targets within ±1 rad. Copy it before you change it."""
    return _joint_controller(design, r, **_USUAL | options)


@once
def _joint_controller(design, r, **options):
    (model, runs), joint = joint_model(**options), Joint(**options)
    return design_checked(
        model,
        runs,
        design,
        q=np.array([100.0, 1.0])[joint.measured],
        r=r or (100 if joint.servo else 0.1),
        reference_range=[joint.rest(-1), joint.rest(1)],
        input_limit=2 if joint.servo else 20,
    )
