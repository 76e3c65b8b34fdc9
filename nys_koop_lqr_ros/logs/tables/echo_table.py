"""Messages with named entries, printed by `ros2 topic echo --csv` or `rostopic echo -p`.

Each row names its own joints or frames, so rows may differ in length and order.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import takewhile

import numpy as np

from ...base.arrays import Array
from ...base.errors import NysKoopError
from ...data.message_fields import JOINT_FIELDS
from ..channels import BOOKKEEPING, TIMING, Channel, role_of
from ..streams import Remarks
from . import cells
from .named_echo import NamedEcho, plain_name
from .table import Labels, Table
from .text_columns import is_stamped
from .text_header import Row, trimmed
from .text_layout import TextLayout, is_comment, split


def has_named_entries(layout: TextLayout) -> bool:
    """Tell whether a text table is an echo of JointState messages, or in ROS 1 of their like."""
    if layout.header:
        return bool(_printed_columns(layout.header) or NamedEcho(layout.source.name, layout.header))
    fitting = [row for row in layout.sample if is_stamped(row) and _joint_cells(row[3:], None)]
    return 2 * len(fitting) >= len(layout.sample)


def _printed_columns(header: Row) -> dict[str, list[int]]:
    """Return where rostopic's header has the times, the names and each array; {} for any other.

    ROS 1 prints nothing for an empty array, so only the header says which are there.
    """
    places = {name.lower(): place for place, name in enumerate(header)}
    found = {
        field: [places[name] for k in range(len(header)) if (name := f"field.{field}{k}") in places]
        for field in ("name", *JOINT_FIELDS)
    }
    found = {field: columns for field, columns in found.items() if columns}
    if "%time" not in places or "name" not in found or len(found) < 2:
        return {}
    clock = [places[name] for name in ("%time", "field.header.stamp") if name in places]
    return {"clock": clock} | found


class EchoTable(Table):
    """The times, and columns such as JOINT/position, which are blank where a row lacks one."""

    blanks_are_unsampled = True

    def __init__(self, layout: TextLayout) -> None:
        self.name = layout.source.name
        self._layout = layout
        self._columns = _printed_columns(layout.header or [])
        self._present = [field for field in JOINT_FIELDS if field in self._columns]
        self._clock = ["%time", "header.stamp"][: len(self._columns.get("clock", ()))]
        self._clock = self._clock or ["header.stamp.sec", "header.stamp.nanosec"]
        self._named = NamedEcho(self.name, [] if self._columns else layout.header or [])
        finite: dict[str, bool] = {}
        self._size = 0
        for _, row in self._messages():
            self._size += 1
            for name, cell in row.items():
                finite[name] = finite.get(name) or cells.is_value(cell)
        joints = [
            layout.sample[0][k] for k in self._columns.get("name", ()) if k < len(layout.sample[0])
        ]
        printed = {
            f"{joint}/{field}": f"field.{field}{place}"
            for field in self._present
            for place, joint in enumerate(joints)
        }
        printed |= self._named.columns(layout.sample[0]) if self._named else {}
        paths = {name: plain_name(column) for name, column in printed.items()}
        self.channels = []
        for key, (name, valued) in enumerate(finite.items()):
            timing = bool(TIMING.search(name))
            aliases = (printed[name], paths[name]) if name in printed else ()
            incidental = timing or not valued or bool(BOOKKEEPING.search(name))
            serves = role_of(paths.get(name, ""), paths.values())
            self.channels.append(Channel(name, key, aliases, incidental, timing, serves))

    def _messages(self) -> Iterator[tuple[int, dict[str, str]]]:
        with self._layout.open() as stream:
            for number, line in enumerate(stream, self._layout.skipped + 1):
                row = [cells.tidy(cell) for cell in split(line, self._layout.delimiter)]
                if (
                    not any(row)
                    or is_comment(line)
                    or re.match(r"A message was lost|\ttotal count|---", line)
                ):
                    continue
                if found := self._named.cells(row) if self._named else self._joint_state(row):
                    yield number, found
                elif line.endswith("\n"):
                    raise NysKoopError(
                        f"{self.name}, line {number}: this is not a message with one number for "
                        "each name, as the first is. Correct the line; for long arrays, echo with "
                        "--full-length."
                    )
                else:
                    self.warnings = (
                        f"{self.name} is cut off in its last line, which was dropped.",
                    )

    def _joint_state(self, row: Row) -> dict[str, str]:
        clock = [row[k] for k in self._columns.get("clock", (0, 1)) if k < len(row)]
        rest = row[4 if self._present else 3 :]  # after the time and the header
        if len(trimmed(row)) <= len(self._layout.header or ()) <= len(row):
            rest = [row[k] for name, each in self._columns.items() for k in each if name != "clock"]
        joints = _joint_cells(rest, self._present or None)
        return joints and dict(zip(self._clock, clock, strict=False)) | joints

    def load(
        self, groups: Sequence[Sequence[Channel]], episode: Channel | None, remarks: Remarks
    ) -> tuple[list[Array], Labels | None]:
        if episode is not None:
            raise NysKoopError(f"{self.name} is an echo of a topic. Leave out --episode.")
        mark = self._layout.decimal or "."
        tables = [np.empty((self._size, len(group))) for group in groups]
        names = [[self.channels[channel.key].name for channel in group] for group in groups]
        for index, (number, row) in zip(range(self._size), self._messages(), strict=False):
            for table, group in zip(tables, names, strict=True):
                try:
                    table[index] = [cells.parse(row.get(name, ""), mark, False) for name in group]
                except ValueError as error:
                    raise NysKoopError(f"{self.name}, line {number}: a cell {error}.") from None
        return tables, None


def _joint_cells(row: Row, present: Sequence[str] | None) -> dict[str, str]:
    """Return cells by channel from joint names followed by their arrays; {} if they do not fit."""
    joints = list(takewhile(lambda cell: not (cells.is_value(cell) or cells.is_blank(cell)), row))
    found: dict[str, str] = {}
    place = len(joints)
    for field in present or JOINT_FIELDS:
        values = row[place : place + len(joints)]
        if present is None and values[:1] == [""]:  # ROS 2 prints an empty array as an empty cell
            place += 1
        elif len(values) == len(joints):
            found |= {f"{joint}/{field}": cell for joint, cell in zip(joints, values, strict=True)}
            place += len(joints)
        else:
            return {}
    return {} if any(row[place:]) else found
