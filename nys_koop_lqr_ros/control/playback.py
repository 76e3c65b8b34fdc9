"""Planned commands in the place of a law's step."""

import math

import numpy as np

from ..base.arrays import Array, rows_at
from ..base.jit import compiled, dot
from ..core.guards import SATURATED, report_state
from ..core.limiter import COMMAND, limit
from ..planning.learning.runs import Run
from ..planning.tables import lengthened
from .laws.law import Runner


class Playback:
    """Writes a run's commands into a runner's tables, within the limits that hold there."""

    def __init__(self, runner: Runner, run: Run) -> None:
        self.run, self._runner, self.is_over = run, runner, False
        self._rows = np.hstack([lengthened(run.wanted, len(run.commands)), run.commands])
        self._tables = self._rows, runner.terms, runner.channels, runner.inputs, runner.status
        d = run.wanted.shape[1]
        runner.terms[:d] = run.wanted[0]
        _play(np.full(d, np.nan), *self._tables, 0.0, 0.0)  # compiles

    def step(self, x: Array, progress: float, elapsed: float) -> int:
        """Like `Runner.step`, so many seconds along the run."""
        step = max(progress / self.run.dt, 0.0)
        if word := _play(x, *self._tables, step, elapsed):
            self.is_over = step >= len(self._rows) - 1 - 1e-6
        return word

    def take_up(self, progress: float) -> None:
        """Take the plant to be under the planned command, for want of another."""
        self._runner.reset(rows_at(self.run.commands, np.array([progress / self.run.dt]))[0])


@compiled
def _play(
    x: Array,
    rows: Array,
    terms: Array,
    channels: Array,
    inputs: Array,
    status: Array,
    step: float,
    elapsed: float,
) -> int:
    d, row = len(x), int(min(step + 1e-6, len(rows) - 1))
    if not math.isfinite(dot(x, x, d)):
        return 0
    # A sum of periods is off by its rounding, which is not to show in the commands.
    share, after = (step - row) * (step - row > 1e-6), min(row + 1, len(rows) - 1)
    status[SATURATED] = 0.0
    for j in range(rows.shape[1]):
        value = rows[row, j] + min(share, 1.0) * (rows[after, j] - rows[row, j])
        if j < d:
            terms[j] = value
        else:
            limit(inputs, j - d, value, elapsed)
            status[SATURATED] = max(status[SATURATED], 1.0 * (inputs[COMMAND, j - d] != value))
    report_state(x, terms, channels, status)
    return 1
