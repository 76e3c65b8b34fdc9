"""Working out how a text table was saved: encoding, delimiter, decimal mark and header."""

import csv
import gzip
import io
import re
from dataclasses import dataclass
from pathlib import Path
from typing import IO, cast

from ...base.errors import NysKoopError
from ..decoding import encoding_of
from ..options import DECIMAL_MARKS, DataOptions
from .cells import decimal_mark, elements, is_blank, is_value, tidy
from .text_header import Row, are_units, find_header, usual_width

_DELIMITERS = ("\t", ";", "|", ",", " ")
_COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+[!?]|N/A)|//|%(?!(?i:time)))+\s*")
_BARE_LIST = re.compile(r"(?<![^,\s])(?:\[(?:[^][]|\[[^][]*\])*\]|\([^()]*\))(?![^,\s])")
_HEAD_BYTES = 1 << 16
_SAMPLE_LINES = 400
_SAMPLE_CHARACTERS = 40_000
_LONGEST_LINE = 1 << 24


class NoNumbersError(NysKoopError):
    """Text that is no table at all."""


@dataclass(frozen=True)
class TextSource:
    """A file, or the tab-separated text of a workbook's sheet."""

    name: str
    content: Path | str

    def open(self, encoding: str) -> IO[str]:
        """Return the text."""
        if isinstance(self.content, str):
            return io.StringIO(self.content)
        return io.TextIOWrapper(_open_bytes(self.content), encoding, errors="replace")


@dataclass(frozen=True)
class TextLayout:
    """A text table. Its data follows `skipped` lines, and begins with the rows in `sample`.

    `delimiter` " " is any run of blanks. `decimal` is None while no cell has shown it.
    """

    source: TextSource
    encoding: str
    delimiter: str
    decimal: str | None
    header: Row | None
    skipped: int
    sample: list[Row]
    whole: bool  # whether the sample is all of it
    units: Row  # the row of those just above the data, if there is one

    def open(self) -> IO[str]:
        """Return the text from the first line of data on."""
        stream = self.source.open(self.encoding)
        for _ in range(self.skipped):
            stream.readline()
        return stream

    @property
    def width(self) -> int:
        """The usual number of cells in a row."""
        return usual_width(self.sample)


def is_comment(line: str) -> bool:
    """Tell whether a line is a remark, and no row."""
    return bool(_COMMENT.match(line))


def split(line: str, delimiter: str) -> Row:
    """Return the cells of a line, without their quotes."""
    line = line.strip("\r\n\0\x1a")
    if '"' not in line and delimiter in ", " and ("[" in line or "(" in line):
        line = _BARE_LIST.sub(
            lambda match: f'"{match[0]}"' if elements(match[0]) else match[0], line
        )
    if '"' not in line:
        return line.split() if delimiter == " " else line.split(delimiter)
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


def next_record(stream: IO[str]) -> str:
    """Return the next line, with the lines that a quoted cell runs on into."""
    record = stream.readline(_LONGEST_LINE)
    if record.count('"') % 2 and re.search(r'(?:^|[,;\t|])"[^"]*(?:""[^"]*)*$', record):
        for _ in range(50):
            record += stream.readline(_LONGEST_LINE)
            if record.count('"') % 2 == 0:
                break
    return record


def sniff(source: TextSource, options: DataOptions) -> TextLayout:
    """Return the layout of a text table, judged by its first lines."""
    encoding, delimiter = "utf-8", "\t"
    if isinstance(source.content, Path):
        encoding = _encoding(source.content, options.encoding)
    lines, whole = _first_lines(source, encoding)
    if isinstance(source.content, Path):
        delimiter = _delimiter([line for line in lines if line.strip() and not is_comment(line)])
    rows = {
        number: row
        for number, line in enumerate(lines)
        if any(
            row := [
                tidy(cell)
                for cell in split(
                    _COMMENT.sub("", line, 1) if is_comment(line) else line, delimiter
                )
            ]
        )
    }
    plain = {number: row for number, row in rows.items() if not is_comment(lines[number])}
    if not any(is_value(cell) for row in plain.values() for cell in row):
        raise NoNumbersError(
            f"{source.name} has no rows of numbers near its start. Give a table or a bag."
        )
    header, first = find_header(rows, plain)
    sample = [row for number, row in plain.items() if number >= first]
    decimal = DECIMAL_MARKS.get(options.decimal or "") or decimal_mark(
        cell for row in sample for cell in row if "." in cell or "," in cell
    )
    skipped = sum(line.count("\n") for line in lines[:first])
    units = above if are_units(above := rows.get(first - 1, [])) and above != header else []
    return TextLayout(source, encoding, delimiter, decimal, header, skipped, sample, whole, units)


def _open_bytes(path: Path) -> IO[bytes]:
    return cast(IO[bytes], gzip.open(path)) if path.suffix.lower() == ".gz" else path.open("rb")


def _encoding(path: Path, given: str | None) -> str:
    with _open_bytes(path) as stream:
        head = stream.read(_HEAD_BYTES)
    encoding = encoding_of(head, given)
    wide = encoding.startswith(("utf-16", "utf-32"))
    if not (given or wide) and head.rstrip(b"\0")[:512].count(0) > 4:
        raise NysKoopError(f"{path} is binary, in no format that is read. Export it as CSV.")
    return encoding


def _first_lines(source: TextSource, encoding: str) -> tuple[list[str], bool]:
    lines: list[str] = []
    size = 0
    with source.open(encoding) as stream:
        while len(lines) < _SAMPLE_LINES and (size < _SAMPLE_CHARACTERS or len(lines) < 12):
            line = next_record(stream)
            if not line:
                return lines, True
            lines.append(line)
            size += len(line)
    return lines, False


def _delimiter(lines: list[str]) -> str:
    """Return the delimiter that makes the largest share of the last lines' cells values."""

    def merit(delimiter: str) -> float:
        rows = [split(line, delimiter) for line in lines[len(lines) // 2 :][-12:]]
        cells = [cell for row in rows for cell in map(tidy, row[:50]) if not is_blank(cell)]
        if not cells or usual_width(rows) < 2:
            return 0.0
        return sum(map(is_value, cells)) / len(cells)

    best = max(_DELIMITERS, key=merit)
    # One column of decimal commas looks like two of whole numbers, but for a lone name above it
    # or digits that start with a zero.
    if best == "," and all(re.fullmatch(r"\s*-?\d+(,\d+([eE].\d+)?)?\s*", x) for x in lines[1:]):
        titled = "," not in lines[0] and not is_value(lines[0].strip())
        if titled or any(re.search(r",0\d", line) for line in lines):
            return ";"
    return best if merit(best) else ";"
