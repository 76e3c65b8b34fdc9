"""A field for the tests: a rope of ten points, hanging from a carriage that takes velocities."""

import pickle
from functools import cache

import numpy as np
from once import once
from scipy.linalg import expm

from nys_koop_lqr_ros import Trajectory, train

DT, POINTS, LINK, NOISE = 0.05, 10, 0.08, 0.001
NAMES = tuple(f"points[{i}].{axis}" for i in range(POINTS) for axis in "xyz")
TIP = [3 * POINTS - 3, 3 * POINTS - 2]  # its x and y
TASK = {"q": 10.0, "r": 3.0, "input_limit": 0.8}


def hanging(x, y):
    return np.column_stack([[x] * POINTS, [y] * POINTS, -LINK * np.arange(POINTS)]).ravel()


def _step_matrix():
    """Of the points' places and speeds along one axis. The first point keeps its speed."""
    ways, tensions = np.diff(np.eye(POINTS), axis=0), np.arange(POINTS - 1, 0, -1)
    stiffness = ways.T @ np.diag(9.8 / LINK * tensions) @ ways
    forces = -np.hstack([stiffness, 0.02 * stiffness + 0.5 * np.eye(POINTS)])
    forces[0] = 0
    return expm(DT * np.vstack([np.eye(POINTS, 2 * POINTS, POINTS), forces]))


class Rope:
    """A camera loses the share `hidden` of its points, each for about ten steps."""

    def __init__(self, x=0.0, y=0.0, hidden=0.2):
        self._A, self._rng, self.hidden = _step_matrix(), np.random.default_rng(1), hidden
        self._state = np.outer(np.repeat([1.0, 0.0], POINTS), [x, y])
        self._cover = self._rng.random(POINTS)

    @property
    def truth(self):
        places = self._state[:POINTS]
        drops = LINK - np.sum(np.diff(places, axis=0) ** 2, axis=1) / (2 * LINK)
        return np.column_stack([places, -np.cumsum(np.append(0, drops))]).ravel()

    @property
    def x(self):
        change, draw = self._rng.random((2, POINTS))
        self._cover = np.where(change < 0.1, draw, self._cover)
        seen = self.truth + NOISE * self._rng.normal(size=3 * POINTS)
        return np.where(np.repeat(self._cover < self.hidden, 3), np.nan, seen)

    def step(self, u):
        self._state[POINTS] = u
        self._state = self._A @ self._state

    def run(self, law, steps):
        """Return the true states and the commands."""
        states, commands = [], []
        for _ in range(steps):
            states.append(self.truth)
            commands.append(law(self.x))
            self.step(commands[-1])
        return np.array(states), np.array(commands)


@cache
def recorded(hidden=0.2, steps=1500):
    """Return an episode with its gaps, and the true states."""
    rope, rng, seen = Rope(hidden=hidden), np.random.default_rng(0), []
    goals = iter(np.repeat(rng.uniform(-0.3, 0.3, (steps, 2)), 30, axis=0))
    pushes = iter(np.repeat(rng.uniform(-0.15, 0.15, (steps, 2)), 4, axis=0))

    def excite(x):
        seen.append(x)
        return next(goals) - rope.truth[:2] + next(pushes)

    truth, commands = rope.run(excite, steps)
    return Trajectory(seen, commands, DT, state_names=NAMES, input_names=("vx", "vy")), truth


@once
def _trained():
    box = {"reference_min": hanging(-0.2, -0.2), "reference_max": hanging(0.2, 0.2)}
    return pickle.dumps(train(recorded()[0], reference=hanging(0, 0), **box, **TASK))


def rope_controller():
    """Return a new copy of a controller for a box of places."""
    return pickle.loads(_trained())
