"""Telling a file's format by its first bytes, and opening it with the right reader."""

import gzip
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import NysKoopError
from .compression import ZSTD_MAGIC
from .options import DataOptions
from .tables.array_table import ArrayTable
from .tables.csv_table import CsvTable
from .tables.echo_table import EchoTable, holds_joint_states
from .tables.table import Table
from .tables.text_layout import sniff

_MAGIC = {
    b"\x89MCAP": "mcap",
    b"SQLite format 3": "sqlite3",
    b"#ROSBAG V": "ros1",
    ZSTD_MAGIC: "zstd",
    b"PK\x03\x04": "npz",
    b"\x93NUMPY": "npy",
    b"MATLAB ": "mat",
}
BAG_SUFFIXES = {
    ".mcap": "mcap",
    ".db3": "sqlite3",
    ".zstd": "zstd",
    ".bag": "ros1",
    ".active": "ros1",
}
_ARRAY_SUFFIXES = {".npz": "npz", ".npy": "npy", ".mat": "mat"}
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".gz", *_ARRAY_SUFFIXES)


def format_of(path: Path) -> str:
    """Return mcap, sqlite3, ros1, zstd, npz, npy, mat or text."""
    with path.open("rb") as stream:
        head = stream.read(16)
    suffix = path.suffix.lower()
    for magic, kind in _MAGIC.items():
        if head.startswith(magic) and suffix not in (".csv", ".tsv"):
            return kind
    return (BAG_SUFFIXES | _ARRAY_SUFFIXES).get(suffix, "text")


def is_bag(path: Path) -> bool:
    """Tell whether `path` is a bag's storage file."""
    return format_of(path) in BAG_SUFFIXES.values()


def is_model(path: Path) -> bool:
    """Tell whether `path` is a model file, even a damaged one: a .npz with a `header` entry."""
    if not path.is_file() or format_of(path) != "npz":
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            return "header.npy" in archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        # The list of entries is at the end, and gone. Only a file that shows other entries and
        # none of a model's is taken for a log.
        with path.open("rb") as stream:
            start = stream.read(256)
        return b".npy" not in start or b"header.npy" in start or b"landmarks.npy" in start


def open_table(path: Path, options: DataOptions, prefix: str) -> Table:
    """Return the table in a file. Columns without names are `prefix`1, `prefix`2, …"""
    kind = format_of(path)
    if kind in _ARRAY_SUFFIXES.values():
        return ArrayTable(path, kind, prefix)
    if kind != "text":
        raise NysKoopError(f"{path} is a bag. --input-data goes with tables only: leave it out.")
    layout = sniff(path, options)
    if holds_joint_states(layout):
        return EchoTable(layout)
    return CsvTable(layout, prefix, certain=options.decimal is not None)


@contextmanager
def read_failures(name: str) -> Iterator[None]:
    """Turn a failure to read the log called `name` into the error that users see."""
    try:
        yield
    except (EOFError, zlib.error, gzip.BadGzipFile, UnicodeError) as error:
        raise NysKoopError(f"{name} is damaged or cut off ({error}). Copy it again.") from None
    except OSError as error:
        raise NysKoopError(
            f"Cannot read {error.filename or name}: {error.strerror or error}."
        ) from None
