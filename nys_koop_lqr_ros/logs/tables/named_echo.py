"""Entries with names in the rows of `rostopic echo -p`: transforms, joints, models and the like."""

import re

from ...base.errors import NysKoopError
from ..channels import ENTRY_NAME, NAME_LIST, POINT_FIELDS
from .text_header import Row, trimmed

_ELEMENT = re.compile(r"((?:.*\.)?)([a-z_]+)(\d+)((?:\..*)?)").fullmatch
_TRANSFORM_CELLS = 11  # a header of three, the child frame, a translation and a rotation
_TRANSFORM = [f"translation.{axis}" for axis in "xyz"] + [f"rotation.{axis}" for axis in "xyzw"]


def plain_name(column: str) -> str:
    """Return `linear.x` for `field.linear.x`, and `data[0]` for `field.data0`."""
    return re.sub(r"(?<=[a-z_])(\d+)(?=\.|$)", r"[\1]", column.removeprefix("field."))


class NamedEcho:
    """Turns a row into its cells by channel. The header is that of the first message."""

    def __init__(self, source: str, header: Row) -> None:
        self._header = header = trimmed(header)
        self._is_tf = header[4:5] == ["field.transforms0.child_frame_id"]
        # For each column: that of its entry's name, and what stands before and after the name.
        self._named: dict[int, tuple[int, str, str]] = {}
        lists: list[tuple[str, list[int]]] = []
        own: dict[str, int] = {}
        fields = [_ELEMENT(column.removeprefix("field.")) for column in header]
        for place, field in enumerate(fields):
            if field and not field[4] and NAME_LIST(field[2]):
                if field[3] == "0" or not lists:
                    lists.append((field[1], []))
                lists[-1][1].append(place)
            elif field and ENTRY_NAME(field[4][1:]):
                own[field[1] + field[2] + field[3]] = place
        for place, field in enumerate(fields):
            if not field or NAME_LIST(field[2]):
                continue
            prefix, array, index, rest = field.groups()
            before = [each for each in lists if each[1][0] < place] or lists[:1]
            size = len({each[3] for each in fields if each and each.group(1, 2) == (prefix, array)})
            if prefix.endswith("points1.") and lists:
                raise NysKoopError(
                    f"{source} is an echo of trajectories with several points, whose rows cannot "
                    "be told apart safely. Give the bag, or an echo of the controller's state."
                )
            if prefix + array + index in own:
                self._named[place] = own[prefix + array + index], f"{prefix}{array}.", rest[1:]
            elif before and prefix.startswith(before[-1][0]) and array != "points":
                names = before[-1][1]
                if len(names) == size:
                    start = plain_name(prefix.removesuffix("points0."))
                    self._named[place] = (
                        names[int(index)],
                        start,
                        POINT_FIELDS.get(array, array) + rest,
                    )

    def __bool__(self) -> bool:
        """Whether the header is an echo's, with entries that have names."""
        return self._header[:1] == ["%time"] and bool(self._is_tf or self._named)

    def columns(self, row: Row) -> dict[str, str]:
        """Return the column of the header that each channel of `row` is printed under."""
        return self.cells(row, self._header) if len(row) >= len(self._header) else {}

    def cells(self, row: Row, content: Row | None = None) -> dict[str, str]:
        """Return the cells by channel, or {} if the row is no such message."""
        content = content or row
        if self._is_tf:
            size = min(len(trimmed(row)), len(content))
            starts = range(1, size, _TRANSFORM_CELLS) if size % _TRANSFORM_CELLS == 1 else ()
            found = {
                f"{row[start + 3]}/{name}": cell
                for start in starts
                for name, cell in zip(_TRANSFORM, content[start + 4 :], strict=False)
            }
            return found and {"%time": content[0]} | found
        if not len(trimmed(row)) <= len(self._header) <= len(row):
            return {}
        found = {}
        for place, column in enumerate(self._header):
            name = plain_name(column)
            if place in self._named:
                label, start, end = self._named[place]
                name = f"{start}{row[label]}/{end}"
            found[name] = content[place]
        return found
