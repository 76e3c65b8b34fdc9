"""Working out how a text table was saved: encoding, delimiter, decimal mark and header."""

import csv
import gzip
import io
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import IO, cast

from ...errors import NysKoopError
from ..decoding import encoding_of
from ..options import DECIMAL_MARKS, DataOptions
from .cells import decimal_mark, is_blank, is_value, tidy

_DELIMITERS = ("\t", ";", "|", ",", " ")
_COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+[!?]|N/A)|//|%(?!(?i:time)))+\s*")
_UNITS = re.compile(
    r"[\[(].*[\])]|[-%°1]|(?:[mµμunkc]?(?:s|m|N|V|A|g|Hz|Pa|rad)|Nm|sec|deg|rpm|°C)"
    r"(?:[/*·.](?:s|m|sec)(?:\^?2|²)?)?"
)
_HEAD_BYTES = 1 << 16
_SAMPLE_LINES = 400
_SAMPLE_CHARACTERS = 40_000
_LONGEST_LINE = 1 << 24

Row = list[str]


@dataclass(frozen=True)
class TextLayout:
    """A text table. Its data follows `skipped` lines, and begins with the rows in `sample`.

    `delimiter` " " is any run of blanks. `decimal` is None while no cell has shown it.
    """

    path: Path
    encoding: str
    delimiter: str
    decimal: str | None
    header: Row | None
    skipped: int
    sample: list[Row]

    def open(self) -> IO[str]:
        """Return the text from the first line of data on."""
        stream = _open_text(self.path, self.encoding)
        for _ in range(self.skipped):
            stream.readline()
        return stream

    @property
    def width(self) -> int:
        """The usual number of cells in a row."""
        return _usual_width(self.sample)


def is_comment(line: str) -> bool:
    """Tell whether a line is a remark, and no row."""
    return bool(_COMMENT.match(line))


def split(line: str, delimiter: str) -> Row:
    """Return the cells of a line, without their quotes."""
    line = line.strip("\r\n\0\x1a")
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


def trimmed(row: Row) -> Row:
    """Return a row without its trailing empty cells."""
    end = len(row)
    while end and not row[end - 1].strip():
        end -= 1
    return row[:end]


def sniff(path: Path, options: DataOptions) -> TextLayout:
    """Return the layout of the text table at `path`, judged by its first lines."""
    encoding = _encoding(path, options.encoding)
    lines = _first_lines(path, encoding)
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
        raise NysKoopError(
            f"{path} has no rows of numbers near its start. Give a CSV or TSV table, a .npz or "
            ".mat file, or a bag."
        )
    header, first = _find_header(rows, plain)
    sample = [row for number, row in plain.items() if number >= first]
    decimal = DECIMAL_MARKS.get(options.decimal or "") or decimal_mark(
        cell for row in sample for cell in row if "." in cell or "," in cell
    )
    skipped = sum(line.count("\n") for line in lines[:first])
    return TextLayout(path, encoding, delimiter, decimal, header, skipped, sample)


def _open_bytes(path: Path) -> IO[bytes]:
    return cast(IO[bytes], gzip.open(path)) if path.suffix.lower() == ".gz" else path.open("rb")


def _open_text(path: Path, encoding: str) -> IO[str]:
    return io.TextIOWrapper(_open_bytes(path), encoding, errors="replace")


def _encoding(path: Path, given: str | None) -> str:
    with _open_bytes(path) as stream:
        head = stream.read(_HEAD_BYTES)
    encoding = encoding_of(head, given)
    wide = encoding.startswith(("utf-16", "utf-32"))
    if not (given or wide) and head.rstrip(b"\0")[:512].count(0) > 4:
        raise NysKoopError(f"{path} is binary, in no format that is read. Export it as CSV.")
    return encoding


def _first_lines(path: Path, encoding: str) -> list[str]:
    lines: list[str] = []
    size = 0
    with _open_text(path, encoding) as stream:
        while len(lines) < _SAMPLE_LINES and (size < _SAMPLE_CHARACTERS or len(lines) < 12):
            line = next_record(stream)
            if not line:
                break
            lines.append(line)
            size += len(line)
    return lines


def _delimiter(lines: list[str]) -> str:
    """Return the delimiter that makes the largest share of the last lines' cells values."""

    def merit(delimiter: str) -> float:
        rows = [split(line, delimiter) for line in lines[len(lines) // 2 :][-12:]]
        cells = [cell for row in rows for cell in map(tidy, row[:50]) if not is_blank(cell)]
        if not cells or _usual_width(rows) < 2:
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


def _usual_width(rows: list[Row]) -> int:
    widths = Counter(map(len, rows))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _find_header(rows: dict[int, Row], plain: dict[int, Row]) -> tuple[Row | None, int]:
    """Return the header, if any, and the first line of data. `rows` has the comments too."""
    valued = [row for row in plain.values() if any(map(is_value, row))]
    body = valued[len(valued) // 2 :][-20:]
    width = _usual_width(body)
    numeric = {place for row in body for place, cell in enumerate(row) if is_value(cell)}

    def census(row: Row) -> tuple[int, int]:
        """Count the values and the words in the columns that hold values further down."""
        cells = [cell for place, cell in enumerate(row) if place in numeric and not is_blank(cell)]
        values = sum(map(is_value, cells))
        # Beside the word time, numbers are names too.
        return (0, len(cells)) if _names_time(cells) else (values, len(cells) - values)

    def is_data(row: Row) -> bool:
        values, words = census(row)
        return values > words and 2 * len(row) > width

    top = next((number for number, row in plain.items() if is_data(row)), None)
    if top is None:
        top = next(number for number, row in plain.items() if any(map(is_value, row)))
    if _numbers_its_columns(rows[top], body):
        return rows[top], top + 1
    # A row of names fills the width: a title does not, and a comment must fit it exactly.
    named = [
        number
        for number, row in rows.items()
        if number < top
        and census(row)[1] > census(row)[0]
        and (2 * census(row)[1] > len(numeric) or sum(map(bool, row)) > len(numeric) / 2)
        and (number in plain or len(trimmed(row)) == width)
    ]
    named = [number for number in named if number in plain] or named
    if not named:
        # Names may also follow a few numeric settings, or be too few for the rows below them.
        named = [
            number
            for number, row in plain.items()
            if not census(row)[0]
            and len(trimmed(row)) > 1
            and (number == top - 1 or (top < number < top + 20 and len(row) == width))
            and census(row)[1] >= min(len(numeric), len(row))
        ][:1]
    if not named:  # rows that open with NaN are data too: without them, two files would slip
        full = (n for n, row in plain.items() if len(row) == width and not census(row)[1])
        return None, min(top, next(full, top))
    return max((rows[number] for number in reversed(named)), key=_merit_as_names), named[-1] + 1


def _merit_as_names(row: Row) -> tuple[bool, bool, int]:
    """Rank names above a row of units, of types or of group titles."""
    units = 2 * sum(bool(_UNITS.fullmatch(cell)) for cell in row) > len(row)
    return _names_time(row), not units, len({*row, ""})


def _names_time(cells: Row) -> bool:
    return any(cell.lower() in ("t", "time") for cell in cells)


def _numbers_its_columns(row: Row, body: list[Row]) -> bool:
    """Tell a header such as pandas' ',0,1,2' or 'time,1,2,3' from a row of data."""
    counted = [cell for cell in row if cell.isdigit()]
    words = [cell for cell in row if not is_value(cell)]
    if len(counted) < 2 or len(counted) + len(words) < len(row):
        return False
    start = 1 if words and counted[0] == "1" else 0
    fractional = all(not any(cell.isdigit() for cell in each[-len(counted) :]) for each in body)
    return fractional and counted == [str(start + place) for place in range(len(counted))]
