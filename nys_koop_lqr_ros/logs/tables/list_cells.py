"""Cells of a text table that hold a list, as pandas writes a column of lists, tuples or arrays."""

import re
from collections.abc import Iterator
from functools import lru_cache

from ..channels import NAME_LIST, POINT_FIELDS, Channel, require_channels
from . import cells
from .text_header import Row

_QUOTED = re.compile(r"""['"]([^'"]+)['"]""")

_elements = lru_cache(maxsize=64)(cells.elements)  # each element of a row's lists asks again


class ListColumns:
    """The elements of a table's lists, as further columns with keys from `first` on.

    Where a column lists names, as a JointState's does, lists of that length are matched by them.
    """

    def __init__(self, channels: list[Channel], sample: list[Row], first: int) -> None:
        self._first = first
        self._places: list[tuple[int, int | str]] = []
        self._widths: dict[int, int] = {}
        self._naming = next(
            (
                channel.key
                for channel in channels
                if NAME_LIST(re.split(r"[./]", channel.name)[-1])
                and any(_names(cell) for cell in _column(sample, channel.key))
            ),
            None,
        )
        self.channels = [each for channel in channels for each in self._expand(channel, sample)]

    def _expand(self, channel: Channel, sample: list[Row]) -> Iterator[Channel]:
        lists = [cells.elements(cell) for cell in _column(sample, channel.key)]
        if all(each is None for each in lists):
            yield channel
            return
        filled = [(each, row) for each, row in zip(lists, sample, strict=True) if each]
        width = self._widths[channel.key] = len(filled[0][0]) if filled else 0
        require_channels(f"elements in a cell of {channel.name}", width // 16)
        named = [(self._labels(row), each) for each, row in filled]
        by_name = all(len(labels) == len(each) for labels, each in named)
        labels = dict.fromkeys(label for labels, _ in named for label in labels)
        start, field = re.split(r"(?<![^./])(?=[^./]*$)", channel.name, maxsplit=1)
        elements: list[int | str] = list(labels if by_name else range(width))
        for place, element in enumerate(elements):
            indexed = f"{channel.name}[{place}]"
            name = f"{start}{element}/{POINT_FIELDS.get(field, field)}" if by_name else indexed
            yield Channel(name, self._first + len(self._places), (indexed,), channel.incidental)
            self._places.append((channel.key, element))

    def _labels(self, row: Row) -> list[str]:
        return [] if self._naming is None else _names(_column([row], self._naming)[0])

    def column_of(self, key: int) -> int:
        """Return the column of the file that holds a channel."""
        return key if key < self._first else self._places[key - self._first][0]

    def element(self, row: Row, key: int) -> str:
        """Return a channel's text. The ValueError's text completes a sentence about the cell."""
        column, element = self._places[key - self._first]
        given = _elements(row[column])
        if not given:
            if given is None and not cells.is_blank(cells.tidy(row[column])):
                raise ValueError("is no list of numbers, as the cells above it are. Correct it")
            return row[column] if given is None else ""
        labels = self._labels(row)
        width = len(labels) if isinstance(element, str) else self._widths[column]
        if len(given) != width:
            raise ValueError(
                f"has {len(given)} elements where {width} are expected. Give the lists of a "
                "column one length, or leave it out"
            )
        if isinstance(element, str):
            return given[labels.index(element)] if element in labels else ""
        return given[element]


def _column(rows: list[Row], key: int) -> list[str]:
    return [row[key] if key < len(row) else "" for row in rows]


def _names(cell: str) -> list[str]:
    return _QUOTED.findall(cell) if cell.lstrip().startswith(("[", "(")) else []
