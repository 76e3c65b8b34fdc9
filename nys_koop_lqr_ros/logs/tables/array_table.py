"""NumPy, MATLAB and HDF5 files as tables: each array is one channel, or several called name[i]."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from math import prod
from pathlib import Path

import numpy as np

from ...base.arrays import Array, positive
from ...base.errors import NysKoopError
from ..channels import Channel, require_channels
from ..extras import damage_in, require_values
from ..streams import Remarks
from .array_groups import ArrayGroup, group_arrays
from .hdf5_file import hdf5_content
from .matlab_file import mat73_content, mat_content
from .numpy_file import npy_content, npz_content
from .table import Labels, Table, labels_of, numbered_labels
from .table_clock import PERIOD_NAMES, RATE_NAMES
from .variables import Variable, variables_in

ARRAY_FORMATS = {
    "npz": npz_content,
    "npy": npy_content,
    "mat": mat_content,
    "mat73": mat73_content,
    "hdf5": hdf5_content,
}


class ArrayTable(Table):
    """Arrays that are sampled together."""

    def __init__(self, name: str, scope: str, dt: float | None) -> None:
        self.name, self.scope, self.dt = name, scope, dt
        self.channels = []
        self._arrays: dict[str, tuple[Variable, int]] = {}
        self._columns: list[tuple[str, int]] = []

    def add(
        self,
        variable: Variable,
        axis: int,
        name: str,
        others: list[str],
        prefix: str,
        serves: str | None,
    ) -> None:
        """Add an array, also called `others`, with time along `axis`."""
        self._arrays[name] = variable, axis
        width = prod(variable.shape) // variable.shape[axis]
        require_channels(f"columns of {name} in {self.name}", width // 16)
        for column in range(width):
            indexed = [f"{each}[{column}]" for each in (name, *others)]
            own = (indexed[0] if width > 1 else name) if name else f"{prefix}{column + 1}"
            aliases = (*indexed, *others * (width == 1))
            self.channels.append(
                Channel(own, len(self._columns), aliases, variable.text, serves=serves)
            )
            self._columns.append((name, column))

    def _episodes(self, name: str) -> list[Array]:
        """Return an array as (samples, channels) for each episode."""
        variable, axis = self._arrays[name]
        with damage_in(self.name):
            parts = [np.asarray(part) for part in variable.read()]
        parts = [(p.T if axis else p).reshape(p.shape[axis], -1) for p in parts]
        if len({part.shape[1] for part in parts}) > 1:
            raise NysKoopError(f"{self.name}: the episodes of {name} differ in width.")
        return parts

    def load(
        self, groups: Sequence[Sequence[Channel]], episode: Channel | None, remarks: Remarks
    ) -> tuple[list[Array], Labels | None]:
        wanted = [channel for group in groups for channel in group] + ([episode] if episode else [])
        names = list(dict.fromkeys(self._columns[channel.key][0] for channel in wanted))
        require_values(self.name, sum(self._arrays[name][0].size for name in names))
        for channel in wanted:
            name = self._columns[channel.key][0]
            if self._arrays[name][0].text and channel is not episode:
                raise NysKoopError(f"{self.name}: {name} holds text. Leave it out.")
            if self._arrays[name][1]:
                remarks.note(f"Time runs along the columns of {name}.")
        loaded = {name: self._episodes(name) for name in names}
        lengths = self._lengths(loaded, [self._columns[c.key][0] for c in groups[-1]])
        tables = [self._gather(group, loaded, lengths) for group in groups]
        if episode is not None:
            name, column = self._columns[episode.key]
            given = np.concatenate([part[:, column] for part in loaded[name]])
            return tables, labels_of(np.append(given, given[-1:])[: sum(lengths)])
        return tables, numbered_labels(lengths)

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
        sources = [(loaded[self._columns[c.key][0]], self._columns[c.key][1]) for c in group]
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


def array_tables(path: Path, kind: str, prefix: str, time: str | None) -> list[Table]:
    """Return the tables of a file of arrays. The columns of a .npy file are `prefix`1, …"""
    with damage_in(path):
        found = list(variables_in(ARRAY_FORMATS[kind](path)))
    variables = [each for each in found if prod(each.shape) > 1]
    if all(each.text for each in variables):
        objects = " Save a table or a timeseries as plain arrays." * kind.startswith("mat")
        raise NysKoopError(f"{path} holds no array of real numbers.{objects}")
    spelled = partial(_spelled, sign="/" if kind == "hdf5" else ".")
    endings = Counter(name for each in variables for name in _endings(each.path, spelled))
    tables: list[Table] = []
    for group in group_arrays(variables, time, rows_first=kind == "hdf5"):
        table = ArrayTable(
            str(path), spelled((*group.scope, "")), _period(path, kind, found, group)
        )
        for each, axis in group.axes.items():
            # A name may leave out the structs above it, as far as it stays the only one.
            others = [name for name in _endings(each.path, spelled) if endings[name] == 1]
            others += ["/".join(each.path), ".".join(each.path)] * (len(each.path) > 1)
            marked = kind == "hdf5" and each.path[-1] in ("states", "observations")
            table.add(each, axis, spelled(each.path), others, prefix, "--state" if marked else None)
        tables.append(table)
    return tables


def _spelled(path: tuple[str, ...], sign: str) -> str:
    """Return a path as a name. The step through numbered episodes, demo_*, is left out."""
    return sign.join(step for step in path if not step.endswith("*"))


def _endings(path: tuple[str, ...], spelled: Callable[[tuple[str, ...]], str]) -> set[str]:
    return {spelled(path[first:]) for first in range(len(path))}


def _period(path: Path, kind: str, found: list[Variable], group: ArrayGroup) -> float | None:
    """Return the period that a scalar states: the nearest one, if there are several."""
    scalars = [each for each in found if prod(each.shape) == 1 and each.path and not each.text]
    scalars.sort(key=lambda v: (v.path[:-1] == group.scope[: len(v.path) - 1], len(v.path)))
    for each in reversed(scalars):
        name = each.path[-1].lower()
        if name in PERIOD_NAMES or (name in RATE_NAMES and kind == "hdf5"):
            with damage_in(path):
                value = positive(f"{'.'.join(each.path)} in {path}", each.read()[0])
            return 1 / value if name in RATE_NAMES else value
    return None
