"""The lessons of all paths, and their file. docs/reference/model-file.md specifies it."""

import hashlib
import os
from threading import Lock
from typing import Any

import numpy as np

from ...base.arrays import Array, count
from ...base.atomic import PathLike
from ...base.constants import MOST_CAUTION, SAME_LENGTH, SAME_PATH
from ...base.errors import NysKoopError
from ...base.limits import MAX_LESSON_VALUES, MAX_LESSONS, format_bytes
from ...models.archive import Archive, read_archive
from ...models.koopman import KoopmanModel
from ..tables import lengthened
from .rule import Lesson

FORMAT_VERSION = 3
"""The oldest format of the model file that holds lessons."""
_TABLES = "path", "best", "errors", "upcoming", "doubt"


class OtherModel(NysKoopError):
    """A sound file of lessons, which were learned with another model."""


class Lessons:
    """Keeps the lessons of the paths that were run last. Any thread may call it."""

    def __init__(self, model: KoopmanModel, channels: Array) -> None:
        self._model, self._channels, self._lock = model, channels, Lock()
        self._kept: tuple[Lesson, ...] = ()  # the one that was run last comes last

    def __len__(self) -> int:
        return len(self._kept)

    def find(self, path: Array, feedback: bool) -> Lesson | None:
        """Return the lesson of the nearest path, if that is within the tolerance."""
        width = self._model.data.state_width[self._channels]
        nearest, found = SAME_PATH, None
        for lesson in self._kept:
            short, long = sorted((path, lesson.path), key=len)
            if lesson.feedback != feedback or len(long) - len(short) > 2 + SAME_LENGTH * len(long):
                continue
            if (distance := (np.abs(lengthened(short, len(long)) - long) / width).max()) <= nearest:
                nearest, found = distance, lesson
        return found

    def notice(self, rows: int) -> str:
        """Say so if a new path of so many rows would take the place of another."""
        kept, (d, n_u) = self._kept, self._model.data.sizes
        values = sum(lesson.size for lesson in kept) + len(_TABLES) * rows * max(d, n_u)
        if not kept or (len(kept) < MAX_LESSONS and values <= MAX_LESSON_VALUES):
            return ""
        return (
            f"The limit of learned paths is reached, which is {MAX_LESSONS} or "
            f"{format_bytes(8 * MAX_LESSON_VALUES)}. Learning this new one forgets the one that "
            "was run longest ago."
        )

    def keep(self, lesson: Lesson) -> None:
        """Put a lesson in the place of its path's, or else add it."""
        with self._lock:
            old = self.find(lesson.path, lesson.feedback)
            kept = [*(each for each in self._kept if each is not old), lesson][-MAX_LESSONS:]
            while len(kept) > 1 and sum(each.size for each in kept) > MAX_LESSON_VALUES:
                del kept[0]
            self._kept = tuple(kept)

    def forget(self) -> None:
        """Forget all paths."""
        with self._lock:
            self._kept = ()

    def save(self, path: PathLike) -> None:
        """Write a file of their own, atomically."""
        archive = Archive({"model": self._fingerprint()}, {})
        self.pack(archive)
        archive.write(path, FORMAT_VERSION)

    def load(self, path: PathLike) -> None:
        """Replace them by those that `save` wrote for this model, or raise and keep them."""
        advice = "Delete it, and the paths are learned anew."
        with read_archive(path, "file of learned paths", advice) as archive:
            if ours := archive.header["model"] == self._fingerprint():
                self.unpack(archive)
        if not ours:
            raise OtherModel(f"{os.fspath(path)} was learned with another model. {advice}")

    def pack(self, archive: Archive) -> None:
        """Add them to a file."""
        kept = self._kept
        archive.header["lessons"] = [{"feedback": k.feedback, "caution": k.caution} for k in kept]
        for number, lesson in enumerate(kept):
            for name in (*_TABLES, "before"):
                archive.arrays[f"lesson_{number}_{name}"] = getattr(lesson, name)

    def unpack(self, archive: Archive) -> None:
        """Read what `pack` wrote. Call it inside `read_archive`."""
        (d, n_u), kept = self._model.data.sizes, []
        for number, entry in enumerate(archive.header["lessons"][-MAX_LESSONS:]):
            feedback, tables = bool(entry["feedback"]), dict[str, Any]()
            for name in _TABLES:
                corrects = name in ("best", "upcoming")
                columns = (d if feedback else n_u) if corrects else len(self._channels)
                tables[name] = archive.array(f"lesson_{number}_{name}", None, columns)
                if name != "doubt" and not len(tables[name]):
                    raise ValueError(f"lesson_{number}_{name} is empty")
            tables["before"] = archive.array(f"lesson_{number}_before", 0 if feedback else n_u)
            caution = min(count("caution", entry["caution"]), MOST_CAUTION)
            kept.append(Lesson(feedback, **tables, caution=caution))
        with self._lock:
            self._kept = tuple(kept)

    def _fingerprint(self) -> str:
        model, archive = self._model, Archive({}, {})
        model.dynamics.pack(archive)
        names = model.state_names, model.input_names, self._channels.tolist()
        digest = hashlib.sha256(repr(names).encode())
        for values in (model.dt, model.dynamics.latency, *archive.arrays.values()):
            digest.update(np.ascontiguousarray(values, "<f8").tobytes())
        return digest.hexdigest()
