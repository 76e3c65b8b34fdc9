"""The file in which a node keeps what its compensator has learned."""

import os
import zlib
from collections.abc import Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from pathlib import Path

from ...base.atomic import require_writable
from ...base.errors import NysKoopError
from ...control.compensator import FORMAT_VERSION, KEY, Compensator
from ...data.channels import shorten
from ...models.archive import Archive, read_archive
from ..steering import TO_SAVE
from ..worker import Worker


def usual_file(topic: str, joints: Sequence[str]) -> Path:
    """Return the file in ROS's own folder for the robot that takes commands on a topic."""
    folder = Path(os.environ.get("ROS_HOME") or "~/.ros", "nys_koop").expanduser()
    with suppress(OSError):  # `Memory` says that it cannot be written.
        folder.mkdir(parents=True, exist_ok=True)
    name = topic.strip("/").replace("/", ".")
    return folder / f"{name}.{zlib.crc32(' '.join(joints).encode()):08x}.npz"


class Memory:
    """The file at `path`, and a `compensator` with its knowledge and a `fresh` one's settings.

    Attributes:
        found: Whether there was a file.
    """

    def __init__(self, path: Path, fresh: Compensator) -> None:
        self.path, self.compensator, self.found = path, fresh, os.path.lexists(path)
        self._worker = Worker()
        self._saving: Future[None] | None = None
        try:
            require_writable(path)
            if self.found:
                self.compensator = _resumed(path, fresh)
        except NysKoopError as error:
            raise NysKoopError(f"learned_file cannot be used. {error}") from None

    @property
    def trouble(self) -> str:
        """Why the last save has failed, if it has."""
        error = self._saving.exception() if self._saving and self._saving.done() else None
        return f"what was learned is not saved: {error}".rstrip(".") if error else ""

    def save(self, learned: Archive) -> None:
        """Have it written beside the other threads."""
        self._saving = self._worker.start(lambda: learned.write(self.path, FORMAT_VERSION))

    def finish(self) -> None:
        """Wait for the last save."""
        wait([self._saving] if self._saving else [], TO_SAVE)


def _resumed(path: Path, fresh: Compensator) -> Compensator:
    advice = "Name another, or remove it to learn anew."
    with read_archive(path, "file of this arm's compensator", advice) as saved:
        if KEY not in saved.header:
            raise ValueError("it holds a model")
        if (joints := Compensator.unpack(saved).joints) != fresh.joints:
            raise ValueError(f"it is of {shorten(joints)}")
    return Compensator.unpack(Archive(fresh.pack().header, saved.arrays))
