"""What the plants made from descriptions share."""

from abc import abstractmethod
from collections.abc import Callable

import mujoco
import numpy as np
from numpy.typing import ArrayLike

from ...base.arrays import Array, as_finite, per_channel
from ...base.errors import NysKoopError
from ...data.trajectory import Trajectory
from ..plant import Plant, Shape
from .physics import Physics

EPISODE = 30.0  # s
RUN = 4.0  # s of the task
Recorder = Callable[[int, Array], Array]
"""The command at a step of a recording, given the measured state."""


class Robot(Plant):
    """A simulation whose `state` is measured with noise, and whose commands are cut to limits."""

    episodes = 4

    def __init__(
        self, physics: Physics, low: Array, high: Array, noise: ArrayLike | None, positions: int
    ) -> None:
        """The first `positions` states are positions, and any others velocities."""
        self._physics, self.dt, self._low, self._high = physics, physics.dt, low, high
        size = len(self.state_names)
        levels = as_finite("noise", 0 if noise is None else noise)
        if levels.shape == (2,):
            levels = np.repeat(levels, [positions, size - positions] if size > positions else 1)
        self._noise = per_channel("noise", levels, size)
        if (self._noise < 0).any():
            raise NysKoopError("noise is a standard deviation, so it cannot be negative.")
        self.reset()

    def reset(self, state: ArrayLike | None = None) -> Array:
        """Start again from `state`, under the command that holds it, with the same noise."""
        self._place(super().reset(state))
        self._rng = np.random.default_rng(0)
        return self.measure()

    def measure(self) -> Array:
        self.state = self._sense()
        return self.state.copy()

    def shapes(self) -> list[Shape]:
        model, data = self._physics.model, self._physics.data
        mujoco.mj_kinematics(model, data)
        links = np.stack([data.xpos[model.body_parentid], data.xpos], axis=1)[1:]
        return [Shape("links", "lines", links.reshape(-1, 3), 0.02, (0.2, 0.5, 0.9, 1.0))]

    def _sense(self) -> Array:
        return self.truth + self._noise * self._rng.standard_normal(len(self._noise))

    def _advance(self, u: Array) -> Array:
        self._physics.step(self._controls(np.clip(u, self._low, self._high)))
        return self._sense()

    def _episode(self, index: int, rng: np.random.Generator) -> Trajectory:
        steps = max(2, round(EPISODE / self.dt))
        self.reset()
        self._rng, recorder = rng, self._recorder(steps, rng)
        states, inputs = [self.measure()], []
        for step in range(steps):
            inputs.append(np.clip(recorder(step, states[-1]), self._low, self._high))
            states.append(self.step(inputs[-1]))
        return self.trajectory(states, inputs)

    def _controls(self, u: Array) -> Array:
        """Return MuJoCo's controls for a command."""
        return u

    @abstractmethod
    def _place(self, state: Array) -> None:
        """Put the simulation in a state."""

    @abstractmethod
    def _recorder(self, steps: int, rng: np.random.Generator) -> Recorder:
        """Return the law under which an episode is recorded."""
