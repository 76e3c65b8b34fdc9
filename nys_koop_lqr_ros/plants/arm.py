"""A two-link arm under gravity."""

import math

import numpy as np

from ..base.arrays import Array, positive
from ..base.errors import NysKoopError
from ..data.trajectory import Trajectory
from .plant import ContinuousPlant, Task

LINK = 0.5  # m
ELBOW_MASS = 1.0  # kg
FRICTION = 0.3  # N·m·s
GRAVITY = 9.81  # m/s²
TORQUE_LIMIT = 25.0  # N·m
MIN_TIP_MASS = 0.005  # kg: under a lighter one, friction acts too fast for the integration step


class Arm(ContinuousPlant):
    """Two massless links in a vertical plane, a point mass at the end of each.

    The shoulder angle is from hanging, the elbow angle from the upper link. Training does what one
    would on hardware: a PD hold moves between random poses, with random torques added.
    """

    state_names = ("shoulder/position", "elbow/position", "shoulder/velocity", "elbow/velocity")
    input_names = ("shoulder/effort", "elbow/effort")
    episodes = 100
    task = Task(
        start=np.zeros(4),
        target=np.array([0.8, -0.5, 0.0, 0.0]),
        q=np.array([100.0, 100.0, 1.0, 1.0]),
        r=np.array([0.1, 0.1]),
        steps=600,
    )

    def __init__(self, tip_mass: float = 1.0) -> None:
        self.tip_mass = positive("tip_mass", tip_mass)
        if self.tip_mass < MIN_TIP_MASS:
            raise NysKoopError(f"tip_mass must be at least {MIN_TIP_MASS:g} kg, not {tip_mass}.")
        super().__init__()

    def holding_command(self, state: Array) -> Array:
        return np.clip(self.gravity_torque(state), -TORQUE_LIMIT, TORQUE_LIMIT)

    def gravity_torque(self, x: Array) -> Array:
        """Return the torques that hold the pose `x` still."""
        elbow = self.tip_mass * GRAVITY * LINK * math.sin(x[0] + x[1])
        upper = (ELBOW_MASS + self.tip_mass) * GRAVITY * LINK * math.sin(x[0])
        return np.array([upper + elbow, elbow])

    def derivative(self, x: Array, u: Array) -> Array:
        _, bend, w1, w2 = x
        tip = self.tip_mass * LINK**2
        m12 = tip * (1 + math.cos(bend))
        m11 = ELBOW_MASS * LINK**2 + 2 * m12
        coriolis = tip * math.sin(bend)
        t1, t2 = u - self.gravity_torque(x) - FRICTION * x[2:]
        t1 += coriolis * w2 * (2 * w1 + w2)
        t2 -= coriolis * w1 * w1
        det = m11 * tip - m12 * m12
        return np.array([w1, w2, (tip * t1 - m12 * t2) / det, (m11 * t2 - m12 * t1) / det])

    def _advance(self, u: Array) -> Array:
        return super()._advance(np.clip(u, -TORQUE_LIMIT, TORQUE_LIMIT))

    def _episode(self, index: int, rng: np.random.Generator) -> Trajectory:
        states, inputs = [self.reset(np.append(rng.uniform(-1.3, 1.3, 2), [0, 0]))], []
        for step in range(300):
            if step % 100 == 0:
                pose = rng.uniform(-1.7, 1.7, 2)
            x = states[-1]
            torque = 30 * (pose - x[:2]) - 4 * x[2:] + rng.uniform(-5, 5, 2)
            inputs.append(np.clip(torque, -TORQUE_LIMIT, TORQUE_LIMIT))
            states.append(self.step(inputs[-1]))
        return self.trajectory(states, inputs)
