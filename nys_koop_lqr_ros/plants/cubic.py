"""The paper's proof of concept."""

import numpy as np

from ..base.arrays import Array
from ..data.trajectory import Trajectory
from .plant import ContinuousPlant, Task


class Cubic(ContinuousPlant):
    """ẋ = −x³ + u. Training: 2 s from x and under u drawn uniformly from [−1, 1]."""

    state_names = ("x",)
    input_names = ("u",)
    episodes = 20
    task = Task(np.array([0.9]), np.zeros(1), q=np.ones(1), r=np.ones(1), steps=2000)

    def derivative(self, x: Array, u: Array) -> Array:
        return u - x**3

    def _episode(self, index: int, rng: np.random.Generator) -> Trajectory:
        return self.replay(rng.uniform(-1, 1, 1), rng.uniform(-1, 1, (200, 1)))
