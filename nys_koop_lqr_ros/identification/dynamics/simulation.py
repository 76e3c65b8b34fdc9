"""Long simulations, which tell a model that runs away where the plant would stay."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...base.arrays import Array
from ...base.constants import FEW_STEPS, PACES, SETTLED, UNSEEN
from ...data.sampling import DataRange, cut, thin
from ...data.trajectory import Trajectory
from ...models.dynamics import Dynamics
from ...models.embedding import embed_at, long_enough

FOLLOWS = 0.5  # of the states' spread: the error of a long simulation that shows a stable plant


class Simulations:
    """Judges models by a known one. If that cannot simulate the log, any model will do."""

    def __init__(
        self, known: Dynamics, runs: list[Trajectory], data: DataRange, horizon: int, history: int
    ) -> None:
        self._known, self._first, self._horizon, self._data = known, history, horizon, data
        runs = long_enough(runs, history)
        parts = [part for run in runs for part in cut(run, PACES * horizon, history)]
        self._parts = thin(parts, FEW_STEPS, 0)
        self._recorded = np.vstack([part.states[history + 1 :] for part in self._parts])
        self._error = _distance(self._run(known, self._parts), self._recorded, data.state_scale)

    def keeps_to_the_log(self, model: Dynamics) -> bool:
        """Whether the model simulates the log about as well as the known one."""
        if not self._error < FOLLOWS:
            return True
        error = _distance(self._run(model, self._parts), self._recorded, self._data.state_scale)
        return error < UNSEEN * self._error + SETTLED

    def bears_steps(self, model: Dynamics, within: float = FOLLOWS) -> bool:
        """Whether it also stays near the known one under steps, which lead it off the data."""
        if not self._error < FOLLOWS:
            return True
        parts, known = self._steps
        scale = np.maximum(known.std(axis=0), self._data.state_scale)
        return _distance(self._run(model, parts), known, scale) < within

    @cached_property
    def _steps(self) -> tuple[list[Trajectory], Array]:
        """Episodes whose commands jump about the recorded range, and the known model's states."""
        rng, data, parts = np.random.default_rng(0), self._data, []
        for part in self._parts:
            held = np.arange(len(part.inputs)) // (2 * self._horizon)
            levels = rng.uniform(data.input_min, data.input_max, (held[-1] + 1, data.sizes[1]))
            parts.append(replace(part, inputs=levels[held]))
        return parts, self._run(self._known, parts)

    def _run(self, model: Dynamics, parts: list[Trajectory]) -> Array:
        first, states = self._first, []
        for part in parts:
            (start,) = embed_at(part, np.array([first]), model.delays, model.history)
            states.append(model.simulate(start, part.inputs[first : part.steps]))
        return np.vstack(states)


def _distance(states: Array, others: Array, scale: Array) -> float:
    with np.errstate(all="ignore"):
        return float(np.sqrt(np.mean(((states - others) / scale) ** 2)))
