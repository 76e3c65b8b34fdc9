"""Reading HDF5 files. Groups that are numbered as episodes are, such as demo_0, are episodes."""

import re
from collections.abc import Iterator
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from ...base.arrays import Array
from ...base.limits import MAX_CHANNELS
from ...data.trajectory import MANY_COLUMNS
from ..extras import library
from .table_clock import EPISODE_WORDS, PERIOD_NAMES, RATE_NAMES, is_time_name
from .variables import Node, Stored

_KIND = "an HDF5 file"
_NUMBERED = re.compile(rf"(?:{EPISODE_WORDS}|log|data)?[-_ ]?(\d+)", re.IGNORECASE).fullmatch


def members(group: Any) -> Iterator[tuple[str, Any]]:
    """Yield a group's datasets and groups. Links to other files are not followed."""
    for name in group:
        if type(group.get(name, getlink=True)).__name__ != "ExternalLink":
            item = group.get(name)
            if hasattr(item, "keys") or getattr(item, "shape", None) is not None:
                yield name, item


def as_text(value: Any) -> str:
    """Return an attribute or a name as text. h5py gives some as bytes."""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def read_dataset(path: Path, name: str) -> Array:
    """Return the dataset at the full path `name`."""
    with library("h5py", path, _KIND).File(path, "r") as file:
        return np.asarray(file[name][()])


def hdf5_content(path: Path) -> Node:
    """Return the datasets of an HDF5 file, in their groups."""
    with library("h5py", path, _KIND).File(path, "r") as file:
        return _group(path, file, (), in_episode=False)


def _group(path: Path, group: Any, above: tuple[Any, ...], in_episode: bool) -> Node:
    if group.attrs.get("pandas_type") in ("frame", b"frame"):
        return _pandas_frame(path, group)
    items = {name: item for name, item in members(group) if item not in (*above, group)}
    arrays = {name: item for name, item in items.items() if not hasattr(item, "keys")}
    found: dict[str, Node] = {
        name: Stored.of(np.asarray(group.attrs[name]))
        for name in group.attrs
        if name.lower() in (*PERIOD_NAMES, *RATE_NAMES)
    }
    episodes: dict[str, dict[int, Node]] = {}
    for name, item in items.items():
        if name in arrays:
            by_time = in_episode or (item.ndim > 2 and _starts_with_time(item.shape, arrays))
            found[name] = _dataset(path, item, by_time)
        elif numbered := _NUMBERED(name):
            series = episodes.setdefault(f"{name[: numbered.start(1)]}*", {})
            series[int(numbered[1])] = _group(path, item, (*above, group), in_episode=True)
        else:
            found[name] = _group(path, item, (*above, group), in_episode)
    return found | {name: [each[k] for k in sorted(each)] for name, each in episodes.items()}


def _starts_with_time(shape: tuple[int, ...], arrays: dict[str, Any]) -> bool:
    """Tell (samples, points, 3) from (episodes, samples, channels), by the arrays beside it."""
    alike = [name for name, a in arrays.items() if len(a.shape) < 3 and a.shape[:1] == shape[:1]]
    timed = any(is_time_name(name) and arrays[name].size == shape[0] for name in alike)
    return timed or (bool(alike) and shape[1] < MANY_COLUMNS)


def _dataset(path: Path, item: Any, by_time: bool) -> Node:
    """Return an array. If its first axis is known to be time, the others make up its channels."""
    shape, name = item.shape, item.name
    if item.dtype == np.uint8 and (len(shape) > 2 or prod(shape[1:]) > MAX_CHANNELS):
        return None  # pictures, plain or packed
    if len(shape) > 2 and by_time:
        flat = (shape[0], prod(shape[1:]))
        if flat[1] > MAX_CHANNELS:
            return None
        return Stored(flat, item.dtype, lambda: read_dataset(path, name).reshape(flat))
    return Stored(shape, item.dtype, partial(read_dataset, path, name))


def _pandas_frame(path: Path, group: Any) -> Node:
    """Return the columns of a DataFrame that `to_hdf` wrote in its default, fixed format."""

    def column(name: str, place: Any, kind: str) -> Array:
        values = read_dataset(path, name)[place]
        return values.view(kind) if kind else values

    def stored(item: Any, place: Any, attribute: str) -> Stored:
        stated = as_text(item.attrs.get(attribute, ""))
        timed = re.match(r"(datetime64|timedelta64)(?:\[(\w+))?", stated)
        kind = f"{timed[1]}[{timed[2] or 'ns'}]" if timed else ""
        read = partial(column, item.name, place, kind)
        return Stored(item.shape[:1], np.dtype(kind or item.dtype), read)

    found: dict[str, Node] = {}
    for block in range(int(group.attrs["nblocks"])):
        values = group[f"block{block}_values"]
        for place, name in enumerate(group[f"block{block}_items"][()] if values.ndim == 2 else ()):
            found[as_text(name)] = stored(values, np.s_[:, place], "value_type")
    if "axis1" in group and (index := stored(group["axis1"], np.s_[:], "kind")).dtype.kind in "fmM":
        found.setdefault("time", index)
    return found
