"""Reading .mat files: up to version 7 with SciPy, and 7.3, which is HDF5 inside, with h5py."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...base.arrays import Array
from ..extras import library, require_values
from .hdf5_file import as_text, members, read_dataset
from .variables import Node, Stored

_NUMBER_CLASSES = ("double", "single", "logical", "int", "uint")
_DEPTH = 20  # references can form a circle


def mat_content(path: Path) -> Node:
    """Return the variables of a .mat file up to version 7, by name."""
    from scipy.io import loadmat

    found = loadmat(str(path), appendmat=False, simplify_cells=True)
    return _loaded({name: value for name, value in found.items() if not name.startswith("__")})


def _loaded(value: Any) -> Node:
    if hasattr(value, "_fieldnames"):  # SciPy leaves the structs of a 2-D cell as they are
        value = {name: getattr(value, name) for name in value._fieldnames}
    if isinstance(value, dict):
        return _struct({name: _loaded(inner) for name, inner in value.items()})
    if isinstance(value, list):
        return [_loaded(inner) for inner in value]
    if type(value).__name__.startswith("Matlab"):  # an object or a function
        return None
    data = np.asarray(value)
    if data.dtype == object:
        return [_loaded(inner) for inner in data.ravel("F")] if data.ndim else None
    return Stored.of(_episodes_first(data))


def _episodes_first(data: Array) -> Array:
    """MATLAB stacks along the last axis."""
    return np.moveaxis(data, 2, 0) if data.ndim == 3 else data


def _struct(fields: dict[str, Node]) -> Node:
    """In Simulink's structure with time, the elements of `signals` are no episodes."""
    signals = fields.get("signals")
    if isinstance(signals, list) and all(isinstance(s, dict) and "values" in s for s in signals):
        del fields["signals"]
        fields |= {f"signals[{index}]": each for index, each in enumerate(signals)}
    return fields


def mat73_content(path: Path) -> Node:
    """Return the variables of a MATLAB 7.3 file, as `mat_content` does."""
    h5py = library("h5py", path, "a MATLAB 7.3 file")

    def is_cell(item: Any) -> bool:
        return isinstance(item, h5py.Dataset) and h5py.check_dtype(ref=item.dtype) is not None

    def cell(item: Any, depth: int) -> list[Node]:
        require_values(path, item.size)
        return [node(item.file[each], depth + 1) for each in item[()].ravel()]

    def node(item: Any, depth: int) -> Node:
        kind = as_text(item.attrs.get("MATLAB_class", ""))
        if depth > _DEPTH or item.attrs.get("MATLAB_empty") or "MATLAB_sparse" in item.attrs:
            return None
        if isinstance(item, h5py.Group):
            fields = {name: each for name, each in members(item) if not name.startswith("#")}
            if fields and all(
                is_cell(f) and "MATLAB_class" not in f.attrs for f in fields.values()
            ):
                columns = [cell(each, depth) for each in fields.values()]  # a struct array
                rows = zip(*columns, strict=True)
                return [_struct(dict(zip(fields, row, strict=True))) for row in rows]
            return _struct({name: node(each, depth + 1) for name, each in fields.items()})
        if is_cell(item):
            cells = cell(item, depth)
            return cells[0] if len(cells) == 1 else cells
        if item.dtype.names or (kind and not kind.startswith(_NUMBER_CLASSES)):
            return None  # complex numbers, text or an object
        shape = tuple(size for size in reversed(item.shape) if size != 1)
        shape = (shape[2], *shape[:2]) if len(shape) == 3 else shape
        return Stored(shape, item.dtype, partial(_read_transposed, path, item.name))

    with h5py.File(path, "r") as file:
        return node(file, 0)


def _read_transposed(path: Path, name: str) -> Array:
    """HDF5 has MATLAB's axes in reverse."""
    return _episodes_first(read_dataset(path, name).T.squeeze())
