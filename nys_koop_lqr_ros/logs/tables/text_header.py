"""Finding the row of names among the first rows of a text table."""

import re
from statistics import multimode

from .cells import is_blank, is_value

_UNITS = re.compile(
    r"[\[(].*[\])]|[-%°1]|(?:[mµμunkc]?(?:s|m|N|V|A|g|Hz|Pa|rad)|Nm|sec|deg(?:rees)?|rpm|°C)"
    r"(?:[/*·.](?:s|m|sec)(?:\^?2|²)?)?"
)

Row = list[str]


def trimmed(row: Row) -> Row:
    """Return a row without its trailing empty cells."""
    end = len(row)
    while end and not row[end - 1].strip():
        end -= 1
    return row[:end]


def usual_width(rows: list[Row]) -> int:
    """Return the most common number of cells."""
    return max(multimode(map(len, rows)), default=0)


def find_header(rows: dict[int, Row], plain: dict[int, Row]) -> tuple[Row | None, int]:
    """Return the header, if any, and the first line of data. `rows` has the comments too."""
    valued = [number for number, row in plain.items() if any(map(is_value, row))]
    body = [plain[number] for number in valued[len(valued) // 2 :][-20:]]
    width = usual_width(body)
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

    top = next((number for number, row in plain.items() if is_data(row)), valued[0])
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


def are_units(row: Row) -> bool:
    """Tell whether most cells of a row are units."""
    return 2 * sum(bool(_UNITS.fullmatch(cell)) for cell in row) > len(row)


def _merit_as_names(row: Row) -> tuple[bool, bool, int]:
    """Rank names above a row of units, of types or of group titles."""
    return _names_time(row), not are_units(row), len({*row, ""})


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
