"""The container of a model file: one .npz with a JSON header and no pickle."""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from tokenize import TokenError
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.atomic import PathLike, atomic_write
from ..base.errors import NysKoopError
from ..base.limits import MAX_MODEL_BYTES, format_bytes

FORMAT = "nys_koop_lqr_ros"
FORMAT_VERSION = 4
"""The newest format. A file is written in the oldest one that holds it."""
_UNREADABLE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, SyntaxError, TokenError)


@dataclass(frozen=True)
class Archive:
    """A header and named float arrays."""

    header: dict[str, Any]
    arrays: dict[str, Array]

    def array(self, name: str, *shape: int | None) -> Array:
        """Return an array of the given shape, in which None stands for any length."""
        array = self.arrays[name]
        if array.ndim != len(shape) or any(
            wanted not in (None, found) for wanted, found in zip(shape, array.shape, strict=True)
        ):
            wanted = ", ".join("any" if size is None else str(size) for size in shape)
            raise ValueError(f"{name} has shape {array.shape}, not ({wanted})")
        return array

    def scales(self, name: str, size: int) -> Array:
        """Return a vector of values above zero."""
        scales = self.array(name, size)
        if (scales <= 0).any():
            raise ValueError(f"{name} must be above zero")
        return scales

    def names(self, key: str, least: int = 1) -> tuple[str, ...]:
        """Return a list of at least so many names from the header."""
        names = self.header[key]
        if not isinstance(names, list) or len(names) < least or set(map(type, names)) - {str}:
            raise ValueError(f"{key} must be a list of names")
        return tuple(names)

    def write(self, path: PathLike, version: int = 1) -> None:
        """Write the file atomically, unless it is one that could not be read back."""
        _require_size(path, sum(array.nbytes for array in self.arrays.values()))
        for name, array in self.arrays.items():
            if not np.isfinite(array).all():
                raise NysKoopError(f"Cannot save {path}: {name} is not finite. Fit it again.")
        header = {"format": FORMAT, "format_version": version} | self.header
        members: dict[str, Any] = {
            name: np.ascontiguousarray(array, "<f8") for name, array in self.arrays.items()
        }
        members["header"] = np.array(json.dumps(header, allow_nan=False).encode())
        packed = io.BytesIO()  # NumPy 1 leaves a ZipFile open if the disk fills under it
        np.savez(packed, **members)
        with atomic_write(path) as stream:
            stream.write(packed.getbuffer())


@contextmanager
def read_archive(path: PathLike, *wording: str) -> Iterator[Archive]:
    """Yield the file's content. Whatever the caller finds wrong with it is reported as damage."""
    with reporting_damage(path, *wording):
        yield _read(path)


@contextmanager
def reporting_damage(
    path: PathLike,
    kind: str = "model file",
    advice: str = "Copy it again, or make a new one with `nys-koop train`.",
) -> Iterator[None]:
    """Turn what goes wrong with a file of this kind into an error that ends in the advice."""
    try:
        yield
    except _Refused:
        raise
    except OSError as error:
        raise NysKoopError(
            f"Cannot read the {kind} {path}: {error.strerror or error}. Check the path."
        ) from None
    except KeyError as error:
        raise NysKoopError(f"{path} is no whole {kind}: it lacks {error}. {advice}") from None
    except (ValueError, TypeError, AttributeError, OverflowError, *_UNREADABLE) as error:
        cause = str(error).rstrip(".")
        raise NysKoopError(f"{path} is damaged or no {kind}: {cause}. {advice}") from None


class _Refused(NysKoopError):
    """A file that may be sound, but is not for this release."""


def _require_size(path: PathLike, size: int) -> None:
    if size > MAX_MODEL_BYTES:
        raise _Refused(
            f"{path} would take {format_bytes(size)} of memory; the limit for a model is "
            f"{format_bytes(MAX_MODEL_BYTES)}. Train with fewer landmarks or delays."
        )


def _read(path: PathLike) -> Archive:
    with zipfile.ZipFile(path) as archive:
        sizes = {info.filename.removesuffix(".npy"): info.file_size for info in archive.infolist()}
        _require_size(path, sum(sizes.values()))

        def member(name: str) -> Array:
            size = sizes[name]
            with archive.open(f"{name}.npy") as stream:
                if np.lib.format.read_magic(stream) != (1, 0):
                    raise ValueError(f"{name} is not in .npy format 1.0")
                shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
                if math.prod(shape) * dtype.itemsize > size:
                    raise ValueError(f"{name} is shorter than its shape {shape} says")
                stream.seek(0)
                return np.lib.format.read_array(stream, allow_pickle=False)

        header = json.loads(member("header").item())
        if header["format"] != FORMAT:
            raise ValueError(f"its format is {header['format']!r}")
        version = header["format_version"]
        if type(version) is not int or version < 1:
            raise ValueError(f"its format version is {version!r}")
        if version > FORMAT_VERSION:
            raise _Refused(
                f"{path} has the newer model format {version}, and this release reads up to "
                f"{FORMAT_VERSION}. Upgrade nys_koop_lqr_ros."
            )
        arrays = {name: member(name) for name in sizes if name != "header"}
    for name, array in arrays.items():
        if array.dtype != np.float64 or not np.isfinite(array).all():
            raise ValueError(f"{name} holds values that are not finite 64-bit floats")
    return Archive(header, arrays)
