"""A pendulum whose motor is too weak to lift it, so that it has to be swung up."""

import math

import numpy as np

from ..base.arrays import Array
from ..data.trajectory import Trajectory
from .plant import Plant, Task

LENGTH = 0.6  # m
MASS = 0.8  # kg, at the tip
FRICTION = 0.04  # N·m·s
GRAVITY = 9.81  # m/s²
_SUBSTEPS = 20


class Pendulum(Plant):
    """The angle is from upright, and is measured as its cosine and sine, which never jump.

    The motor has a third of the torque that holds the rod level. Training lets it go from any
    angle and speed under random torques.
    """

    dt = 0.05
    state_names = ("cos", "sin", "rate")
    input_names = ("torque",)
    episodes = 100
    torque_limit = 1.6  # N·m
    task = Task(
        start=np.array([-1.0, 0.0, 0.0]),
        target=np.array([1.0, 0.0, 0.0]),
        q=np.array([2.0, 1.0, 0.1]),
        r=np.array([0.01]),
        steps=200,
    )

    def _advance(self, u: Array) -> Array:
        angle, rate, h = (
            math.atan2(self.state[1], self.state[0]),
            self.state[2],
            self.dt / _SUBSTEPS,
        )
        torque = min(max(u[0], -self.torque_limit), self.torque_limit)
        for _ in range(_SUBSTEPS):
            weight = MASS * GRAVITY * LENGTH * math.sin(angle)
            rate += h * (torque + weight - FRICTION * rate) / (MASS * LENGTH**2)
            angle += h * rate
        return np.array([math.cos(angle), math.sin(angle), rate])

    def _episode(self, index: int, rng: np.random.Generator) -> Trajectory:
        angle, torques = rng.uniform(-np.pi, np.pi), rng.uniform(-1, 1, (20, 1)) * self.torque_limit
        start = [math.cos(angle), math.sin(angle), rng.uniform(-4, 4)]
        return self.replay(start, np.repeat(torques, 3, axis=0))
