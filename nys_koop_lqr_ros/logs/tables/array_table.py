"""Reading NumPy and MATLAB files: each array is one channel, or several called name[i]."""

import zipfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array, positive
from ...errors import NysKoopError
from ...limits import MAX_RESAMPLED_VALUES, require_within
from ..channels import Channel, require_channels
from ..streams import Remarks
from .table import Labels, Table

_PERIOD_NAMES = ("dt", "ts", "sample_time")
_FEW_SAMPLES = 10
_NUMERIC = "biufmM"


@dataclass(frozen=True, eq=False)
class _Variable:
    """An array not yet read. It is one episode, or `stacked`: one on each first index."""

    name: str
    shape: tuple[int, ...]
    read: Callable[[], Any]
    stacked: bool = False
    text: bool = False


class ArrayTable(Table):
    """A .npz, .npy or .mat file. The columns of a .npy file are `prefix`1, `prefix`2, …"""

    def __init__(self, path: Path, kind: str, prefix: str) -> None:
        self.name = str(path)
        with self._failures():
            found = list({"npz": _npz, "npy": _npy, "mat": _mat}[kind](path))
            for each in found:
                period = each.name.rpartition(".")[2].lower() in _PERIOD_NAMES
                if period and not each.text and prod(each.shape) == 1:
                    self.dt = positive(f"{each.name} in {path}", each.read())
        variables = [each for each in found if prod(each.shape) > 1 and len(each.shape) <= 2]
        if not variables:
            raise NysKoopError(f"{path} holds no array of real numbers.")
        length = _length_of_time(variables)
        self.channels = []
        self._columns: list[tuple[_Variable, int, int]] = []
        for each in variables:
            axis = _time_axis(each.shape, length)
            width = prod(each.shape) // each.shape[axis]
            require_channels(f"columns of {each.name} in {path}", width // 16)
            for column in range(width):
                indexed = f"{each.name}[{column}]"
                name = indexed if width > 1 else each.name
                name = f"{prefix}{column + 1}" if kind == "npy" else name
                self.channels.append(Channel(name, len(self._columns), (indexed,), each.text))
                self._columns.append((each, axis, column))

    @contextmanager
    def _failures(self) -> Iterator[None]:
        try:
            yield
        except (NysKoopError, MemoryError):
            raise
        except NotImplementedError:
            raise NysKoopError(
                f"{self.name} is a MATLAB 7.3 file. Save it again with save(name, '-v7')."
            ) from None
        except Exception as error:  # NumPy, SciPy, zipfile and zlib each raise their own
            raise NysKoopError(
                f"{self.name} is damaged or cut off ({error}). Save or copy it again."
            ) from None

    def _episodes(self, variable: _Variable, axis: int) -> list[Array]:
        """Return a variable as one (samples, channels) array for each episode."""
        with self._failures():
            data = variable.read()
        parts = [np.asarray(part) for part in (data if variable.stacked else [data])]
        parts = [(p.T if axis else p).reshape(p.shape[axis], -1) for p in parts]
        if len({part.shape[1] for part in parts}) > 1:
            raise NysKoopError(f"{self.name}: the episodes of {variable.name} differ in width.")
        return parts

    def load(
        self, groups: Sequence[Sequence[Channel]], episode: Channel | None, remarks: Remarks
    ) -> tuple[list[Array], Labels | None]:
        wanted = [channel for group in groups for channel in group] + ([episode] if episode else [])
        loaded: dict[str, list[Array]] = {}
        for channel in wanted:
            variable, axis, _ = self._columns[channel.key]
            if variable.text and channel is not episode:
                raise NysKoopError(f"{self.name}: {variable.name} holds text. Leave it out.")
            if variable.name not in loaded:
                loaded[variable.name] = self._episodes(variable, axis)
                if axis:
                    remarks.note(f"Time runs along the columns of {variable.name}.")
        lengths = self._lengths(loaded, [self._columns[c.key][0].name for c in groups[-1]])
        tables = [self._gather(group, loaded, lengths) for group in groups]
        if episode is not None:
            variable, _, column = self._columns[episode.key]
            given = np.concatenate([part[:, column] for part in loaded[variable.name]])
            return tables, _labels(np.append(given, given[-1:])[: sum(lengths)])
        if len(lengths) > 1:
            return tables, _labels(np.repeat(np.arange(len(lengths), dtype=np.intc), lengths))
        return tables, None

    def _lengths(self, loaded: dict[str, list[Array]], clocks: list[str]) -> list[int]:
        """Return each episode's rows. An array may be one row short, as inputs often are."""
        count = max(map(len, loaded.values()))
        for name in clocks:  # stacked episodes may share one vector of times
            loaded[name] = loaded[name] * (count if len(loaded[name]) == 1 else 1)
        sizes = {name: [len(part) for part in parts] for name, parts in loaded.items()}
        if all(len(rows) == count for rows in sizes.values()):
            table = np.array(list(sizes.values()))
            if (table.max(axis=0) - table <= 1).all():
                return table.max(axis=0).tolist()
        listed = ", ".join(f"{name} has {sum(rows)}" for name, rows in sizes.items())
        raise NysKoopError(
            f"{self.name}: the arrays differ in their number of samples ({listed}). Inputs need as "
            "many as the states, or one fewer; if they have their own times, use --input-data."
        )

    def _gather(
        self, group: Sequence[Channel], loaded: dict[str, list[Array]], lengths: list[int]
    ) -> Array:
        sources = [(loaded[self._columns[c.key][0].name], self._columns[c.key][2]) for c in group]
        if sources and len(lengths) == 1:
            whole = sources[0][0][0]
            if whole.shape == (lengths[0], len(group)) and all(
                parts[0] is whole and column == place
                for place, (parts, column) in enumerate(sources)
            ):
                return np.require(_as_numbers(whole), np.float64, ["C", "W"])
        table = np.full((sum(lengths), len(group)), np.nan)
        for place, (parts, column) in enumerate(sources):
            for first, part in zip(np.cumsum([0, *lengths]), parts, strict=False):
                table[first : first + len(part), place] = _as_numbers(part[:, column])
        return table


def _as_numbers(values: Array) -> Array:
    if values.dtype.kind == "M":
        values = values - np.datetime64(0, "s")
    return values / np.timedelta64(1, "s") if values.dtype.kind == "m" else values


def _labels(given: Array) -> Labels:
    starts = np.flatnonzero(np.append(True, given[1:] != given[:-1]))
    known: dict[str, int] = {}
    codes = [known.setdefault(str(v).removesuffix(".0"), len(known)) for v in given[starts]]
    runs = np.diff(starts, append=len(given))
    return Labels(np.repeat(np.array(codes, np.intc), runs), list(known))


def _length_of_time(variables: list[_Variable]) -> int:
    """Return the length that most of the data shares, give or take a row; the longer in a tie."""
    weight: Counter[int] = Counter()
    for each in variables:
        for length in {size + more for size in each.shape if size > 1 for more in (0, 1)}:
            weight[length] += prod(each.shape)
    # Widths agree by chance too, so a short length counts only where nothing is longer.
    least = min(_FEW_SAMPLES, max(max(each.shape) for each in variables))
    longest = {max(each.shape) + more for each in variables for more in (0, 1)}
    return max((n for n in longest if n >= least), key=lambda length: (weight[length], length))


def _time_axis(shape: tuple[int, ...], length: int) -> int:
    fitting = [axis for axis, size in enumerate(shape) if size > 1 and length - size in (0, 1)]
    return fitting[0] if fitting else int(np.argmax(shape))


def _variables(
    name: str, shape: tuple[int, ...], dtype: "np.dtype[Any]", read: Callable[[], Any]
) -> Iterator[_Variable]:
    def within_limit() -> Any:
        size = prod(shape)
        fix = "Split the file."
        require_within(f"values in {name}", size, MAX_RESAMPLED_VALUES, 8.0 * size, fix)
        return read()

    def field_of(field: str) -> Array:
        return within_limit()[field].copy()

    for field in dtype.names or ():
        kind, path = dtype[field], f"{name}.{field}".lstrip(".")
        yield from _variables(path, shape + kind.shape, kind.base, partial(field_of, field))
    if dtype.kind in _NUMERIC + "US":
        stacked = len(shape) == 3
        yield _Variable(name, shape[stacked:], within_limit, stacked, dtype.kind in "US")


def _npz(path: Path) -> Iterator[_Variable]:
    def read(name: str) -> Array:
        with np.load(path, allow_pickle=False) as archive:
            return archive[name]

    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.namelist() if member.endswith(".npy")]
        if not members:
            raise NysKoopError(
                f"{path} is a spreadsheet or an archive, and no .npz file. Save it as CSV, or "
                "unpack it."
            )
        for member in members:
            with archive.open(member) as stream:
                if np.lib.format.read_magic(stream) == (1, 0):
                    shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
                else:
                    shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
            name = member.removesuffix(".npy")
            if name == "header":
                raise NysKoopError(f"{path} is a model file. Give a log here.")
            yield from _variables(name, shape, dtype, partial(read, name))


def _npy(path: Path) -> Iterator[_Variable]:
    data = np.load(path, allow_pickle=False)
    yield from _variables("", data.shape, data.dtype, lambda: data)


def _mat(path: Path) -> Iterator[_Variable]:
    from scipy.io import loadmat

    def walk(name: str, value: Any) -> Iterator[_Variable]:
        if isinstance(value, dict):
            for key, inner in value.items():
                if not key.startswith("__"):
                    yield from walk(f"{name}.{key}".lstrip("."), inner)
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            for key in value[0]:  # a struct array: one episode in each element
                yield from walk(f"{name}.{key}", [element[key] for element in value])
        elif isinstance(value, list) or np.asarray(value).dtype == object:
            parts = [np.asarray(part) for part in (value if np.iterable(value) else [])]
            if parts and all(p.dtype.kind in _NUMERIC and p.ndim == parts[0].ndim for p in parts):
                first = parts[0]
                yield _Variable(name, first.shape, lambda: parts if first.ndim else first, True)
        else:
            data = np.asarray(value)
            if data.ndim == 3:  # MATLAB stacks along the last axis
                data = np.moveaxis(data, 2, 0)
            yield from _variables(name, data.shape, data.dtype, lambda: data)

    yield from walk("", loadmat(str(path), appendmat=False, simplify_cells=True))
