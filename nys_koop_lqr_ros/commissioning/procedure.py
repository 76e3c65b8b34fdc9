"""Probe, record, train, and try the controller on the robot."""

import tempfile
import time
from collections.abc import Callable
from itertools import count
from os import W_OK, access
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import count as whole_number
from ..base.atomic import PathLike, require_writable
from ..base.errors import NysKoopError
from ..base.progress import Progress
from ..control.controller import Controller
from . import recording
from .attempts import MOST_ATTEMPTS, Attempts
from .drive import Drive
from .log import Log
from .probe import probe
from .robot import Channels, Robot
from .room import Room

_PROBING, _TRYING = 2.5, 27.0  # usual seconds, for each input and for each trial


class Commissioning:
    """Checks the arguments of `commission`, and reads the robot once. Only `run` moves it.

    Attributes:
        resumed: The seconds of an earlier log that it goes on from.
    """

    def __init__(
        self, robot: Robot, *, output: PathLike | None = None, seed: int = 0, **limits: Any
    ) -> None:
        self._robot, self._channels = robot, Channels.of(robot)
        self._seed = whole_number("--seed", seed)
        self.folder = _new_folder() if output is None else Path(output)
        self.log_path, self.model_path, self.report_path = (
            self.folder / name for name in ("log.csv", "model.npz", "report.html")
        )
        if self.folder.exists() and not self.folder.is_dir():
            raise NysKoopError(f"{self.folder} is a file. Give a folder as --output.")
        self._log = log = Log(self.log_path, self._channels)
        first, self.resumed = log.runs[0].inputs[0] if log.runs else None, log.seconds
        self.room = Room.around(self._channels, self._channels.state(robot.read()), first, limits)

    @property
    def seconds(self) -> tuple[float, float]:
        """About how long the robot will move, usually and at most, unless it is slow to answer."""
        slow, room = recording.slowness(self._channels.dt), self.room
        crossing = float(np.max(room.half_width / room.speed))  # it ends each stretch and move
        growing = len(recording.GROWTH) * (recording.GROWING + crossing)
        recorded = (growing + recording.MOST * (recording.full_seconds(room) + crossing)) * slow
        before = _PROBING * len(room.home) * slow + max(recorded - self.resumed, 0)
        trial = _TRYING * slow + 8 * crossing  # of the robot alone, and of each law
        return before + 2 * trial, before + (MOST_ATTEMPTS + 1) * trial

    def run(self, say: Callable[[str], None], progress: Progress) -> Controller:
        """Return the controller, which is saved with its report. The robot is left at home."""
        self._prepare_folder()
        drive = Drive(self._robot, self._channels, self.room, self._log)
        rng = np.random.default_rng([self._seed, len(self._log.runs)])
        earlier = list(self._log.runs)
        if self.resumed:
            say(f"Going on from the {self.resumed:.0f} s in {self.log_path}")
        say("Probing each input with tiny moves")
        drive.answers = answers = probe(drive, progress)
        noise = answers.noise[self.room.watched].max()
        say(f"Every input moves the robot. Its noise is up to {noise:.2g}")
        recording.record(drive, earlier, rng, say, progress)
        trained = Attempts(drive, self._seed, rng, say, progress).best()
        assert trained.controller
        trained.controller.save(self.model_path)
        from ..report.page import write_training_report  # matplotlib is slow to import

        write_training_report(self.report_path, trained)
        say(f"The robot moved for {drive.steps * drive.dt:.0f} s")
        return trained.controller

    def _prepare_folder(self) -> None:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise NysKoopError(
                f"Cannot create {self.folder}: {error.strerror}. Choose another --output."
            ) from None
        for path in (self.log_path, self.model_path, self.report_path):
            require_writable(path)


def _new_folder() -> Path:
    """Return a name that no earlier run has, whose log might be another robot's."""
    parent = Path() if access(".", W_OK) else Path(tempfile.gettempdir())
    stem = time.strftime("commission-%Y%m%d-%H%M%S")
    names = (parent / (f"{stem}-{number}" if number > 1 else stem) for number in count(1))
    return next(name for name in names if not name.exists())
