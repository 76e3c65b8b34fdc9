"""Joining the columns of several tables: by time where they have it, else row by row."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array
from ..base.errors import NysKoopError
from ..base.grouping import grouped
from .channels import Channel
from .clocks import ReceivedStream, make_segments
from .streams import Remarks, Segment, Stream
from .tables.table import Table
from .timed_table import TableRows


@dataclass(frozen=True, eq=False)
class Columns:
    """States or inputs from one table, and their `places` in the state or input vector."""

    table: Table
    is_state: bool
    places: tuple[int, ...]
    channels: list[Channel]
    episodes: list[TableRows]

    @property
    def is_timed(self) -> bool:
        """Whether the rows have times."""
        return all(rows.time is not None for rows in self.episodes)

    @property
    def name(self) -> str:
        """What to call them in a message."""
        return f"{self.table.name} ({self.channels[0].name})"


def join(parts: list[Columns], period: float, remarks: Remarks) -> list[Segment]:
    """Return the segments of `parts`, states first. Rows without any times are `period` apart."""
    if not all(part.episodes for part in parts):
        return []
    lead = max((part for part in parts if part.is_state), key=lambda part: len(part.episodes))
    own_periods = len({part.table.dt for part in parts} - {None}) > 1
    segments = []
    for episode in zip(*(_matched(lead, part) for part in parts), strict=True):
        rows = [
            replace(each, time=part.table.dt * np.arange(len(each)))
            if own_periods and part.table.dt and each.time is None
            else each
            for part, each in zip(parts, episode, strict=True)
        ]
        segments += _segments(parts, _with_times(parts, rows, period), remarks)
    return segments


def _matched(lead: Columns, part: Columns) -> list[TableRows]:
    """Return the rows of `part` for each episode of `lead`."""
    ours, theirs = lead.episodes, part.episodes
    if len(theirs) == 1 < len(ours):
        theirs = _share_out(ours, theirs[0])
    labelled = {rows.label: rows for rows in theirs}
    if len(labelled) == len(theirs) == len(ours) and set(labelled) == {x.label for x in ours}:
        theirs = [labelled[rows.label] for rows in ours]
    if len(theirs) != len(ours) or any(
        x.label and u.label and x.label != u.label for x, u in zip(ours, theirs, strict=True)
    ):
        raise NysKoopError(
            f"The episodes of {lead.name} and {part.name} do not match ({len(ours)} and "
            f"{len(theirs)}, counting restarts of the clock). Give both the same episode column, "
            "or use a file for each."
        )
    return theirs


def _share_out(episodes: list[TableRows], whole: TableRows) -> list[TableRows]:
    """Divide rows that have no episodes among those of another table, where that is safe."""
    clocks = [rows.time for rows in episodes if rows.time is not None]
    if clocks and whole.time is not None:
        in_turn = all(a[-1] <= b[0] for a, b in itertools.pairwise(clocks))
        return [whole] * (len(episodes) if in_turn else 1)
    for fewer in (0, 1):
        edges = np.cumsum([0, *(len(rows) - fewer for rows in episodes)])
        if len(whole) in (edges[-1], edges[-1] - 1 + fewer):
            return [whole.part(slice(a, b)) for a, b in itertools.pairwise(edges)]
    return [whole]


def _with_times(parts: list[Columns], rows: list[TableRows], period: float) -> list[TableRows]:
    """Give rows without times those of the first rows that have any."""
    timed = [place for place, each in enumerate(rows) if each.time is not None]
    if len(timed) == len(rows):
        return rows
    clock = timed[0] if timed else 0
    lead = clock if parts[clock].is_state else 0
    size = len(rows[lead])
    for place, (part, each) in enumerate(zip(parts, rows, strict=True)):
        if (each.time is None or place == clock) and not 0 <= size - len(each) <= (
            not part.is_state
        ):
            raise NysKoopError(
                f"{parts[lead].name} and {part.name} differ in their number of samples: they have "
                f"{size} and {len(each)} rows. Without a time column in each, the inputs need as "
                "many rows as the states, or one fewer."
            )
    time, stamps = rows[clock].time, rows[clock].stamps
    if time is None:
        time = period * np.arange(size)
    elif len(time) < size:
        time, stamps = np.append(time, 2 * time[-1] - time[-2:][0]), None
    return [
        replace(each, groups=[_padded(each.groups[0], size)], time=time, stamps=stamps)
        if each.time is None or place == clock
        else each
        for place, each in enumerate(rows)
    ]


def _padded(values: Array, rows: int) -> Array:
    return values if len(values) == rows else np.vstack([values, np.full(values.shape[1], np.nan)])


def _segments(parts: list[Columns], rows: list[TableRows], remarks: Remarks) -> list[Segment]:
    """Return one segment. Echoes of topics are put on one clock as a bag's topics are."""
    echoes = all(each.stamps is not None for each in rows) and any(
        np.any(each.stamps) for each in rows if each.stamps is not None
    )
    if echoes:
        remarks.note("Time is by the header stamps and the times of receipt, as in a bag.")
    segment, received = Segment([], []), []
    for part, each in zip(parts, rows, strict=True):
        for places, filled in _filled_alike(part.places, each):
            assert filled.time is not None
            if echoes and filled.stamps is not None:
                times = np.arange(len(filled)), (filled.time * 1e9).astype(np.int64), filled.stamps
                name, (values,) = part.table.name, filled.groups
                received.append(ReceivedStream(name, part.is_state, places, *times, values))
            else:
                stream = Stream(places, filled.time, filled.groups[0])
                (segment.states if part.is_state else segment.inputs).append(stream)
    return make_segments(received, remarks) if echoes else [segment]


def _filled_alike(
    places: tuple[int, ...], rows: TableRows
) -> Iterator[tuple[tuple[int, ...], TableRows]]:
    """Yield all columns together, or in a sparse table each set of rows that some of them fill."""
    (values,) = rows.groups
    if not rows.sparse or not np.isnan(values).any():
        yield places, rows
        return
    together = grouped((np.isnan(column).tobytes(), k) for k, column in enumerate(values.T))
    for blanks, columns in together.items():
        filled = replace(rows, groups=[values[:, columns]]).part(~np.frombuffer(blanks, bool))
        yield tuple(places[column] for column in columns), filled
