"""The log of koopman_excite, which reaches the disk while it grows."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..base.arrays import Array
from ..base.atomic import append_whole
from ..data.trajectory import Trajectory
from ..logs.writer import write_table

GAP = 1.75
"""Of dt: so long between two states, a period has been missed."""
_BRIDGED = 0.015  # s between two states, which a line joins: at 500 Hz a host misses some often


class Recording:
    """States with the commands that answered them, cut into episodes wherever there is a gap.

    One thread may `add` while another reads or saves. `rows` counts those that are sure to stay:
    the robot has moved since, for longer than the `coasting` rows that a stopped robot may.
    `dropped` counts the others.
    """

    def __init__(
        self, steps: int, dt: float, states: Sequence[str], inputs: Sequence[str], coasting: int = 0
    ) -> None:
        self.dt, self._states, self._inputs = dt, tuple(states), tuple(inputs)
        self.x, self.u = np.empty((steps, len(states))), np.empty((steps, len(inputs)))
        self.starts = [0]
        self._time = -math.inf
        self.rows = self._moved = self._added = 0
        self._coasting, self.dropped = coasting, 0
        self._path: Path | None = None
        self._saved = 0

    @property
    def full(self) -> bool:
        return self.rows == len(self.x)

    def add(self, x: Array, u: Array, time: float, moved: bool = True) -> None:
        """Append a row, at the plant's `time`."""
        if self._added < len(self.x):
            gap = time - self._time
            if not 0 <= gap < max(GAP * self.dt, _BRIDGED):
                self.cut()
            elif gap >= GAP * self.dt and self._added > self.starts[-1]:
                self._bridge(x, round(gap / self.dt))
            self.x[self._added], self.u[self._added], self._time = x, u, time
            self._added += 1
        if moved:
            self._moved, room = self._added, self._added < len(self.x)
            self.rows = max(self.rows, self._added - self._coasting * room)

    def _bridge(self, x: Array, steps: int) -> None:
        """Fill in the rows before x, which is `steps` after the last. Its command has stood."""
        last = self._added - 1
        for step in range(1, min(steps, len(self.x) - self._added)):
            self.x[last + step] = self.x[last] + (x - self.x[last]) * step / steps
            self.u[last + step], self._added = self.u[last], last + step + 1

    def keep(self) -> None:
        """Take the robot to have answered until it last moved, as the run has ended otherwise."""
        self.rows = self._moved

    def cut(self) -> None:
        """Start a new episode with the next row."""
        if self._added > self.starts[-1]:
            self.starts.append(self._added)

    def discard(self) -> None:
        """Drop the rows that are not sure, and start a new episode."""
        self.dropped += self._added - self.rows
        self._added = self._moved = self.rows
        self.starts = [row for row in self.starts if row <= self.rows]
        self.cut()

    def episodes(self) -> list[range]:
        """Return the rows of each episode that has at least two."""
        rows = self.rows
        starts = [start for start in list(self.starts) if start < rows]
        spans = map(range, starts, [*starts[1:], rows])
        return [span for span in spans if len(span) >= 2]

    def save(self, path: Path) -> None:
        """Bring the table at `path` up to date, by appending whole rows to what it holds."""
        episodes = self.episodes()
        if not episodes:
            return
        if path != self._path:
            first = slice(episodes[0].start, episodes[0].start + 2)
            names = {"state_names": self._states, "input_names": self._inputs}
            write_table(Trajectory(self.x[first], self.u[first], self.dt, **names), path)
            self._path, self._saved = path, first.stop
        lines = [
            f"{number},{(row - span.start) * self.dt:.15g},"
            f"{','.join(map(repr, self.x[row].tolist() + self.u[row].tolist()))}\n"
            for number, span in enumerate(episodes)
            for row in range(max(span.start, self._saved), span.stop)
        ]
        if lines:
            append_whole(path, "".join(lines).encode())
            self._saved = episodes[-1].stop
