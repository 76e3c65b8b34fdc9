"""Writing a file so that it is either whole or untouched."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from .errors import NysKoopError

PathLike = str | os.PathLike[str]


def require_writable(path: PathLike) -> None:
    """Refuse an output path that cannot work, before any long job that leads to it."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise NysKoopError(f"Cannot write {path}: it is not a regular file. Give a file name.")
    if not target.parent.is_dir():
        raise NysKoopError(f"Cannot write {path}: its folder does not exist. Create it first.")
    if not os.access(target.parent, os.W_OK):
        raise NysKoopError(f"Cannot write {path}: its folder is read-only. Choose another.")


def create_folder(folder: Path) -> None:
    """Create the folder of a command's --output, with its parents, unless it exists."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise NysKoopError(
            f"Cannot create {folder}: {error.strerror}. Choose another --output."
        ) from None


@contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """Yield a stream whose content replaces `path` only once all of it is on the disk."""
    require_writable(path)
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".{secrets.token_hex(6)}.part")
    try:
        with partial.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    except OSError as error:
        raise NysKoopError(
            f"Cannot write {path}: {error.strerror or error}. Any earlier file of that name is "
            "unchanged. Free some space or choose another path."
        ) from None
    finally:
        with suppress(OSError):
            partial.unlink()


def append_whole(path: Path, text: bytes) -> None:
    """Add all of the text to a file, or none of it."""
    try:
        with path.open("r+b", buffering=0) as stream:
            size = stream.seek(0, os.SEEK_END)
            if stream.write(text) != len(text):
                stream.truncate(size)
                raise OSError("the disk is full")
            os.fsync(stream.fileno())
    except OSError as error:
        raise NysKoopError(f"Cannot write {path}: {error.strerror or error}.") from None
