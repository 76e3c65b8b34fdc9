"""The table of waypoints that `simulate --trajectory` follows."""

import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...base.errors import NysKoopError
from ...data.channels import without_topics
from ...data.spelling import normalize_name
from ...logs.channels import UNIT, Catalogue, Channel
from ...logs.formats import open_tables, read_failures
from ...logs.options import DataOptions
from ...logs.streams import Remarks
from ...logs.tables.table_clock import is_time_name
from ...logs.timed_table import TimedTable
from ...models.koopman import KoopmanModel
from ...planning.waypoints import Waypoints
from .units import scale_for

_ORDERS = {"position": 0, "velocity": 1, "acceleration": 2}
_LAYOUT = "It needs a header with `time` and a column for each joint, and a row for each point."
_CLOCK = 1e6  # s: a first time above this is a date, and no wait
_OF_SAMPLING = re.compile("--dt")  # advice that only a log can take
_FROM_START = re.compile(r"time_?from_?start(?![._/]n(ano)?secs?$)").match


def read_path(
    path: str, model: KoopmanModel | None = None, warn: Callable[[str], None] = warnings.warn
) -> Waypoints:
    """Return the points of any table that `train` reads, in the units of the `model`.

    A blank derivative is left out. `warn` gets what the table's reader finds suspect.
    """
    remarks = Remarks()
    with read_failures(path):
        if Path(path).is_dir():
            raise NysKoopError(f"{path} is a folder, and no table. {_LAYOUT}")
        tables = open_tables(Path(path), DataOptions(), "column")
        channels = tables[0].channels
        waits = [c.name for c in channels if _FROM_START(normalize_name(c.name))]
        timed = TimedTable(tables[0], DataOptions(time=next(iter(waits), None)), sampled=False)
        columns = [
            c for c in channels if not (c in timed.clerical or c.incidental or is_time_name(c.name))
        ]
        if len(tables) > 1 or not (timed.time and columns):
            raise NysKoopError(f"{path} is not one table of times and positions. {_LAYOUT}")
        parts = timed.read([columns], remarks)
    # Lines that are no rows may be skipped, but a point that is dropped would change the path.
    lost = [what for what in remarks.tallies if "lines skipped" not in what]
    if len(parts) != 1 or lost:
        fault = "; ".join(lost) or f"{len(parts)} runs of rows"
        raise NysKoopError(f"{path} is not one path of rising times ({fault}). {_LAYOUT}")
    (table,), times, places = parts[0].groups, parts[0].time, []
    assert times is not None
    for column in columns:
        joint, _, field = (name := UNIT.sub("", column.name)).rpartition("/")
        order = _ORDERS.get(normalize_name(field)) if joint else None
        places.append((name, 0) if order is None else (joint, order))
    posed = {normalize_name(joint): joint for joint, order in places if order == 0}
    # A speed without its joint's position may be a state of its own, as of a wheel.
    places = [
        (posed[normalize_name(joint)] if order else joint, order)
        if normalize_name(joint) in posed
        else (f"{joint}/{list(_ORDERS)[order]}", 0)
        for joint, order in places
    ]
    names = [name for name, order in places if order == 0]
    values = np.full((len(_ORDERS), len(times), len(names)), np.nan)
    states = _states_named(model.state_names if model else (), names)
    for (name, order), column, numbers in zip(places, columns, table.T, strict=True):
        place = names.index(name)
        values[order, :, place] = numbers
        if model and (state := states[place]) is not None:
            heading = column.name + tables[0].units.get(column.key, "")
            values[order, :, place] *= scale_for(heading, model, state, remarks)
    for warning in remarks.warnings:
        if not _OF_SAMPLING.search(warning):
            warn(warning)
    return Waypoints(tuple(names), times - times[0] * (times[0] > _CLOCK), values)


def in_spelling_of(states: Sequence[str], path: Waypoints) -> Waypoints:
    """Return the path with the names of the states that `--state` would take its own for."""
    found = zip(_states_named(states, path.names), path.names, strict=True)
    return replace(path, names=tuple(own if j is None else states[j] for j, own in found))


def _states_named(states: Sequence[str], names: Sequence[str]) -> list[int | None]:
    channels = [
        Channel(name, key, (short, *(each.removesuffix("/position") for each in (name, short))))
        for key, (name, short) in enumerate(zip(states, without_topics(states), strict=True))
    ]
    found = map(Catalogue("the model", channels).named, names)
    return [each[0].key if len(each) == 1 else None for each in found]
