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
    """Remembers the last states and the commands that answered them."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics, self._span = dynamics, dynamics.history + 1
        self.steps: deque[tuple[Array, Array]] = deque(maxlen=self._span + ERRORS)
        self.predicted: Array | None = None
        self._bias = np.zeros(0)

    def predict(self) -> Array | None:
        """Return the state after the last step, once there are enough steps to tell."""
        if len(self.steps) != self.steps.maxlen:
            return None
        x, u = map(np.array, zip(*self.steps, strict=True))
        u = self._dynamics.input_map.along(u)
        measured = self.steps[-1][0] is not self.predicted
        ends = range(self._span if measured else len(x), len(x) + 1)
        s = [
            self._dynamics.embed(x[end - self._span : end], u[end - self._span : end - 1])
            for end in ends
        ]
        with np.errstate(all="ignore"):
            ahead = self._dynamics.predict(np.array(s), u[ends[0] - 1 :])
            if measured:
                self._bias = (x[self._span :] - ahead[:-1]).mean(axis=0)
            self.predicted = ahead[-1] + self._bias
        return self.predicted
