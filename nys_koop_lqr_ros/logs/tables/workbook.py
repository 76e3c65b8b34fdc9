"""Reading .xlsx workbooks. Each sheet is turned into text, and then read as a CSV file is."""

import datetime
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...base.arrays import Array
from ...base.errors import NysKoopError
from ...base.grouping import grouped
from ...base.listing import listing
from ...data.spelling import normalize_name
from ..channels import Channel
from ..extras import damage_in, library, require_values
from ..streams import Remarks
from .table import Labels, Table


def sheet_texts(path: Path) -> Iterator[tuple[str, str]]:
    """Yield each visible sheet's title, and its rows as tab-separated lines."""
    openpyxl = library("openpyxl", path, "an Excel workbook")
    size = 0
    with damage_in(path), path.open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions that it does not know
        for sheet in openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets:
            if sheet.sheet_state != "visible":
                continue
            sheet.reset_dimensions()  # some programs state them wrongly
            lines = []
            for row in sheet.iter_rows(values_only=True):
                size += len(row) + 1
                require_values(path, size)
                lines.append("\t".join(map(_as_text, row)).rstrip("\t"))
            # A row ends at its last filled cell.
            tabs = max((line.count("\t") for line in lines), default=0)
            require_values(path, len(lines) * tabs)
            padded = (line + "\t" * (tabs - line.count("\t")) + "\n" for line in lines)
            yield sheet.title, "".join(padded)


def _as_text(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        return repr(value.total_seconds())
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return "" if value is None else " ".join(str(value).replace('"', "'").split())


def stack_alike(path: Path, sheets: list[Table], kind: str) -> list[Table]:
    """Make episodes of the sheets with the same columns. A table that is alone needs no label."""
    alike = grouped(
        (frozenset(normalize_name(c.name) for c in sheet.channels if not c.incidental), sheet)
        for sheet in sheets
    )
    tables = [each[0] if len(each) == 1 else _Stack(path, each, kind) for each in alike.values()]
    if len(tables) == 1:
        tables[0].label = ""
    return tables


class _Stack(Table):
    """Sheets, or the lists of a JSON file, with the same columns, one after the other."""

    blanks_are_unsampled = None

    def __init__(self, path: Path, sheets: list[Table], kind: str) -> None:
        self.name, self.label, self._sheets = str(path), sheets[0].label, sheets
        self.channels, self.dt, self._kind = sheets[0].channels, sheets[0].dt, kind
        self._names = {channel.key: normalize_name(channel.name) for channel in self.channels}

    def _in(self, sheet: Table, channel: Channel) -> Channel:
        for own in sheet.channels:
            if normalize_name(own.name) == self._names[channel.key]:
                return replace(channel, key=own.key)
        raise NysKoopError(f"{sheet.name} has no column {channel.name}. Add it, or leave it out.")

    def load(
        self, groups: Sequence[Sequence[Channel]], episode: Channel | None, remarks: Remarks
    ) -> tuple[list[Array], Labels | None]:
        titles = listing(sheet.label for sheet in self._sheets)
        remarks.note(f"The {self._kind} {titles} have the same columns, so each is an episode.")
        parts, codes, names = [], [], list[str]()
        for sheet in self._sheets:
            own = [[self._in(sheet, channel) for channel in group] for group in groups]
            tables, labels = sheet.load(own, episode and self._in(sheet, episode), remarks)
            labels = labels or Labels(np.zeros(len(tables[0]), np.intc), [""])
            parts.append(tables)
            codes.append(labels.codes + len(names))
            names += [f"{sheet.label} {name}".strip() for name in labels.names]
        stacked = [np.concatenate(each) for each in zip(*parts, strict=True)]
        return stacked, Labels(np.concatenate(codes), names)
