"""The table of waypoints that `simulate --trajectory` follows."""

from pathlib import Path

import numpy as np

from ..errors import NysKoopError
from ..logs.channels import UNIT
from ..logs.formats import open_tables, read_failures
from ..logs.options import DataOptions
from ..logs.streams import Remarks
from ..logs.timed_table import TimedTable
from ..motion.waypoints import Waypoints

_ORDERS = {"position": 0, "velocity": 1, "acceleration": 2}
_LAYOUT = "It needs a header with `time` and a column for each joint, and a row for each point."
_CLOCK = 1e6  # s: a first time above this is a date, and no wait


def read_path(path: str) -> Waypoints:
    """Return the points of any table that `train` reads. A blank derivative is left out."""
    options, remarks = DataOptions(), Remarks()
    with read_failures(path):
        if Path(path).is_dir():
            raise NysKoopError(f"{path} is a folder, and no table. {_LAYOUT}")
        tables = open_tables(Path(path), options, "column")
        timed = TimedTable(tables[0], options)
        columns = [c for c in tables[0].channels if c not in timed.clerical and not c.incidental]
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
        order = _ORDERS.get(field.lower()) if joint else None
        places.append((name, 0) if order is None else (joint, order))
    posed = [joint for joint, order in places if order == 0]
    # A speed without its joint's position may be a state of its own, as of a wheel.
    places = [
        (joint, order) if joint in posed else (f"{joint}/{list(_ORDERS)[order]}", 0)
        for joint, order in places
    ]
    names = [name for name, order in places if order == 0]
    values = np.full((len(_ORDERS), len(times), len(names)), np.nan)
    for (name, order), numbers in zip(places, table.T, strict=True):
        values[order, :, names.index(name)] = numbers
    return Waypoints(tuple(names), times - times[0] * (times[0] > _CLOCK), values)
