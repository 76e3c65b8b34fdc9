"""Reading the chosen channels of a log of tables."""

import re

import numpy as np

from ..base.arrays import Array
from ..base.errors import NysKoopError
from ..data.trajectory import seem_transposed
from .channels import Names, in_order
from .discovery import LogFiles
from .formats import open_tables
from .joining import Columns, join
from .options import DataOptions
from .streams import Recording, Remarks
from .table_set import TableSet
from .tables.table_clock import to_seconds


def open_log(files: LogFiles, options: DataOptions) -> TableSet:
    """Return the tables of a log, without those of its file of inputs."""
    tables = []
    for path, label in zip(files.files, files.labels or [""], strict=False):
        for table in open_tables(path, options, "x"):
            table.label = ".".join(filter(None, (label, table.label)))
            tables.append(table)
    return TableSet(files.name, tables, options)


def open_inputs(files: LogFiles, options: DataOptions) -> TableSet | None:
    """Return the tables of a log's file of inputs, if it has one."""
    if files.inputs is None:
        return None
    return TableSet(str(files.inputs), open_tables(files.inputs, options, "u"), options)


def read_times(files: LogFiles, options: DataOptions, remarks: Remarks) -> Array | None:
    """Return the seconds in a log's file of times, if it has one."""
    if files.times is None or options.time is not None:
        return None
    table = open_tables(files.times, options, "x")[0]
    (column,), _ = table.load([table.channels[-1:]], None, remarks)
    name = table.channels[-1].name
    return to_seconds(
        table.name, files.times.name if name == "x1" else name, column, options, remarks
    )


def read_tables(
    files: LogFiles, options: DataOptions, dt: float | None, names: Names, remarks: Remarks
) -> Recording:
    """Return the chosen channels of a log of tables. `dt` serves where they have no times."""
    tables, other = open_log(files, options), open_inputs(files, options)
    tables.require_named_columns()
    time = read_times(files, options, remarks)
    if other is None:
        inputs = in_order(tables.name, tables.choose_inputs(), names[1])
        states = in_order(tables.name, tables.choose("--state", options.state, inputs), names[0])
        parts = tables.read(states, inputs, time, remarks)
    else:
        states = in_order(tables.name, tables.choose("--state", options.state), names[0])
        other.tell_apart(states)
        inputs = in_order(other.name, other.choose("--input", options.input), names[1])
        parts = tables.read(states, [], time, remarks) + other.read([], inputs, None, remarks)
    parts.sort(key=lambda part: not part.is_state)
    if files.labels:
        how = "time" if all(part.is_timed for part in parts) else "row"
        remarks.note(f"The files hold different signals, and were joined by {how}.")
    _refuse_transposed(parts)
    _warn_of_unnamed_times(parts, options, remarks)
    stated = next((part.table.dt for part in parts if part.table.dt), None)
    period = stated or dt
    if not any(part.is_timed for part in parts):
        if period is None:
            join(parts, 1.0, remarks)  # rows that cannot be matched are the worse fault
            raise NysKoopError(
                f"{tables.name} has no time column. Give the seconds between its rows with --dt, "
                "or name the column with --time."
            )
        if not (stated or options.dt):
            remarks.warn(
                f"{tables.name} has no time column. Its rows were taken as {period:g} s apart."
            )
    return Recording(
        tuple(channel.name for channel in states),
        tuple(channel.name for channel in inputs),
        join(parts, period or 0.0, remarks),
    )


def _refuse_transposed(parts: list[Columns]) -> None:
    """Refuse untimed states and inputs whose columns are merely numbered, and look like samples."""
    numbered = (re.search(r"^[xu]\d+$|\]$", c.name) for part in parts for c in part.channels)
    if len(parts) == 2 and not any(part.is_timed for part in parts) and all(numbered):
        states, inputs = (part.episodes[0].groups[0] for part in parts)
        if len(parts[0].episodes) == 1 and seem_transposed(states, inputs):
            raise parts[0].table.transposed(*states.shape)


def _warn_of_unnamed_times(parts: list[Columns], options: DataOptions, remarks: Remarks) -> None:
    """Warn of tables without times whose first column only ever rises, in even steps."""
    suspects: dict[str, str] = {}
    for part in (each for each in parts if not each.is_timed):
        values = part.episodes[0].groups[0][:1000]
        for channel, column in zip(part.channels, values.T, strict=True):
            if channel.key == 0 and len(column) > 10 and np.isfinite(column).all():
                steps = np.diff(column)
                if steps.min() > 0.8 * steps.max() > 0:
                    suspects[f"{channel.name} of {part.table.name}"] = channel.name.split(":")[-1]
    given = [] if (options.time or "none").lower() == "none" else [options.time or ""]
    fix = ",".join(dict.fromkeys([*given, *suspects.values()]))
    for suspect in suspects:
        remarks.warn(
            f"{suspect} rises as a clock does, but is read as a signal. If it is the time, give "
            f"--time {fix}."
        )
