"""Reading CSV and TSV files, a block of lines at a time.

A block whose lines all have the right number of plain cells goes through pandas' C parser. Any
other block is read cell by cell, which copes with more and can name the line of a fault.
"""

import array
import io
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...base.arrays import Array
from ...base.errors import NysKoopError
from ..channels import Channel
from ..decoding import LEGACY_ENCODING
from ..streams import Remarks
from ..writer import count_marked_inputs
from . import cells
from .list_cells import ListColumns
from .table import Labels, Table
from .text_columns import name_columns, rows_seem_channels
from .text_header import Row, trimmed
from .text_layout import TextLayout, is_comment, next_record, split

_BLOCK = 1 << 21

Block = tuple[Array, Array, list[str]]
"""The wanted values, and each row's episode as an index into a list of labels."""


class CsvTable(Table):
    """A delimited text file. Without a header, its columns are `prefix`1, `prefix`2, …"""

    def __init__(self, layout: TextLayout, prefix: str, certain: bool) -> None:
        self.name = layout.source.name
        self._layout, self._certain, self._decimal = layout, certain, layout.decimal
        self._header = trimmed(layout.header or [])
        self._size = len(self._header) or _filled_width(layout)
        self._least = min(self._size, layout.width)
        if all(len(row) < self._size for row in layout.sample):
            raise NysKoopError(
                f"{self.name}, line {layout.skipped + 1}: the header has {self._size} names, but "
                f"the rows have {layout.width} cells. Give every column one name."
            )
        # pandas numbers the columns in a header. Other numbers there are the first signal.
        numbered = all(name.isdigit() for name in self._header[1:])
        rows = layout.sample if numbered else [self._header, *layout.sample]
        # Commands may be noise, so a file of them is judged beside its states.
        if prefix != "u" and layout.whole and rows_seem_channels(rows, layout.decimal or "."):
            raise self.transposed(len(rows), self._size)
        columns = name_columns(self._header, self._size, layout.sample, prefix)
        self._lists = ListColumns(columns, layout.sample, max(self._size, layout.width))
        self.channels = self._lists.channels
        self.units = {
            key: f" [{unit.strip('[]()')}]"
            for key, unit in enumerate(layout.units)
            if unit.strip("-")
        }
        self.blanks_are_unsampled = True if self._header[:1] == ["__time"] else None
        self.marked_inputs = count_marked_inputs(self._header, layout.sample[0])
        if self.marked_inputs:  # every column of such a table was chosen
            self.channels = [replace(channel, incidental=False) for channel in self.channels]

    def load(
        self, groups: Sequence[Sequence[Channel]], episode: Channel | None, remarks: Remarks
    ) -> tuple[list[Array], Labels | None]:
        wanted = [channel for group in groups for channel in group]
        if self._layout.encoding == LEGACY_ENCODING and not all(c.name.isascii() for c in wanted):
            remarks.warn(
                f"{self.name} is not UTF-8, so its names were read as Windows-1252. If they look "
                "wrong, give --encoding."
            )
        remarks.tally("lines skipped above the table", self._layout.skipped - bool(self._header))
        # These grow in place, so the table is never held twice.
        stores, codes = [array.array("d") for _ in groups], array.array("i")
        known: dict[str, int] = {}
        edges = np.cumsum([0, *map(len, groups)])
        for text, line in self._blocks():
            values, places, labels = self._parse_regular(
                text, wanted, episode
            ) or self._parse_by_cell(text, line, wanted, episode, remarks)
            for store, first, last in zip(stores, edges, edges[1:], strict=False):
                store.frombytes(values[:, first:last].tobytes())
            if episode is not None:
                codes.frombytes(_encode(places, labels, known, codes[-1] if codes else 0))
        rows = max(len(store) // max(len(g), 1) for store, g in zip(stores, groups, strict=True))
        tables = [
            np.frombuffer(store).reshape(rows, len(group))
            if store
            else np.empty((rows, len(group)))
            for store, group in zip(stores, groups, strict=True)
        ]
        return tables, Labels(np.frombuffer(codes, np.intc), list(known)) if known else None

    def _blocks(self) -> Iterator[tuple[str, int]]:
        """Yield whole lines, and the number of the first. A last line without an end is apart."""
        line = self._layout.skipped + 1
        with self._layout.open() as stream:
            while text := stream.read(_BLOCK):
                text += stream.readline()
                for _ in range(50):
                    if text.count('"') % 2 == 0:
                        break
                    text += stream.readline()
                end = text.rfind("\n") + 1
                for part in filter(None, (text[:end], text[end:])):
                    yield part, line
                    line += part.count("\n")

    def _parse_regular(
        self, text: str, wanted: list[Channel], episode: Channel | None
    ) -> Block | None:
        import pandas as pd

        delimiter, width = self._layout.delimiter, self._layout.width
        if self._decimal == ",":
            if "." in text or delimiter == ",":
                return None
            text = text.replace(",", ".")
        if not text.endswith("\n") or any(sign in text for sign in '"#%\0') or not wanted:
            return None
        if delimiter == " " and ("  " in text or "\t" in text or "\n " in text or " \n" in text):
            text = "".join(" ".join(line.split()) + "\n" for line in text.splitlines())
        data = text.encode()
        keys = [channel.key for channel in wanted]
        if max(*keys, episode.key if episode else 0) >= width or not _is_regular(
            data, delimiter, width, self._size
        ):
            return None
        kinds: dict[int, object] = dict.fromkeys(keys, np.float64)
        if episode is not None:
            kinds[episode.key] = "category"
        try:
            frame = pd.read_csv(
                io.BytesIO(data),
                sep=delimiter,
                header=None,
                usecols=list(kinds),
                dtype=kinds,
                keep_default_na=False,
                na_values={key: [""] for key in keys},
                low_memory=False,
                **_exact_parsing(pd.__version__),
            )
            values = frame[keys].to_numpy(np.float64)
        except (ValueError, TypeError):
            return None
        if np.isnan(values).any() and "nan" in text.lower():  # not to be taken for an empty cell
            return None
        if episode is None:
            return values, np.empty(0), []
        column = frame[episode.key].cat
        return values, column.codes.to_numpy(), list(map(str, column.categories))

    def _parse_by_cell(
        self, text: str, line: int, wanted: list[Channel], episode: Channel | None, remarks: Remarks
    ) -> Block:
        rows = list(self._rows(text, line, remarks))
        delimiter = self._layout.delimiter
        if self._decimal is None:
            plain = [each.key for each in wanted if each.key < self._size]
            marked = (cells.tidy(row[key]) for _, row in rows for key in plain)
            self._decimal = cells.decimal_mark(marked)
        mark = self._decimal or ("," if delimiter == ";" and "." not in text else ".")
        values = np.empty((len(rows), len(wanted)))
        for index, (number, row) in enumerate(rows):
            for place, channel in enumerate(wanted):
                try:
                    if channel.key < self._size:
                        value = cells.parse(row[channel.key], mark, self._certain)
                    else:
                        value = cells.parse(self._lists.element(row, channel.key), ".", True)
                except ValueError as error:
                    if text.endswith("\n"):
                        cell = row[self._lists.column_of(channel.key)].strip()[:60]
                        raise NysKoopError(
                            f"{self.name}, line {number}: {cell!r} in column {channel.name} "
                            f"{error}."
                        ) from None
                    remarks.warn(self._cut_off(number))
                    value = math.inf
                values[index, place] = value
        labels = [row[self._lists.column_of(episode.key)] for _, row in rows] if episode else []
        return values, np.arange(len(labels)), labels

    def _rows(self, text: str, line: int, remarks: Remarks) -> Iterator[tuple[int, Row]]:
        """Yield each row of data with its line number, padded to the table's width."""
        stream, passed = io.StringIO(text), 0
        while record := next_record(stream):
            number, line = line, line + record.count("\n")
            if line > number + 1 and record.count('"') % 2:
                raise NysKoopError(
                    f"{self.name}, line {number}: a quote is opened and never closed. Remove it."
                )
            row = split(record, self._layout.delimiter)
            filled = len(trimmed(row))
            if not filled or is_comment(record):
                passed += 1
                continue
            remarks.tally("blank or comment lines skipped between rows", passed)
            passed = 0
            if filled == len(self._header) and list(map(cells.tidy, row[:filled])) == self._header:
                remarks.tally("splits at a repeated header")
                row = ["nan"] * self._size
            elif not record.endswith("\n") and len(row) < self._least:
                remarks.warn(self._cut_off(number))
                continue
            elif len(row) < self._least or filled > self._size:
                raise NysKoopError(
                    f"{self.name}, line {number}: {len(row)} cells where {self._size} are "
                    "expected, so they cannot be matched to columns. Correct or delete the line. "
                    "A decimal comma in a comma-separated file needs quotes."
                )
            elif not record.endswith("\n") and self._ends_short(row):
                remarks.warn(self._cut_off(number))
                row[-1] = "nan"
            yield number, row + [""] * (self._size - len(row))

    def _ends_short(self, row: Row) -> bool:
        """Tell whether the last cell of the file is shorter than its column's cells ever are."""
        key, sample = len(row) - 1, self._layout.sample[:-1]
        lengths = [len(each[key].lstrip("-")) for each in sample if key < len(each)]
        return len(lengths) > 4 and len(row[key].strip().lstrip("-")) < min(lengths) - 1

    def _cut_off(self, line: int) -> str:
        return f"{self.name} seems cut off in line {line}. What comes before the cut was read."


def _filled_width(layout: TextLayout) -> int:
    return min(layout.width, max(len(trimmed(row)) for row in layout.sample))


def _exact_parsing(pandas_version: str) -> dict[str, Any]:
    """Before 3.1, pandas misses the last bit of some numbers unless asked not to."""
    release = tuple(map(int, re.findall(r"\d+", pandas_version)[:2]))
    return {"float_precision": "round_trip"} if release < (3, 1) else {}


def _is_regular(data: bytes, delimiter: str, width: int, size: int) -> bool:
    """Tell whether every line has `width` cells, not all empty, and none filled beyond `size`."""
    octets = np.frombuffer(data, np.uint8)
    marks = np.flatnonzero((octets == ord(delimiter)) | (octets == ord("\n")))
    if len(marks) != width * data.count(b"\n"):
        return False
    ends = marks[width - 1 :: width]
    spare = max(width - size, 0)
    return bool(
        (octets[ends] == ord("\n")).all()
        and (np.diff(ends, prepend=-1) > width).all()
        and (ends - marks[width - 1 - spare :: width] == spare).all()
    )


def _encode(places: Array, labels: list[str], known: dict[str, int], code: int) -> bytes:
    """Return each row's episode code, adding to `known`. A blank label continues the last."""
    starts = np.flatnonzero(np.diff(places, prepend=-2))
    codes = []
    for place in places[starts]:
        label = cells.tidy(labels[place]) if place >= 0 else ""
        if label and label != "nan":
            code = known.setdefault(re.sub(r"^(\d+)[.,]0*$", r"\1", label), len(known))
        codes.append(code)
    return np.repeat(np.array(codes, np.intc), np.diff(starts, append=len(places))).tobytes()
