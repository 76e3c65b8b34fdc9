"""Small plants with known answers, none of them built into the package."""

import numpy as np

from nys_koop_lqr_ros import Trajectory

A = np.array([[0.98, 0.10], [-0.08, 0.93]])
B = np.array([[0.005], [0.10]])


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
