"""From one table, or a table of states and one of inputs, to takes."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..errors import NysKoopError
from ..listing import listing
from .channels import Catalogue, Channel, Names, in_order, normalize_name
from .discovery import LogFiles
from .formats import open_table
from .options import DataOptions
from .streams import Recording, Remarks, Segment, Stream
from .tables.table import Table
from .tables.table_clock import find_episode, find_time, to_seconds, warn_of_unnamed_time

_INPUT_NAME = re.compile(r"(?:u|inputs?)(?:_?\d+|\[\d+\])?")
_SPARSE_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class TableRows:
    """Consecutive rows of a table: one array for each group of channels."""

    groups: list[Array]
    time: Array | None
    label: str | None = None
    sparse: bool = False

    def __len__(self) -> int:
        return len(self.groups[0])

    def part(self, rows: slice | Array, label: str | None = None) -> "TableRows":
        """Return some of the rows."""
        time = None if self.time is None else self.time[rows]
        return TableRows([group[rows] for group in self.groups], time, label, self.sparse)


class TimedTable:
    """A table with its time and episode columns found."""

    def __init__(self, table: Table, options: DataOptions, *, required: bool = True) -> None:
        self.table, self._options = table, options
        self.catalogue = Catalogue(table.name, table.channels)
        self.time = find_time(self.catalogue, options, required)
        self.episode = find_episode(self.catalogue, options, required)
        self.clerical = self.time + ([self.episode] if self.episode else [])

    def signals(self, taken: Sequence[Channel] = ()) -> list[Channel]:
        """Return the numeric columns that have no role yet."""
        used = {channel.key for channel in (*self.clerical, *taken)}
        return [c for c in self.catalogue.channels if c.key not in used and not c.incidental]

    def choose(
        self, flag: str, patterns: Sequence[str], taken: Sequence[Channel] = ()
    ) -> list[Channel]:
        """Return the channels for `patterns`, or without any, all that are left."""
        if patterns:
            return self.catalogue.select(flag, patterns, [*self.clerical, *taken])
        if not (rest := self.signals(taken)):
            raise NysKoopError(f"{self.table.name} has no column of numbers left for {flag}.")
        return self.catalogue.checked(flag, rest)

    def read(
        self, groups: list[list[Channel]], remarks: Remarks, time: Array | None = None
    ) -> list[TableRows]:
        """Return the rows, split where the episode changes or the time goes back."""
        name = self.table.name
        (*arrays, clock), labels = self.table.load([*groups, self.time], self.episode, remarks)
        if self.time:
            time = to_seconds(name, self.time[0].name, clock, self._options, remarks)
        elif time is not None and len(time) != len(arrays[0]):
            raise NysKoopError(
                f"{name} has {len(arrays[0])} rows, but its file of times has {len(time)}."
            )
        elif time is None:
            warn_of_unnamed_time(name, groups, arrays, remarks)
        sparse = self.table.blanks_are_unsampled
        if sparse is None:
            sparse = any((np.isnan(a).sum(axis=0) > _SPARSE_SHARE * len(a)).any() for a in arrays)
        rows = TableRows(arrays, time, sparse=sparse and time is not None)
        codes = np.zeros(len(rows), np.int8) if labels is None else labels.codes
        if time is not None:
            dated = np.isfinite(time)
            if not dated.all() or (codes[1:] < codes[:-1]).any():
                remarks.tally("rows dropped for having no time", len(dated) - dated.sum())
                order = np.flatnonzero(dated)[np.argsort(codes[dated], kind="stable")]
                rows, codes = rows.part(order), codes[order]
        cuts = codes[1:] != codes[:-1]
        if rows.time is not None:
            cuts |= _backward_steps(name, rows.time, cuts, rows.sparse, remarks)
        edges = [0, *(np.flatnonzero(cuts) + 1).tolist(), len(rows)]
        return [
            rows.part(slice(first, last), labels.names[codes[first]] if labels else None)
            for first, last in itertools.pairwise(edges)
            if last > first
        ]


def _backward_steps(name: str, time: Array, cuts: Array, sparse: bool, remarks: Remarks) -> Array:
    back = (time[1:] < time[:-1]) & ~cuts
    stalled = 0 if sparse else ((time[1:] == time[:-1]) & ~cuts).sum()
    if len(time) > 10 and (back.mean() > 0.34 or stalled > 0.6 * len(time)):
        raise NysKoopError(
            f"{name}: the time goes back in {back.sum():,} and stands still in {stalled:,} of "
            f"{len(time):,} rows. Sort the rows by time, name the right column with --time, or "
            "ignore it with --time none and give --dt."
        )
    remarks.tally("splits where the time goes back", back.sum())
    return back


def read_times(files: LogFiles, options: DataOptions, remarks: Remarks) -> Array | None:
    """Return the seconds in a log's file of times, if it has one."""
    if files.times is None or options.time is not None:
        return None
    table = open_table(files.times, options, "x")
    (column,), _ = table.load([table.channels[-1:]], None, remarks)
    name = table.channels[-1].name
    return to_seconds(
        table.name, files.times.name if name == "x1" else name, column, options, remarks
    )


def read_tables(
    files: LogFiles, options: DataOptions, dt: float | None, names: Names, remarks: Remarks
) -> Recording:
    """Return the chosen channels of a log of tables. `dt` serves where they have no times."""
    table = open_table(files.files[0], options, "x")
    input_table = None if files.inputs is None else open_table(files.inputs, options, "u")
    time = read_times(files, options, remarks)
    sheet = TimedTable(table, options)
    if input_table is None:
        inputs = in_order(table.name, _choose_inputs(sheet, options), names[1])
        states = in_order(table.name, sheet.choose("--state", options.state, inputs), names[0])
        parts = sheet.read([states, inputs], remarks, time)
        pairs = [(rows, replace(rows, groups=rows.groups[1:])) for rows in parts]
    else:
        states = in_order(table.name, sheet.choose("--state", options.state), names[0])
        input_table.channels = _told_apart(input_table.channels, states)
        other = TimedTable(input_table, options, required=False)
        inputs = in_order(input_table.name, other.choose("--input", options.input), names[1])
        both = f"{table.name} and {input_table.name}"
        pairs = list(
            _pair(both, sheet.read([states], remarks, time), other.read([inputs], remarks))
        )
    period = table.dt or dt
    untimed = any(x.time is None and u.time is None for x, u in pairs)
    if untimed and period and not (table.dt or options.dt):
        remarks.warn(f"{table.name} has no time column. Its rows were taken as {period:g} s apart.")
    if untimed and period is None:
        raise NysKoopError(
            f"{table.name} has no time column. Give the seconds between its rows with --dt, or "
            "name the column with --time."
        )
    return Recording(
        tuple(channel.name for channel in states),
        tuple(channel.name for channel in inputs),
        [_take(x, u, period or 0.0) for x, u in pairs],
    )


def _choose_inputs(sheet: TimedTable, options: DataOptions) -> list[Channel]:
    if options.input:
        named = [c for name in options.state for c in sheet.catalogue.named(name)]
        literal = {c.key for name in options.input for c in sheet.catalogue.named(name)}
        return sheet.choose("--input", options.input, [c for c in named if c.key not in literal])
    if sheet.table.marked_inputs:
        return sheet.table.channels[-sheet.table.marked_inputs :]
    found = [
        channel
        for channel in sheet.signals()
        if _INPUT_NAME.fullmatch(normalize_name(channel.name))
    ]
    if not found:
        raise NysKoopError(
            f"Which channels of {sheet.table.name} are commands? Name them with --input, and the "
            "states with --state, or give the commands' file with --input-data. It has: "
            f"{listing(channel.name for channel in sheet.signals())}."
        )
    return sheet.catalogue.checked("--input", found)


def _told_apart(channels: list[Channel], states: list[Channel]) -> list[Channel]:
    """Prefix the columns of an input file that are named as states are."""
    used = {normalize_name(channel.name) for channel in states}
    return [
        replace(c, name=f"input:{c.name}", aliases=(c.name, *c.aliases))
        if normalize_name(c.name) in used
        else c
        for c in channels
    ]


def _pair(
    both: str, states: list[TableRows], inputs: list[TableRows]
) -> Iterator[tuple[TableRows, TableRows]]:
    """Match the episodes of two files: by time where both have it, else row by row."""
    if len(inputs) == 1 < len(states):
        inputs = _share_out(states, inputs[0])
    labelled = {rows.label: rows for rows in inputs}
    if len(labelled) == len(inputs) == len(states) and set(labelled) == {x.label for x in states}:
        inputs = [labelled[rows.label] for rows in states]
    if len(inputs) != len(states) or any(
        x.label and u.label and x.label != u.label for x, u in zip(states, inputs, strict=True)
    ):
        raise NysKoopError(
            f"The episodes of {both} do not match ({len(states)} and {len(inputs)}, counting "
            "restarts of the clock). Give both the same episode column, or use a file for each."
        )
    for x, u in zip(states, inputs, strict=True):
        if (x.time is None or u.time is None) and len(x) - len(u) not in (0, 1):
            raise NysKoopError(
                f"{both} have {len(x)} and {len(u)} rows. Without a time column in each, the "
                "inputs need as many rows as the states, or one fewer."
            )
        yield x, u


def _share_out(states: list[TableRows], inputs: TableRows) -> list[TableRows]:
    """Divide inputs that have no episodes among the states' episodes, where that is safe."""
    clocks = [rows.time for rows in states if rows.time is not None]
    if clocks and inputs.time is not None:
        in_turn = all(a[-1] <= b[0] for a, b in itertools.pairwise(clocks))
        return [inputs] * (len(states) if in_turn else 1)
    for fewer in (0, 1):
        edges = np.cumsum([0, *(len(rows) - fewer for rows in states)])
        if len(inputs) in (edges[-1], edges[-1] - 1 + fewer):
            return [inputs.part(slice(a, b)) for a, b in itertools.pairwise(edges)]
    return [inputs]


def _take(x: TableRows, u: TableRows, period: float) -> Segment:
    states, inputs = x.groups[0], u.groups[0]
    if x.time is not None and u.time is not None:
        return Segment(_streams(states, x.time, x.sparse), _streams(inputs, u.time, u.sparse))
    if x.time is not None:
        time = x.time
    elif u.time is None:
        time = period * np.arange(len(x))
    elif len(u) == len(x):
        time = u.time
    else:
        time = np.append(u.time, 2 * u.time[-1] - u.time[-2:][0])
    if len(inputs) < len(states):
        inputs = np.vstack([inputs, np.full(inputs.shape[1], np.nan)])
    return Segment(_streams(states, time, x.sparse), _streams(inputs, time, u.sparse))


def _streams(values: Array, time: Array, sparse: bool) -> list[Stream]:
    """Return one stream, or in a sparse table one for each set of rows that columns fill."""
    if not sparse or not np.isnan(values).any():
        return [Stream(tuple(range(values.shape[1])), time, values)]
    together: dict[bytes, list[int]] = {}
    for column in range(values.shape[1]):
        together.setdefault(np.isnan(values[:, column]).tobytes(), []).append(column)
    streams = []
    for blanks, columns in together.items():
        filled = ~np.frombuffer(blanks, bool)
        streams.append(Stream(tuple(columns), time[filled], values[filled][:, columns]))
    return streams
