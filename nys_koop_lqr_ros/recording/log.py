"""The log of a recorder, which reaches the disk while it grows."""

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

    One thread may `add` while another reads or saves.

    Args:
        steps: The rows that there is room for. `extend` makes more.
        coasting: The rows for which a robot that has stopped taking commands may still move.
        earlier: The episodes of an earlier run, which stay at the start of the table.

    Attributes:
        rows: How many are sure to stay, since the robot has moved more than `coasting` rows later.
        dropped: How many were discarded.
    """

    def __init__(
        self,
        steps: int,
        dt: float,
        states: Sequence[str],
        inputs: Sequence[str],
        coasting: int = 0,
        earlier: Sequence[Trajectory] = (),
    ) -> None:
        self.dt = dt
        self.earlier = list(earlier)
        self.x = np.empty((steps, len(states)))
        self.u = np.empty((steps, len(inputs)))
        self.rows = self.dropped = self._moved = self._added = self._saved = 0
        self._names = {"state_names": tuple(states), "input_names": tuple(inputs)}
        self._coasting = coasting
        self._starts = [0]
        self._time = -math.inf
        self._path: Path | None = None

    @property
    def full(self) -> bool:
        return self.rows == len(self.x)

    @property
    def runs(self) -> list[Trajectory]:
        """All episodes, the earlier ones first."""
        return self._runs(self.episodes())

    @property
    def seconds(self) -> float:
        """The length of all episodes."""
        return sum(run.steps for run in self.runs) * self.dt

    def add(self, x: Array, u: Array, time: float, moved: bool = True) -> None:
        """Append a row, at the plant's `time`."""
        if self._added < len(self.x):
            gap = time - self._time
            if not 0 <= gap < max(GAP * self.dt, _BRIDGED):
                self.cut()
            elif gap >= GAP * self.dt and self._added > self._starts[-1]:
                self._bridge(x, round(gap / self.dt))
            self._append(x, u)
            self._time = time
        if moved:
            self._moved = self._added
            unsure = self._coasting if self._added < len(self.x) else 0
            self.rows = max(self.rows, self._added - unsure)

    def extend(self, rows: Sequence[tuple[Array, Array, float]]) -> None:
        """Make room for rows as `add` takes them, and for gaps, and add them as a new episode."""
        room = (0, 2 * len(rows)), (0, 0)
        self.x, self.u = (np.pad(table[: self._added], room) for table in (self.x, self.u))
        self.cut()
        for row in rows:
            self.add(*row)

    def keep(self) -> None:
        """Take the robot to have answered until it last moved, as the run has ended otherwise."""
        self.rows = self._moved

    def cut(self) -> None:
        """Start a new episode with the next row."""
        if self._added > self._starts[-1]:
            self._starts.append(self._added)

    def discard(self) -> None:
        """Drop the rows that are not sure, and start a new episode."""
        self.dropped += self._added - self.rows
        self._added = self._moved = self.rows
        self._starts = [row for row in self._starts if row <= self.rows]
        self.cut()

    def episodes(self) -> list[range]:
        """Return the rows of each episode that has at least two."""
        rows = self.rows
        starts = [start for start in list(self._starts) if start < rows]
        spans = map(range, starts, [*starts[1:], rows])
        return [span for span in spans if len(span) >= 2]

    def save(self, path: Path) -> None:
        """Bring the table at `path` up to date, by whole rows.

        The first call for a path replaces the file, since an earlier log may end in a torn row.
        """
        episodes = self.episodes()
        if not episodes or (path == self._path and episodes[-1].stop == self._saved):
            return
        if path == self._path:
            lines = (
                f"{number},{(row - span.start) * self.dt:.15g},"
                f"{','.join(map(repr, self.x[row].tolist() + self.u[row].tolist()))}\n"
                for number, span in enumerate(episodes, len(self.earlier))
                for row in range(max(span.start, self._saved), span.stop)
            )
            append_whole(path, "".join(lines).encode())
        else:
            write_table(self._runs(episodes), path)
        self._path = path
        self._saved = episodes[-1].stop

    def _runs(self, episodes: list[range]) -> list[Trajectory]:
        return self.earlier + [
            Trajectory(self.x[span], self.u[span], self.dt, copy=False, **self._names)
            for span in episodes
        ]

    def _append(self, x: Array, u: Array) -> None:
        self.x[self._added] = x
        self.u[self._added] = u
        self._added += 1

    def _bridge(self, x: Array, steps: int) -> None:
        """Fill in the rows before x, which is `steps` after the last. Its command has stood."""
        last = self._added - 1
        for step in range(1, min(steps, len(self.x) - self._added)):
            self._append(self.x[last] + (x - self.x[last]) * step / steps, self.u[last])
