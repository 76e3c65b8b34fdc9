"""Telling a file's format by its first bytes, or else by its name."""

import re
import zipfile
from pathlib import Path

from ..base.errors import NysKoopError
from .compression import ZSTD_MAGIC

_MAGIC = {
    b"\x89MCAP": "mcap",
    b"SQLite format 3": "sqlite3",
    b"#ROSBAG V": "ros1",
    ZSTD_MAGIC: "zstd",
    b"PK\x03\x04": "zip",
    b"\x93NUMPY": "npy",
    b"MATLAB 7.3": "mat73",
    b"MATLAB ": "mat",
    b"\x89HDF\r\n": "hdf5",
    b"PAR1\x15": "parquet",
    b"ULog\x01\x12\x35": "ulog",
}
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an .xls or a password-protected workbook. Save it as plain .xlsx",
    b"ARROW1": "an Arrow or Feather file. Save it as Parquet",
}
BAG_SUFFIXES = {
    ".mcap": "mcap",
    ".db3": "sqlite3",
    ".zstd": "zstd",
    ".bag": "ros1",
    ".active": "ros1",
}
_BINARY_SUFFIXES = {
    **{".npz": "npz", ".npy": "npy", ".mat": "mat", ".ulg": "ulog", ".ulog": "ulog"},
    **dict.fromkeys((".h5", ".hdf5", ".hdf"), "hdf5"),
    **dict.fromkeys((".parquet", ".pq"), "parquet"),
    **dict.fromkeys((".xlsx", ".xlsm"), "xlsx"),
}
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".gz", *_BINARY_SUFFIXES)
JSON_SUFFIXES = (".json", ".jsonl", ".ndjson")
_JSON_START = re.compile(rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"').match


def checked_head(path: Path) -> bytes:
    """Return a file's first bytes. Refuse what a clone without Git LFS has in place of the file."""
    with path.open("rb") as stream:
        head = stream.read(256)
    if b"version https://git-lfs." in head[:32]:
        raise NysKoopError(
            f"{path} is a Git LFS pointer, and not the data. Run `git lfs pull` in its repository."
        )
    return head


def format_of(path: Path) -> str:
    """Return the name that docs/reference/data-formats.md lists for a file's format."""
    head = checked_head(path)[:16]
    suffix = path.suffix.lower()
    for magic, what in _REFUSED.items():
        if head.startswith(magic):
            raise NysKoopError(f"{path} is {what} or as CSV.")
    named = (BAG_SUFFIXES | _BINARY_SUFFIXES).get(suffix, "text")
    kind = next((kind for magic, kind in _MAGIC.items() if head.startswith(magic)), named)
    if kind == "zip":
        return "xlsx" if named == "xlsx" or _is_workbook(path) else "npz"
    if kind == "text" and (
        path.name.lower().removesuffix(".gz").endswith(JSON_SUFFIXES) or _JSON_START(head)
    ):
        return "json"
    return "text" if suffix in (".csv", ".tsv") else kind


def _is_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return False
    if "content.xml" in names:
        raise NysKoopError(f"{path} is an OpenDocument spreadsheet. Save it as .xlsx or as CSV.")
    return "xl/workbook.xml" in names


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
        start = checked_head(path)
        return b".npy" not in start or b"header.npy" in start or b"landmarks.npy" in start
