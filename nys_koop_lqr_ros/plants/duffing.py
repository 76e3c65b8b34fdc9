"""The damped Duffing oscillator, whose origin is unstable."""

import numpy as np

from ..base.arrays import Array
from ..data.trajectory import Trajectory
from .plant import ContinuousPlant, Task


class Duffing(ContinuousPlant):
    """ẋ₁ = x₂, ẋ₂ = x₁ − 4x₁³ − x₂/2 + u/2.

    Training starts in the unit disc and alternates 2 s under u drawn from [−1, 1] with 5 s free.
    """

    state_names = ("x1", "x2")
    input_names = ("u",)
    episodes = 200
    task = Task(np.array([-0.5, 0.0]), np.zeros(2), q=np.ones(2), r=np.ones(1), steps=2000)

    def derivative(self, x: Array, u: Array) -> Array:
        return np.array([x[1], x[0] - 4 * x[0] ** 3 - x[1] / 2 + u[0] / 2])

    def _episode(self, index: int, rng: np.random.Generator) -> Trajectory:
        inputs = np.zeros((500, 1)) if index % 2 else rng.uniform(-1, 1, (200, 1))
        return self.replay(in_unit_disc(rng), inputs)


def in_unit_disc(rng: np.random.Generator) -> Array:
    """Draw a point uniformly from the unit disc."""
    angle = rng.uniform(0, 2 * np.pi)
    return np.sqrt(rng.uniform()) * np.array([np.cos(angle), np.sin(angle)])
