"""One-joint robots of each kind of command, and controllers for them."""

import numpy as np

from nys_koop_lqr_ros import Controller, Trajectory, design_lqr, identify
from nys_koop_lqr_ros.control.design.choice import design_checked
from nys_koop_lqr_ros.control.verdict import DesignCheck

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
