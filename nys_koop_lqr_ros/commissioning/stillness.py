"""Noticing a blocked robot with no model: its commands travel, and it does not."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from .room import Room

_PATIENCE = 8  # response times: other inputs may cancel each other, or saturate, for a while
_JITTER = 3  # steps


@dataclass(frozen=True, eq=False)
class Answers:
    """How a free robot answers its commands, as the probe found."""

    noise: Array  # (d,), the standard deviation of each state at rest
    resolution: Array  # (d,), the least change that counts as motion
    pull: Array  # (n_u,), a travel of the command that is sure to move it
    response: float  # s in which it comes most of the way


class Stillness:
    """A position must move its own joint. Any other input may move any state."""

    def __init__(self, room: Room, answers: Answers, response: int, x: Array, u: Array) -> None:
        """`response` is in steps."""
        self._answers, self._anchor = answers, x.copy()
        self._own = ~room.servos[:, np.newaxis] | (
            room.measured[:, np.newaxis] == np.arange(len(x))
        )
        self._sent = deque([u], response * (1 if room.servos.all() else _PATIENCE) + _JITTER)
        self._low = self._high = u
        self._still = np.zeros(len(u), int)

    def stuck(self, x: Array, u: Array) -> Array:
        """Take a command and the state after it, and return the inputs that get no answer."""
        self._sent.append(u)
        due, moved = self._sent[0], np.abs(x - self._anchor) > self._answers.resolution
        self._anchor[moved] = x[moved]
        self._still = np.where(self._own @ moved, 0, self._still + 1)
        early = self._still < (self._sent.maxlen or 0)
        self._low = np.where(early, due, np.minimum(self._low, due))
        self._high = np.where(early, due, np.maximum(self._high, due))
        return self._high - self._low > self._answers.pull

    def doubtful_steps(self, stuck: Array) -> int:
        """Return how many of the last steps may be those of a blocked robot."""
        return int(self._still[stuck].max()) + len(self._sent)
