"""Noticing with no model that a robot does not answer: its commands travel, and it does not."""

from collections import deque

import numpy as np

from ..base.arrays import Array


class Stillness:
    """A measure of how long each input has had no answer, and how far it has travelled meanwhile.

    Args:
        x: The first state.
        u: The first command.
        resolution: For each state, the change that counts as motion.
        answering: (n_u, d), which states answer an input when they move.
        window: The steps from a command to its answer, both included.

    Attributes:
        origin: For each state, the value from which its motion counts.
        steps: For each input, the steps since it was last answered.
    """

    def __init__(
        self, x: Array, u: Array, resolution: Array, answering: Array, window: int = 1
    ) -> None:
        self.origin = x
        self.steps = np.zeros(len(u), int)
        self.window = window
        self._resolution = resolution
        self._answering = answering
        self._sent = deque([u], window)
        self._low = self._high = u

    def add_state(self, x: Array) -> Array:
        """Count a step, and return which states have moved."""
        moved = np.abs(x - self.origin) > self._resolution
        self.origin = np.where(moved, x, self.origin)
        self.steps = np.where(self._answering @ moved, 0, self.steps + 1)
        return moved

    def add_command(self, u: Array) -> Array:
        """Return for each input the range of the commands whose answer is overdue."""
        self._sent.append(u)
        due = self._sent[0]
        answered = self.steps < self.window
        self._low = np.where(answered, due, np.minimum(self._low, due))
        self._high = np.where(answered, due, np.maximum(self._high, due))
        return self._high - self._low
