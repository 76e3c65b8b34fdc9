"""What the text in one cell of a table means.

An empty cell is NaN: nothing was sampled. A cell that says the value is bad is infinite.
"""

import math
import re
from collections.abc import Iterable
from typing import Any

from ...base.errors import NysKoopError

_BAD = r"[-+]?(?:nan(?:\(\w*\))?|inf|infinity)|n/?a|nat|null|none|<na>|#[a-z/0]+[!?]?|-+|\?"
_IS_BAD = re.compile(_BAD, re.IGNORECASE).fullmatch
_WORDS = {"": math.nan, "true": 1.0, "false": 0.0}
_SIGNS = str.maketrans("−–\u00a0\u202f\u2009’", "--   '", "\u200b\ufeff\u200e\u200f")
_DATE = re.compile(
    r"\d{4}[-/]\d\d?[-/]\d\d?(?:[T /]\s*\d.*)?|\d{8}T\d{6}.*"  # the year first
    r"|\d\d?(?:\.\d\d?\.|[ -][A-Za-z]{3,9}[ -])\d{4}\b.*"  # the day first
).fullmatch
_LOCAL_DATE = re.compile(r"\d\d?[-/.]\d\d?[-/.]\d{2,4}\b.*").fullmatch
_CLOCK = re.compile(r"(?:(\d+):)?(\d\d?):(\d\d(?:[.,]\d*)?)").fullmatch


def _number(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{mark}]\d+|\.)?|[{mark}]\d+)(?:[eEdD][-+]?\d+)?")


_NUMBER = {".": _number(".", ","), ",": _number(",", ".")}
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}").fullmatch
_WRAPPER = re.compile(r"(?:np\.)?(?:array|tensor|float\d*|int\d*)\((?:'\w', )?|,? ?dtype=[\w.]+")
_BRACKETS = str.maketrans("[](),;", "      ")


def tidy(cell: str) -> str:
    """Return a cell without outer spaces, and with plain signs for typographic ones."""
    return (cell if cell.isascii() else cell.translate(_SIGNS)).strip()


def is_blank(cell: str) -> bool:
    """Tell whether a tidy cell is empty or says that there is no value."""
    return not cell or bool(_IS_BAD(cell))


def elements(cell: str) -> list[str] | None:
    """Return the numbers of a list such as [1, 2], [1. 2.] or (1, 2); None for any other cell."""
    cell = cell.strip()
    if not (cell.endswith(("]", ")")) and cell.startswith(("[", "(", "array(", "tensor("))):
        return None
    found = _WRAPPER.sub(" ", cell).translate(_BRACKETS).split()
    if cell[0] == "(" and "," not in cell and found:  # a unit, or an accountant's minus
        return None
    words = [each for each in found if not _NUMBER["."].fullmatch(each)]
    known = all(
        each.lower() in (*_WORDS, "...", "nan", "inf", "-inf", "none", "null")
        or re.fullmatch(r"[-+]?\d+\.[eE][-+]?\d+", each)
        for each in words
    )
    return found if known else None


def is_value(cell: str) -> bool:
    """Tell whether a tidy cell looks like a number, a truth value, a time or a list."""
    return bool(
        any(number.fullmatch(cell) for number in _NUMBER.values())
        or cell.lower() in ("true", "false")
        or _DATE(cell)
        or _LOCAL_DATE(cell)
        or _CLOCK(cell)
        or elements(cell)
    )


def decimal_mark(cells: Iterable[str]) -> str | None:
    """Return the mark that most tidy cells need, or None if all of them read either way."""
    lead = sum(
        bool(_NUMBER["."].fullmatch(cell)) - bool(_NUMBER[","].fullmatch(cell)) for cell in cells
    )
    return None if not lead else "." if lead > 0 else ","


def parse(cell: str, mark: str, certain: bool) -> float:
    """Return a cell's value, a time in seconds. Unless the `mark` is `certain`, doubt is an error.

    The ValueError's text completes a sentence about the cell.
    """
    if mark == "." and "_" not in cell:
        try:
            value = float(cell)
            return math.inf if math.isnan(value) else value
        except ValueError:
            pass
    cell = tidy(cell)
    if _NUMBER[mark].fullmatch(cell):
        if not certain and mark not in cell and _EITHER(cell):
            raise ValueError(
                "may be a decimal fraction or a whole number with a thousands separator. Say "
                "which mark is the decimal one, with --decimal point or --decimal comma"
            )
        digits = re.sub(rf"[^-+\deEdD{mark}]", "", cell).replace(",", ".")
        return float(digits.lower().replace("d", "e"))
    if cell.lower() in _WORDS:
        return _WORDS[cell.lower()]
    return math.inf if _IS_BAD(cell) else _moment(cell)


def parse_column(
    cells: Iterable[tuple[int, Any]], mark: str, certain: bool, place: str, name: str
) -> list[float]:
    """Return the values of the column `name`, from its rows' indices and their numbers or texts.

    A message gives a row's number after `place`.
    """
    numbers = []
    for row, cell in cells:
        try:
            if isinstance(cell, float):
                numbers.append(math.inf if math.isnan(cell) else cell)
            else:
                numbers.append(parse(str(cell), mark, certain))
        except ValueError as error:
            raise NysKoopError(f"{place} {row + 1}: {cell[:60]!r} in {name} {error}.") from None
    return numbers


def _moment(cell: str) -> float:
    if clock := _CLOCK(cell):
        hours, minutes, seconds = clock.groups("0")
        return 3600 * int(hours) + 60 * int(minutes) + float(seconds.replace(",", "."))
    if _DATE(cell):
        import pandas as pd

        try:
            iso = re.sub(r"^(\d\d?)\.(\d\d?)\.(\d{4}),?", r"\3-\2-\1", cell).replace(",", ".")
            iso = re.sub(r"^(\d{4}/\d\d/\d\d)/", r"\1 ", iso)  # as rosbag_to_csv writes it
            return int(pd.Timestamp(iso).value) / 10**9
        except (ValueError, OverflowError):
            raise ValueError("is not a valid date. Write it as 2024-01-31T12:00:00.25") from None
    if _LOCAL_DATE(cell):
        raise ValueError(
            "is a date whose day and month cannot be told apart safely. Write it as "
            "2024-01-31T12:00:00.25, or ignore the column with --time none and give --dt"
        )
    if cell == "..." or elements(cell):
        raise ValueError(
            "stands for several numbers. Print every list in full, and in each row of its column"
        )
    if is_value(cell):
        raise ValueError(
            "has another decimal mark than the rest of the file. Use one mark throughout, and "
            "name it with --decimal"
        )
    raise ValueError("is not a number. Correct it, or leave that column out")
