"""Reading Parquet files. A struct's fields are name.field, and a list's elements name[i]."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...base.arrays import Array
from ...base.errors import NysKoopError
from ...base.limits import MAX_CHANNELS
from ..channels import BOOKKEEPING, Channel, require_channels
from ..extras import damage_in, library, require_values
from ..options import TICKS_PER_SECOND
from ..streams import Remarks
from . import cells
from .lerobot import describe_features
from .table import Labels, Table, labels_of
from .table_clock import is_time_name

_KIND = "a Parquet file"
_BATCH = 8192  # rows read at a time


@dataclass(frozen=True)
class _Leaf:
    """A column, or a field of one at `path`. A list has a `width`."""

    path: tuple[str, ...]
    text: bool
    width: int | None


class ParquetTable(Table):
    """A Parquet file, with the names that a LeRobot folder around it gives."""

    blanks_are_unsampled = None

    def __init__(self, path: Path) -> None:
        self.name = str(path)
        self._parquet = library("pyarrow.parquet", path, _KIND)
        self._arrow = library("pyarrow", path, _KIND)
        self._columns: list[tuple[_Leaf, int]] = []
        channels: list[Channel] = []
        with damage_in(path):
            file = self._parquet.ParquetFile(self.name)
            self._rows = file.metadata.num_rows
            for field in file.schema_arrow:
                for leaf in self._leaves(file, (field.name,), field.type):
                    name = ".".join(leaf.path)
                    unnamed = name.startswith("__index_level_")  # the index of a DataFrame
                    if unnamed and self._arrow.types.is_temporal(field.type):
                        name, unnamed = "datetime", False
                    incidental = leaf.text or unnamed or bool(BOOKKEEPING.search(name))
                    width = leaf.width or 0
                    if width > MAX_CHANNELS:  # a picture, refused only if it is asked for
                        width, incidental = 0, True
                    elif width == 1 and (is_time_name(name) or name.endswith("index")):
                        width = 0
                    for place in range(width or 1):
                        full = f"{name}[{place}]" if width else name
                        channels.append(Channel(full, len(channels), incidental=incidental))
                        self._columns.append((leaf, place))
        if not self._rows or all(channel.incidental for channel in channels):
            raise NysKoopError(f"{path} has no rows of numbers.")
        self.channels, self.dt = describe_features(path, channels)

    def _is_list(self, kind: Any) -> bool:
        types = self._arrow.types
        return types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind)

    def _leaves(self, file: Any, path: tuple[str, ...], kind: Any) -> Iterator[_Leaf]:
        types = self._arrow.types
        inner = kind = getattr(kind, "storage_type", kind)
        if types.is_struct(kind):
            for field in kind:
                yield from self._leaves(file, (*path, field.name), field.type)
            return
        while self._is_list(inner) or types.is_dictionary(inner):
            inner = inner.value_type
        numeric = (types.is_integer, types.is_floating, types.is_boolean, types.is_decimal)
        is_number = types.is_temporal(inner) or any(test(inner) for test in numeric)
        if not self._is_list(kind):
            if is_number or types.is_string(inner) or types.is_large_string(inner):
                yield _Leaf(path, not is_number, None)
        elif is_number:
            for batch in file.iter_batches(32, columns=[path[0]]) if self._rows else ():
                counts = self._flattened(self._field(batch.column(0), path))[1]
                if counts.any():
                    yield _Leaf(path, False, int(counts[counts > 0][0]))
                    return

    def _field(self, column: Any, path: tuple[str, ...]) -> Any:
        for name in path[1:]:
            column = column.flatten()[column.type.get_field_index(name)]
        return getattr(column, "storage", column)

    def _flattened(self, column: Any) -> tuple[Any, Array]:
        """Return the elements of nested lists, and how many of them each row has."""
        edges = np.arange(len(column) + 1)
        while self._is_list(column.type):
            lengths = library("pyarrow.compute", self.name, _KIND).list_value_length(column)
            edges = np.append(0, np.cumsum(lengths.fill_null(0).to_numpy()))[edges]
            column = column.flatten()
        return column, np.diff(edges)

    def _numbers(self, column: Any) -> Array:
        """Return floats, and times in seconds. A null is NaN, and a stored NaN a bad value."""
        arrow, ticks = self._arrow, 1.0
        if arrow.types.is_dictionary(column.type):
            column = column.dictionary_decode()
        if arrow.types.is_date(column.type):
            column = column.cast(arrow.timestamp("ms"))
        if arrow.types.is_temporal(column.type):
            ticks = TICKS_PER_SECOND[column.type.unit]
            column = column.view(arrow.int64() if column.type.bit_width == 64 else arrow.int32())
        values = np.array(column.to_numpy(zero_copy_only=False), np.float64) / ticks
        values[np.isnan(values) & column.is_valid().to_numpy(zero_copy_only=False)] = np.inf
        return values

    def _values(self, column: Any, leaf: _Leaf, first: int) -> Array:
        """Return (rows, elements) for the rows from `first` on."""
        name = ".".join(leaf.path)
        if leaf.text:
            texts = enumerate((text or "" for text in column.to_pylist()), first)
            numbers = cells.parse_column(texts, ".", False, f"{self.name}, row", f"column {name}")
            return np.reshape(numbers, (-1, 1))
        elements, counts = self._flattened(column)
        width = leaf.width or 1
        for row in np.flatnonzero((counts != width) & (counts != 0))[:1]:
            raise NysKoopError(
                f"{self.name}, row {first + row + 1}: {name} has {counts[row]} elements, where "
                f"earlier rows have {width}. Give its lists one length, or leave it out."
            )
        values = np.full((len(counts), width), np.nan)
        values[counts > 0] = self._numbers(elements).reshape(-1, width)
        return values

    def load(
        self, groups: Sequence[Sequence[Channel]], episode: Channel | None, remarks: Remarks
    ) -> tuple[list[Array], Labels | None]:
        require_values(self.name, self._rows * sum(map(len, groups)))
        leaves = {self._columns[channel.key][0] for group in groups for channel in group}
        for leaf in leaves:
            require_channels(f"numbers in {'.'.join(leaf.path)} of {self.name}", leaf.width or 1)
        marker = self._columns[episode.key][0] if episode else None
        names = sorted({leaf.path[0] for leaf in (*leaves, marker) if leaf})
        tables = [np.empty((self._rows, len(group))) for group in groups]
        labels, first = [], 0
        with damage_in(self.name):
            for batch in self._parquet.ParquetFile(self.name).iter_batches(_BATCH, columns=names):
                columns = dict(zip(batch.schema.names, batch.columns, strict=True))
                values = {
                    leaf: self._values(self._field(columns[leaf.path[0]], leaf.path), leaf, first)
                    for leaf in leaves
                }
                for table, group in zip(tables, groups, strict=True):
                    for place, channel in enumerate(group):
                        leaf, element = self._columns[channel.key]
                        table[first : first + len(batch), place] = values[leaf][:, element]
                if marker:
                    given = self._field(columns[marker.path[0]], marker.path).to_pylist()
                    labels.append(np.array(list(map(str, given))))
                first += len(batch)
        return tables, labels_of(np.concatenate(labels)) if labels else None
