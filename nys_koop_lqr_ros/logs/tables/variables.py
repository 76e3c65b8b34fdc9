"""The arrays in a NumPy, MATLAB or HDF5 file, found without reading them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from math import prod
from typing import Any

import numpy as np

from ...base.arrays import Array
from ..extras import require_values
from .table_clock import is_time_name

_NUMERIC = "biufmM"


@dataclass(frozen=True, eq=False)
class Stored:
    """An array not yet read. With three axes, the first counts episodes."""

    shape: tuple[int, ...]
    dtype: "np.dtype[Any]"
    read: Callable[[], Array]

    @classmethod
    def of(cls, data: Array) -> "Stored":
        """Return an array that is in memory already."""
        return cls(data.shape, data.dtype, lambda: data)


Node = Stored | dict[str, Any] | list[Any] | None
"""An array, a struct of nodes, a list with one node for each episode, or what cannot be read."""


@dataclass(frozen=True, eq=False)
class Variable:
    """An array's `path` through the structs, and its shape and content in each episode."""

    path: tuple[str, ...]
    shapes: list[tuple[int, ...]]
    read: Callable[[], Any]
    text: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the first episode."""
        return self.shapes[0]

    @property
    def size(self) -> int:
        """The number of values in all episodes."""
        return sum(map(prod, self.shapes))


def variables_in(node: Node, path: tuple[str, ...] = ()) -> Iterator[Variable]:
    """Yield every array of numbers or text below `node`."""
    if isinstance(node, dict):
        for key, inner in node.items():
            yield from variables_in(inner, (*path, key))
    elif isinstance(node, list):
        yield from _in_episodes(node, path)
    elif node is not None and node.dtype.names:
        yield from variables_in(_fields(node, path), path)
    elif node is not None and node.dtype.kind in _NUMERIC + "US" and all(node.shape):
        text = node.dtype.kind in "US"
        if len(node.shape) == 3:
            require_values(".".join(path), node.shape[0])
            yield Variable(path, [node.shape[1:]] * node.shape[0], node.read, text)
        elif len(node.shape) < 3:
            yield Variable(path, [node.shape], lambda: [node.read()], text)


def _fields(records: Stored, path: tuple[str, ...]) -> dict[str, Stored]:
    def field_of(name: str) -> Array:
        require_values(".".join(path), prod(records.shape) * records.dtype.itemsize // 8)
        return records.read()[name].copy()

    kinds = {name: records.dtype[name] for name in records.dtype.names or ()}
    return {
        name: Stored(records.shape + kind.shape, kind.base, partial(field_of, name))
        for name, kind in kinds.items()
    }


def _in_episodes(nodes: list[Node], path: tuple[str, ...]) -> Iterator[Variable]:
    """Yield what all of `nodes` hold. Unused elements of a struct array or cell are left out."""
    found = [{each.path: each for each in variables_in(node, path)} for node in nodes]
    found = [each for each in found if each]
    shared = [key for key in found[0] if all(key in each for each in found)] if found else []
    # Where every element has one time, the elements are samples, and no episodes.
    samples = any(
        key and is_time_name(key[-1]) and all(each[key].size == 1 for each in found)
        for key in shared
    ) and all(len(found[0][key].shape) < 2 for key in shared)
    samples = samples and all(len({each[key].size for each in found}) == 1 for key in shared)
    samples = samples and len(found) > max(found[0][key].size for key in shared)
    for key in shared:
        parts = [each[key] for each in found]
        shapes = [shape for part in parts for shape in part.shapes]
        read = partial(_read_all, parts, samples)
        if samples:
            yield Variable(key, [(len(shapes), *shapes[0])], read, parts[0].text)
        elif len(set(map(len, shapes))) == 1:
            yield Variable(key, shapes, read, parts[0].text)


def _read_all(parts: list[Variable], as_samples: bool) -> list[Array]:
    arrays = [array for part in parts for array in part.read()]
    return [np.stack(arrays)] if as_samples else arrays
