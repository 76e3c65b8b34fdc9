"""Probe, record, train, and try the controller on the robot."""

import re
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from itertools import count
from os import W_OK, access
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import count as whole_number
from ..base.atomic import PathLike, create_folder, require_writable
from ..base.errors import NysKoopError
from ..base.progress import Progress
from ..control.controller import Controller
from ..data.channels import shorten
from ..data.trajectory import Trajectory, same_period
from ..logs.dataset import read_dataset
from ..logs.options import DataOptions
from ..recording.log import Recording
from .attempts import MOST_ATTEMPTS, train_and_try
from .drive import Drive
from .probe import probe
from .record import GROWING, GROWTH, MOST, full_seconds, record, slowness
from .robot import Channels, Robot
from .room import Room
from .sensor import first_state

_PROBING, _TRYING = 2.5, 27.0  # usual seconds, for each input and for each trial
_LOG = "log.csv"
_AFRESH = "Give another --output to start afresh."


class Commissioning:
    """One run of `commission`, with its arguments checked. Only `run` moves the robot.

    `earlier` is what `read_earlier` gives for the output, for a caller that has it already.
    """

    def __init__(
        self,
        robot: Robot,
        *,
        output: PathLike | None = None,
        seed: int = 0,
        earlier: list[Trajectory] | None = None,
        **limits: Any,
    ) -> None:
        channels = Channels.of(robot)
        self._seed = whole_number("--seed", seed)
        self.folder = _new_folder() if output is None else Path(output)
        self.log_path, self.model_path, self.report_path = (
            self.folder / name for name in (_LOG, "model.npz", "report.html")
        )
        if self.folder.exists() and not self.folder.is_dir():
            raise NysKoopError(f"{self.folder} is a file. Give a folder as --output.")
        earlier = read_earlier(self.folder) if earlier is None else earlier
        earlier = [self._own(run, channels) for run in earlier]
        first = earlier[0].inputs[0] if earlier else None
        x = first_state(robot, channels)
        room = Room.around(channels, x, first, limits)
        log = Recording(0, channels.dt, channels.states, channels.inputs, earlier=earlier)
        self._drive = Drive(robot, channels, room, x, log, self.log_path)

    @property
    def room(self) -> Room:
        return self._drive.room

    @property
    def seconds(self) -> tuple[float, float]:
        """About how long the robot will move, usually and at most, unless it is slow to answer."""
        slow = slowness(self._drive.dt)
        crossing = float(np.max(self.room.half_width / self.room.speed))  # it ends each stretch
        recorded = len(GROWTH) * (GROWING + crossing) + MOST * (full_seconds(self.room) + crossing)
        lacking = max(recorded * slow - self._drive.log.seconds, 0)
        before = _PROBING * len(self.room.home) * slow + lacking
        trial = _TRYING * slow + 8 * crossing  # of the robot alone, and of each law
        return before + 2 * trial, before + (MOST_ATTEMPTS + 1) * trial

    def run(self, say: Callable[[str], None], progress: Progress) -> Controller:
        """Return the controller, which is saved with its report. The robot is left at home."""
        create_folder(self.folder)
        for path in (self.log_path, self.model_path, self.report_path):
            require_writable(path)
        drive = self._drive
        rng = np.random.default_rng([self._seed, len(drive.log.earlier)])
        if drive.log.earlier:
            say(f"Going on from the {drive.log.seconds:.0f} s in {self.log_path}")
        say("Probing each input with tiny moves")
        with closing(drive):
            drive.probed = probe(drive, progress)
            noise = drive.probed.noise[self.room.watched].max()
            say(f"Every input moves the robot. Its noise is up to {noise:.2g}")
            record(drive, rng, say, progress)
            controller, trained = train_and_try(drive, self._seed, rng, say, progress)
            controller.save(self.model_path)
            from ..report.page import write_training_report  # matplotlib is slow to import

            write_training_report(self.report_path, trained)
        say(f"The robot moved for {drive.steps * drive.dt:.0f} s")
        return controller

    def _own(self, run: Trajectory, channels: Channels) -> Trajectory:
        """Return an earlier episode at exactly the robot's dt, or refuse another robot's."""
        if (run.state_names, run.input_names) != (channels.states, channels.inputs):
            raise NysKoopError(
                f"{self.log_path} is the log of another robot, with the states "
                f"{shorten(run.state_names)} and the inputs {shorten(run.input_names)}. {_AFRESH}"
            )
        if not same_period(run.dt, channels.dt):
            raise NysKoopError(
                f"{self.log_path} has dt = {run.dt:g} s, and the robot {channels.dt:g} s. {_AFRESH}"
            )
        return replace(
            run, states=np.array(run.states), inputs=np.array(run.inputs), dt=channels.dt
        )


def read_earlier(folder: Path) -> list[Trajectory]:
    """Return the episodes that an earlier run has left in a folder, if any."""
    try:
        return read_dataset([folder / _LOG], DataOptions()).runs if (folder / _LOG).exists() else []
    except NysKoopError as error:
        cause = re.split(r"(?<=[.?]) ", str(error))[0]  # Its fix would be a flag of `train`.
        raise NysKoopError(
            f"Cannot go on from a log that is not as it was written. {cause} {_AFRESH}"
        ) from None


def _new_folder() -> Path:
    """Return a name that no earlier run has, whose log might be another robot's."""
    parent = Path() if access(".", W_OK) else Path(tempfile.gettempdir())
    stem = time.strftime("commission-%Y%m%d-%H%M%S")
    names = (parent / (f"{stem}-{number}" if number > 1 else stem) for number in count(1))
    return next(name for name in names if not name.exists())
