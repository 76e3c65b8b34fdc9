"""Probe, record, train, and try the controller on the robot."""

import tempfile
import time
from collections.abc import Callable
from itertools import count
from os import W_OK, access
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import count as whole_number
from ..atomic import PathLike, require_writable
from ..control.controller import Controller
from ..errors import NysKoopError
from ..logs.options import DataOptions
from ..progress import Progress
from ..training.pipeline import Trained, train_on_logs
from ..training.streaming import InMemory
from . import recording
from .drive import Drive
from .exercise import Exercise
from .log import Log
from .probe import probe
from .robot import MANUAL_ROUTE, Channels, Robot
from .room import Room
from .task import Task
from .trial import Baseline, Misbehaved, try_alone, try_controller
from .verdict import harm, with_trial

Say = Callable[[str], None]
_ATTEMPTS = 4
_BACK_OFF = 4.0  # times less command for an error, which is 16 times the weight R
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
        usual, most = (
            _PROBING * len(room.home) * slow
            + max((growing + stretches * (recording.FULL + crossing)) * slow - self.resumed, 0)
            + (trials + 1) * (_TRYING * slow + 8 * crossing)
            for stretches, trials in ((recording.FEWEST, 1), (recording.MOST, _ATTEMPTS))
        )
        return usual, most

    def run(self, say: Say, progress: Progress) -> Controller:
        """Return the controller, which is saved with its report. The robot is left at home."""
        self._prepare_folder()
        drive = Drive(self._robot, self._channels, self.room, self._log)
        rng = np.random.default_rng([self._seed, len(self._log.runs)])
        covered = recording.coverage(self.room, self._log.runs)
        if self.resumed:
            say(f"Going on from the {self.resumed:.0f} s in {self.log_path}")
        say("Probing each input with tiny moves")
        drive.answers = answers = probe(drive, progress)
        poses = self.room.measured if self.room.servos.all() else slice(None)
        say(f"Every input moves the robot. Its noise is up to {answers.noise[poses].max():.2g}")
        recording.record(drive, covered, rng, say, progress)
        trained = self._best(drive, rng, say, progress)
        with drive.stretch():
            drive.glide(self.room.home)
        assert trained.controller
        trained.controller.reset(drive.u)
        trained.controller.save(self.model_path)
        from ..report.page import write_training_report  # matplotlib is slow to import

        write_training_report(self.report_path, trained)
        say(f"The robot moved for {drive.steps * drive.dt:.0f} s")
        return trained.controller

    def _best(
        self, drive: Drive, rng: np.random.Generator, say: Say, progress: Progress
    ) -> Trained:
        """Return the first controller that works on the robot, or else the last one."""
        answers, caution, kept = drive.answers, 1.0, None
        assert answers
        task = Task.chosen(self.room, self._log.runs, answers)
        exercise: Exercise | None = None
        baseline: Baseline | None = None
        for attempt in range(_ATTEMPTS):
            say("Training" + " again" * bool(attempt))
            trained = self._train(task, caution, progress)
            controller = trained.controller
            if controller is None or controller.check.verdict == "failed":
                why = controller.check.summary if controller else trained.failure
                say(f"The controller fails on the models, so it is not tried. {why}")
                kept, caution = kept or (trained if controller else None), caution * _BACK_OFF
                continue
            exercise = exercise or Exercise.drawn(controller.model, task, drive.moves, rng)
            say("Trying the controller on the robot, from small moves to a path")
            errors, gentler = None, False
            try:
                errors = try_controller(drive, controller, exercise, task, progress)
            except Misbehaved as misbehaved:
                fault, gentler = str(misbehaved), misbehaved.unsteady
                if misbehaved.blocked:
                    probe(drive, progress)  # which ends it all if the robot is
            else:
                if baseline is None:
                    say("Trying the robot alone, and the path sent early")
                    baseline = try_alone(drive, exercise, task, progress)
                fault = harm(errors, baseline, task.widths[task.poses], answers.noise[task.poses])
            controller.check = with_trial(controller.check, errors, baseline, fault)
            if not fault:
                return trained
            say(f"The robot {fault}")
            kept, caution = trained, caution * _BACK_OFF ** (gentler or attempt > 0)
            with drive.stretch():
                drive.glide(self.room.home)
        if kept is None:
            raise NysKoopError(f"No controller was found. {trained.failure} {MANUAL_ROUTE}")
        return kept

    def _train(self, task: Task, caution: float, progress: Progress) -> Trained:
        flags, logs = task.flags(caution) | {"seed": self._seed}, [InMemory(list(self._log.runs))]
        return train_on_logs(logs, DataOptions(), flags, lambda *_: None, progress=progress)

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
