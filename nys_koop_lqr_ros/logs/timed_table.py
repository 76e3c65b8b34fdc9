"""A table with its time and its episodes found."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array
from ..base.errors import NysKoopError
from .channels import Catalogue, Channel
from .options import DataOptions
from .rounded_times import unrounded
from .streams import Remarks
from .tables.episode_marks import find_episode_marks
from .tables.table import Table
from .tables.table_clock import find_time, to_seconds

_SPARSE_SHARE = 0.25  # more empty cells than this are no dropouts, but another topic's rows


@dataclass(frozen=True, eq=False)
class TableRows:
    """Consecutive rows of a table: one array for each group of channels.

    Where `time` is that of a message's receipt, `stamps` are in nanoseconds, and 0 for none.
    """

    groups: list[Array]
    time: Array | None
    label: str | None = None
    sparse: bool = False
    stamps: Array | None = None

    def __len__(self) -> int:
        return len(self.groups[0])

    def part(self, rows: slice | Array, label: str | None = None) -> "TableRows":
        """Return some of the rows."""
        time, stamps = (None if each is None else each[rows] for each in (self.time, self.stamps))
        return TableRows([group[rows] for group in self.groups], time, label, self.sparse, stamps)


class TimedTable:
    """A table, and its `clerical` columns: those of the time and of the episodes."""

    def __init__(self, table: Table, options: DataOptions, sampled: bool = True) -> None:
        """The times of a table that is not `sampled`, such as a path's, are meant as written."""
        self.table, self._options, self._sampled = table, options, sampled
        self.catalogue = Catalogue(table.name, table.channels)
        self.time = find_time(self.catalogue, table.scope, options)
        self._is_echo = [c.name for c in self.time] == ["%time"] and options.time is None
        self._stamp = self.catalogue.named("header.stamp")[:1] if self._is_echo else []
        self._marks = find_episode_marks(table, self.catalogue, options)
        self.episode = self._marks.column
        self.clerical = self.time + self._marks.ends + self._marks.labelling

    def read(
        self, groups: Sequence[Sequence[Channel]], remarks: Remarks, time: Array | None = None
    ) -> list[TableRows]:
        """Return the rows, split where the episode changes or the time goes back."""
        name, marks = self.table.name, self._marks
        wanted = [*groups, marks.ends, self._stamp, self.time]
        (*arrays, ends, stamp, clock), labels = self.table.load(wanted, self.episode, remarks)
        remarks.note(*marks.remarks.notes)
        remarks.warn(*marks.remarks.warnings, *self.table.warnings)
        if self.time and self.table.time_unit:
            time = to_seconds(
                name, "", clock, DataOptions(time_unit=self.table.time_unit), Remarks()
            )
        elif self.time:
            said = Remarks() if self._stamp else remarks
            time = to_seconds(name, self.time[0].name, clock, self._options, said)
        elif time is not None and len(time) != len(clock):
            raise NysKoopError(
                f"{name} has {len(clock)} rows, but its file of times has {len(time)}."
            )
        sparse = self.table.blanks_are_unsampled
        if sparse is None:
            sparse = any((np.isnan(a).sum(axis=0) > _SPARSE_SHARE * len(a)).any() for a in arrays)
        rows = TableRows(arrays, time, sparse=sparse and time is not None)
        if self._is_echo:
            stamps = stamp.sum(axis=1)
            rows = replace(
                rows, stamps=np.where(np.abs(stamps) < 2**62, stamps, 0).astype(np.int64)
            )
        codes = np.zeros(len(rows), np.int8) if labels is None else labels.codes
        if labels is None and marks.ends:
            codes = np.cumsum(np.append(False, (ends[:-1] > 0).any(axis=1)))
        dated = np.isfinite(() if time is None else time)
        if time is not None and (not dated.all() or (codes[1:] < codes[:-1]).any()):
            remarks.tally("rows dropped for having no time", len(dated) - dated.sum())
            order = np.flatnonzero(dated)[np.argsort(codes[dated], kind="stable")]
            rows, codes = rows.part(order), codes[order]
        cuts = codes[1:] != codes[:-1]
        if rows.time is not None:
            back = (rows.time[1:] < rows.time[:-1]) & ~cuts
            if self._sampled and not (rows.sparse or self._is_echo):
                rows = _with_true_times(name, rows, cuts | back, remarks)
            _require_progress(name, rows, back, cuts, remarks)
            cuts |= back
        edges = [0, *(np.flatnonzero(cuts) + 1).tolist(), len(rows)]
        return [
            rows.part(slice(first, last), labels.names[codes[first]] if labels else None)
            for first, last in itertools.pairwise(edges)
            if last > first
        ]


def _with_true_times(name: str, rows: TableRows, cuts: Array, remarks: Remarks) -> TableRows:
    assert rows.time is not None
    signals = next((group for group in rows.groups if group.size), rows.groups[0])
    if (time := unrounded(rows.time, cuts, signals)) is None:
        return rows
    remarks.note(f"The times of {name} are rounded, so its rows were taken as evenly spaced.")
    return replace(rows, time=time)


def _require_progress(
    name: str, rows: TableRows, back: Array, cuts: Array, remarks: Remarks
) -> None:
    time = rows.time
    assert time is not None
    stalled = 0 if rows.sparse else ((time[1:] == time[:-1]) & ~cuts).sum()
    if len(time) > 10 and (back.mean() > 0.34 or stalled > 0.6 * len(time)):
        raise NysKoopError(
            f"{name}: the time goes back in {back.sum():,} and stands still in {stalled:,} of "
            f"{len(time):,} rows. Sort the rows by time, name the right column with --time, or "
            "ignore it with --time none and give --dt."
        )
    remarks.tally("splits where the time goes back", back.sum())
