"""Standing in for a missed state, by the model and its recent errors."""

from collections import deque

import numpy as np

from ..base.arrays import Array
from ..models.dynamics import Dynamics

ERRORS = 10
"""The steps whose mean error, such as a payload leaves, is added to each prediction."""


def usual_timeout(dt: float) -> float:
    """Return the seconds without a state that are a fault, unless the user says otherwise."""
    return 3 * dt + 0.1


class Predictor:
    """A one-step predictor. It remembers the last states and the commands that answered them.

    Attributes:
        add: Takes a state, its command, and whether that state was measured, as one tuple.
    """

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics, self._span = dynamics, dynamics.history + 1
        self._steps: deque[tuple[Array, Array, bool]] = deque(maxlen=self._span + ERRORS)
        self.add, self._bias = self._steps.append, np.zeros(0)

    def predict(self, age: int) -> Array | None:
        """Return the next state, once enough steps of a run of `age` steps are known to tell."""
        if min(age, len(self._steps)) < self._span + ERRORS:
            return None
        x, u, measured = map(np.array, zip(*self._steps, strict=True))
        u = self._dynamics.input_map.along(u)
        ends = range(self._span if measured[-1] else len(x), len(x) + 1)
        s = [
            self._dynamics.embed(x[end - self._span : end], u[end - self._span : end - 1])
            for end in ends
        ]
        with np.errstate(all="ignore"):
            ahead = self._dynamics.predict(np.array(s), u[ends[0] - 1 :])
            if measured[-1]:
                self._bias = (x[self._span :] - ahead[:-1]).mean(axis=0)
            return ahead[-1] + self._bias
