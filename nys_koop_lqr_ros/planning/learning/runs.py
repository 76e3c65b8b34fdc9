"""One run of a path: what is sent for it, and what is measured."""

from dataclasses import dataclass, field

import numpy as np

from ...base.arrays import Array
from ...base.jit import compiled, compiled_allocating
from ..planning import Plan


@dataclass(eq=False)
class Run:
    """Times are in s from the first row of the tables, which have a row for each dt.

    Attributes:
        wanted: The path, which lasts `seconds`, and then its last state for a while.
        correction: What earlier runs have taught. With `feedback` it is a shift of the states that
            are planned for. Otherwise it is added to the effects of the `plan`'s commands.
        before: The command that those effects were made to follow.
        holding: The one that holds the first state.
        commands: Without feedback, what to send after the command `present`.
        shortfall: As of a `Segment`, and so is `overload`.
        learns: Whether it is to be learned from.
        replays: Whether its correction is that of the best run, played again to judge a worse one.
        notice: What the user should know before it is learned from.
        spoiled: Why nothing is to be learned from it, if that is so.
    """

    dt: float
    seconds: float
    wanted: Array
    correction: Array
    feedback: bool
    learns: bool = True
    replays: bool = False
    notice: str = ""
    plan: Plan | None = None
    before: Array = field(default_factory=lambda: np.zeros(0))
    holding: Array = field(default_factory=lambda: np.zeros(0))
    present: Array = field(default_factory=lambda: np.zeros(0))
    commands: Array = field(default_factory=lambda: np.zeros((0, 0)))
    shortfall: Array = field(default_factory=lambda: np.zeros(0))
    overload: float = 0.0
    spoiled: str = ""

    def __post_init__(self) -> None:
        rows, d = self.wanted.shape
        self._log, self._count = np.empty((2 * rows * self.learns, 1 + d)), 0
        self._end = rows * self.dt
        _add_row(self.wanted, 0.0, 0.0, np.zeros(d))  # compiles, so that no state waits for it

    def add(self, time: float, state: Array) -> None:
        """Note a measured state."""
        if (row := self._next_row(time)) is not None:
            row[:] = state
            _add_row(self.wanted, time / self.dt, -1.0, row)

    def add_error(self, time: float, error: Array) -> None:
        """Note by how much a measured state exceeds the wanted one."""
        if (row := self._next_row(time)) is not None:
            row[:] = error

    def spoil(self, reason: str) -> None:
        """Let nothing be learned from it. The first reason stays."""
        self.spoiled = self.spoiled or reason

    @property
    def measured(self) -> tuple[Array, Array]:
        """The times and the errors so far."""
        log = self._log[: self._count]
        return log[:, 0], log[:, 1:]

    @property
    def is_complete(self) -> bool:
        """Whether it has been measured up to the path's last step."""
        return self._count > 0 and self._log[self._count - 1, 0] > self.seconds - 1.5 * self.dt

    def _next_row(self, time: float) -> Array | None:
        if not (self.learns and -self.dt < time < self._end):
            return None
        if self._count == len(self._log):  # only where states come faster than commands
            self._log = np.vstack([self._log, self._log])
        row = self._log[self._count]
        row[0] = time
        self._count += 1
        return row[1:]


@compiled_allocating
def cubic_at(table: Array, steps: Array) -> Array:
    """Return a table's rows at fractional steps. Beyond its ends they stay the same."""
    rows = np.zeros((len(steps), table.shape[1]))
    for t in range(len(steps)):
        _add_row(table, steps[t], 1.0, rows[t])
    return rows


@compiled
def _add_row(table: Array, step: float, factor: float, total: Array) -> None:
    """It is on a cubic through four rows. The error of a chord would be learned as the robot's."""
    last = len(table) - 1
    step = min(max(step, 0.0), last)
    k = int(step)
    s, before, after, beyond = step - k, max(k - 1, 0), min(k + 1, last), min(k + 2, last)
    for j in range(len(total)):
        a, b, c, d = table[before, j], table[k, j], table[after, j], table[beyond, j]
        bend = (2 - s) * (a - 2 * b + c) + (1 + s) * (b - 2 * c + d)
        total[j] += factor * (b + s * (c - b) - s * (1 - s) * bend / 6)
