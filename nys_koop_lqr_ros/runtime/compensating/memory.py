"""The file in which a node keeps what its compensator has learned."""

import os
import zlib
from collections.abc import Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from pathlib import Path

from ...base.atomic import require_writable
from ...base.errors import NysKoopError
from ...control.compensator import FORMAT_VERSION, Compensator
from ...models.archive import Archive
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
    """The file at `path`, from which a `compensator` goes on.

    Attributes:
        found: Whether there was a file.
    """

    def __init__(self, path: Path, compensator: Compensator) -> None:
        self.path, self.found = path, os.path.lexists(path)
        self._worker = Worker()
        self._saving: Future[None] | None = None
        try:
            require_writable(path)
            if self.found:
                compensator.restore(path)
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
