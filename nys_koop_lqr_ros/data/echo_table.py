"""JointState messages printed by `ros2 topic echo --csv` or `rostopic echo -p`.

Each row names its own joints, so rows may differ in length and order.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import takewhile

import numpy as np

from ..arrays import Array
from ..errors import NysKoopError
from . import cells
from .channels import JOINT_FIELDS, Channel
from .csv_table import starts_with_stamp
from .streams import Remarks
from .table import Labels, Table
from .text_layout import Row, TextLayout, split


def holds_joint_states(layout: TextLayout) -> bool:
    """Tell whether a text table is an echo of JointState messages."""
    if layout.header:
        return (
            layout.header[0] == "%time"
            and {"field.name0", "field.header.stamp"} <= {*layout.header}
            and any(f"field.{field}0" in layout.header for field in JOINT_FIELDS)
        )
    return starts_with_stamp(layout.sample) and bool(_joint_cells(layout.sample[0][3:], None))


class EchoTable(Table):
    """The columns time and JOINT/position, /velocity and /effort, blank where a row lacks one."""

    blanks_are_unsampled = True

    def __init__(self, layout: TextLayout) -> None:
        self.name = str(layout.path)
        self._layout = layout
        self._cut_off = False
        # ROS 1 prints nothing for an empty array, so only the header says which are there.
        self._present = layout.header and [
            f for f in JOINT_FIELDS if f"field.{f}0" in layout.header
        ]
        self._clock = ["%time"] if layout.header else ["header.stamp.sec", "header.stamp.nanosec"]
        finite: dict[str, bool] = {}
        self._size = 0
        for _, row in self._messages():
            self._size += 1
            for name, cell in row.items():
                finite[name] = finite.get(name) or cells.is_value(cell)
        joints = [cell for cell in layout.sample[0][4:] if not cells.is_value(cell)]
        printed = {
            f"{joint}/{field}": (f"field.{field}{place}",)
            for field in self._present or ()
            for place, joint in enumerate(joints)
        }
        self.channels = [
            Channel(name, key, printed.get(name, ()), incidental=not valued)
            for key, (name, valued) in enumerate(finite.items())
        ]

    def _messages(self) -> Iterator[tuple[int, dict[str, str]]]:
        with self._layout.open() as stream:
            for number, line in enumerate(stream, self._layout.skipped + 1):
                row = [cells.tidy(cell) for cell in split(line, self._layout.delimiter)]
                if not any(row) or re.match(r"A message was lost|\ttotal count|---", line):
                    continue
                joints = _joint_cells(row[4 if self._present else 3 :], self._present or None)
                if joints:
                    yield number, dict(zip(self._clock, row, strict=False)) | joints
                elif line.endswith("\n"):
                    raise NysKoopError(
                        f"{self.name}, line {number}: this is not a JointState with one value for "
                        "each joint. Delete the line; for long arrays, echo with --full-length."
                    )
                else:
                    self._cut_off = True

    def load(
        self, groups: Sequence[Sequence[Channel]], episode: Channel | None, remarks: Remarks
    ) -> tuple[list[Array], Labels | None]:
        if episode is not None:
            raise NysKoopError(f"{self.name} is an echo of a topic. Leave out --episode.")
        if self._cut_off:
            remarks.warn(f"{self.name} is cut off in its last line, which was dropped.")
        tables = [np.empty((self._size, len(group))) for group in groups]
        names = [[self.channels[channel.key].name for channel in group] for group in groups]
        for index, (number, row) in zip(range(self._size), self._messages(), strict=False):
            for table, group in zip(tables, names, strict=True):
                try:
                    table[index] = [cells.parse(row.get(name, ""), ".", False) for name in group]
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
