"""Reading .npz and .npy files. Pickled objects are never loaded."""

import zipfile
from functools import partial
from pathlib import Path

import numpy as np

from ...base.arrays import Array
from ...base.errors import NysKoopError
from .variables import Node, Stored


def npz_content(path: Path) -> Node:
    """Return the arrays of a .npz file, by name."""

    def read(name: str) -> Array:
        with np.load(path, allow_pickle=False) as archive:
            return archive[name]

    found = {}
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.namelist() if member.endswith(".npy")]
        if not members:
            raise NysKoopError(f"{path} is an archive, and no .npz or .xlsx file. Unpack it.")
        for member in members:
            with archive.open(member) as stream:
                if np.lib.format.read_magic(stream) == (1, 0):
                    shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
                else:
                    shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
            name = member.removesuffix(".npy")
            if name == "header":
                raise NysKoopError(f"{path} is a model file. Give a log here.")
            found[name] = Stored(shape, dtype, partial(read, name))
    return found


def npy_content(path: Path) -> Node:
    """Return the array of a .npy file."""
    return Stored.of(np.load(path, allow_pickle=False))
