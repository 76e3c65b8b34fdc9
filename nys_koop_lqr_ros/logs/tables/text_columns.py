"""Naming the columns of a text table."""

import re

import numpy as np

from ...data.message_fields import JOINT_FIELDS
from ...data.trajectory import MANY_COLUMNS, typical_steps
from ..channels import BOOKKEEPING, TIMING, Channel
from ..writer import unescape
from . import cells
from .named_echo import plain_name
from .text_header import Row, trimmed


def name_columns(header: Row, size: int, sample: list[Row], prefix: str) -> list[Channel]:
    """Return the `size` columns. Those without a name are `prefix`1, `prefix`2, …"""
    columns = [[row[key] for row in sample if key < len(row)] for key in range(size)]
    valued = [any(map(cells.is_value, column)) for column in columns]
    worded = [
        not values and not all(map(cells.is_blank, column))
        for values, column in zip(valued, columns, strict=True)
    ]
    rostopic = "%time" in map(str.lower, header)
    if any(name and not name.isdigit() for name in header):
        return [
            _header_channel(name, key, worded[key], rostopic) for key, name in enumerate(header)
        ]
    channels = []
    if all(map(is_stamped, sample[:-1] or sample)) and any(
        len("".join(row[:2])) > 7 for row in sample
    ):
        channels = [Channel("header.stamp.sec", 0), Channel("header.stamp.nanosec", 1)]
    keys = [
        key
        for key in range(len(channels), size)
        if (header[key] if header else valued[key] or not (worded[key] or channels))
    ]
    return channels + [Channel(f"{prefix}{place + 1}", key) for place, key in enumerate(keys)]


def is_stamped(row: Row) -> bool:
    """Tell whether a row begins as `ros2 topic echo --csv` prints a header: sec, nanosec, frame."""
    stamp = re.fullmatch(r"\d+ \d{1,9}", " ".join(row[:2]))
    return len(row) > 3 and bool(stamp) and not cells.is_value(row[2])


def _header_channel(text: str, key: int, worded: bool, rostopic: bool) -> Channel:
    name = " ".join(unescape(text).split()) or f"column{key + 1}"
    if rostopic and name.startswith("field."):
        name = plain_name(name)
    # PlotJuggler puts the topic before JOINT/position.
    joint = "/".join(name.split("/")[-2:]) if name.rpartition("/")[2] in JOINT_FIELDS else text
    timing = rostopic and bool(TIMING.search(name))
    return Channel(
        name,
        key,
        (text, text.removeprefix("field.").lstrip("."), joint),
        worded or not text or timing or bool(BOOKKEEPING.search(name)),
        timing,
    )


def rows_seem_channels(rows: list[Row], mark: str) -> bool:
    """Tell whether a whole table, with any header, is a few signals that each lie along a row."""
    try:  # each may start with its name
        table = np.array([[cells.parse(c, mark, True) for c in trimmed(row)[1:]] for row in rows])
    except ValueError:
        return False
    if table.shape[1] < max(MANY_COLUMNS, 4 * len(table)):
        return False
    down, across = typical_steps(table)
    with np.errstate(invalid="ignore"):
        steps = np.diff(table[0])
    has_clock = bool(steps.min() > 0.8 * steps.max() > 0)
    # The samples of a wide state are alike from row to row. Different signals are not.
    unalike = (has_clock or table.shape[1] >= 10 * len(table)) and not down < across / 2
    named = len(rows) > 1 and len({row[0] for row in rows if not cells.is_value(row[0])}) == len(
        rows
    )
    return len(table) == 1 or named or unalike or across < down / 2
