"""The serialised messages of a bag of any kind, over all its files."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import yaml

from ...base.errors import NysKoopError
from ..compression import DamagedError, unzstd
from ..discovery import LogFiles
from ..magic import format_of
from ..streams import Remarks
from .records import Message, mcap_messages, ros1_messages
from .sqlite import sqlite_messages


def bag_messages(bag: LogFiles, remarks: Remarks) -> Iterator[Message]:
    """Yield every message that can be read, in the order written, warning of any damage."""
    _warn_of_missing_parts(bag, remarks)
    read, fault = 0, None
    for path in bag.files:
        before = read
        try:
            for message in _file_messages(path, remarks):
                read += 1
                yield message
        except DamagedError as error:
            fault = f"{path} is cut off or damaged ({error})."
            remarks.warn(f"{fault} Its {read - before:,} whole messages were read.")
    if fault and not read:
        raise NysKoopError(f"{fault} No message can be read from it. Copy or record it again.")


def _file_messages(path: Path, remarks: Remarks) -> Iterator[Message]:
    def skipped(cause: str) -> None:
        remarks.warn(f"{path} is damaged ({cause}). The messages in that part were dropped.")

    with TemporaryDirectory(prefix="nys-koop-") as folder:
        plain, fault = path, None
        if format_of(path) == "zstd":
            plain = Path(folder, "unpacked")
            with path.open("rb") as packed, plain.open("wb") as unpacked:
                try:
                    unpacked.writelines(unzstd(packed))
                except DamagedError as error:
                    fault = error
        kind = format_of(plain)
        if kind == "sqlite3":
            yield from sqlite_messages(plain, Path(folder))
        else:
            with plain.open("rb") as stream:
                yield from (ros1_messages if kind == "ros1" else mcap_messages)(stream, skipped)
        if fault:
            raise fault


def _warn_of_missing_parts(bag: LogFiles, remarks: Remarks) -> None:
    """The metadata is otherwise not needed: the storage files say all that it does."""
    try:
        text = Path(bag.name, "metadata.yaml").read_bytes()
        listed = yaml.safe_load(text)["rosbag2_bagfile_information"]["relative_file_paths"]
        parts = {Path(name).name.removesuffix(".zstd") for name in listed}
    except (OSError, yaml.YAMLError, KeyError, TypeError):
        return
    if missing := sorted(parts - {path.name.removesuffix(".zstd") for path in bag.files}):
        remarks.warn(f"{bag.name} lacks {', '.join(missing)}, which its metadata.yaml lists.")
