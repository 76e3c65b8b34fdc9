"""JSON and JSON lines as tables: each record is a row, and each of its leaves a column."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...base.arrays import Array
from ...base.errors import NysKoopError
from ...base.grouping import grouped
from ..channels import BOOKKEEPING, Channel, require_channels
from ..extras import require_values
from ..options import DECIMAL_MARKS, DataOptions
from ..streams import Remarks
from . import cells
from .json_records import Records, read_json, records_in
from .table import Labels, Table, labels_of, numbered_labels


class JsonTable(Table):
    """The episodes of one series. A key that a record lacks, or a null, is an empty cell."""

    blanks_are_unsampled = None

    def __init__(self, name: str, episodes: list[Records], prefix: str, mark: str | None) -> None:
        self.name, self.dt, self._mark = name, episodes[0].dt, mark
        self._lengths = [len(episode.rows) for episode in episodes]
        columns: dict[str, tuple[list[int], list[Any]]] = {}
        for row, found in enumerate(each for episode in episodes for each in episode.cells()):
            for key, value in found.items():
                if value is not None:
                    rows, values = columns.get(key) or columns.setdefault(key, ([], []))
                    rows.append(row)
                    values.append(value)
        require_channels(f"keys in the records of {name}", len(columns) // 16)
        self._columns = list(columns.values())
        self.channels = [
            Channel(
                f"{prefix}{place + 1}" if key == f"[{place}]" else key,
                place,
                incidental=bool(BOOKKEEPING.search(key)) or not any(map(_is_value, values[:100])),
            )
            for place, (key, (_, values)) in enumerate(columns.items())
        ]

    def load(
        self, groups: Sequence[Sequence[Channel]], episode: Channel | None, remarks: Remarks
    ) -> tuple[list[Array], Labels | None]:
        size = sum(self._lengths)
        require_values(self.name, size * sum(map(len, groups)))
        tables = [np.full((size, len(group)), np.nan) for group in groups]
        for table, group in zip(tables, groups, strict=True):
            for place, channel in enumerate(group):
                table[self._columns[channel.key][0], place] = self._numbers(channel)
        if episode is not None:
            rows, values = self._columns[episode.key]
            latest = np.maximum(np.searchsorted(rows, np.arange(size), "right") - 1, 0)
            return tables, labels_of(np.array(list(map(str, values)))[latest])
        return tables, numbered_labels(self._lengths)

    def _numbers(self, channel: Channel) -> list[float]:
        """Return a column's values. Text is read as the cell of a CSV file is."""
        rows, values = self._columns[channel.key]
        shown = cells.decimal_mark(cells.tidy(each) for each in values if isinstance(each, str))
        return cells.parse_column(
            zip(rows, values, strict=True),
            self._mark or shown or ".",
            certain=self._mark is not None,
            place=f"{self.name}, record",
            name=channel.name,
        )


def _is_value(value: Any) -> bool:
    return not isinstance(value, str) or cells.is_value(cells.tidy(value))


def json_tables(path: Path, options: DataOptions, prefix: str) -> list[Table]:
    """Return a table for each series of samples in a file, labelled if there are several."""
    tables: list[Table] = []
    try:
        document, warnings = read_json(path, options.encoding)
        series = grouped((found.path, found) for found in records_in(document, Records((), [])))
        for place, episodes in series.items():
            table = JsonTable(str(path), episodes, prefix, DECIMAL_MARKS.get(options.decimal or ""))
            table.label, table.warnings = ".".join(place), warnings
            tables += [table] * any(not channel.incidental for channel in table.channels)
    except NysKoopError:
        raise
    except (RecursionError, ValueError) as error:
        raise NysKoopError(f"{path} is no log in JSON ({error}). Export it as CSV.") from None
    if not tables:
        raise NysKoopError(
            f"{path} holds no samples. JSON is read as a list of records, a record on each line, "
            'or a list for each channel: [{"time": 0.0, "angle": 0.1, "command": 0.2}, …].'
        )
    return tables
