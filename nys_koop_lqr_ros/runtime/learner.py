"""Learning from a node's repeats, and the file in which that survives a restart."""

import math
from collections import deque
from concurrent.futures import Future, wait
from functools import partial
from pathlib import Path
from threading import Lock

from ..base.atomic import require_writable
from ..base.errors import NysKoopError
from ..control.controller import Controller
from ..planning.goals import ARRIVED, Goal
from ..planning.learning.lessons import OtherModel
from .settings import ControllerSettings
from .worker import Worker


class Learner:
    """Learns from each goal once it has ended. Without `learn_repeats` it is given no runs.

    Attributes:
        news: Sentences for the log, each with whether it is a warning.
        error: The RMS error of the poses in the last run that was measured.
        trouble: Why the file lacks the newest lessons, if it does.
    """

    def __init__(self, settings: ControllerSettings, controller: Controller) -> None:
        self.on, self._repeats, self.worker = settings.learn_repeats, controller.repeats, Worker()
        beside = f"{settings.model.removesuffix('.npz')}.lessons.npz"
        self.file = Path(settings.lessons_file or beside)
        self.news: deque[tuple[bool, str]] = deque(maxlen=100)
        self.error, self.trouble = math.nan, ""
        self._goals: dict[Goal, Future[None] | None] = {}
        self._lock, self._foreign, self._forgotten = Lock(), False, set[Goal]()
        if self.on:
            self._load(Path(settings.model))
            self._repeats.warm_up()

    @property
    def paths(self) -> int:
        """How many paths have a lesson in use."""
        return len(self._repeats.lessons) * self.on

    def warn(self, text: str) -> None:
        """Add a warning to the news."""
        self.news.append((True, text))

    def take_news(self) -> list[tuple[bool, str]]:
        return [self.news.popleft() for _ in range(len(self.news))]

    def expect(self, goal: Goal) -> None:
        """Note a goal whose run, if it has one by its end, is to be learned from."""
        if self.on:
            self._goals[goal] = None

    def is_due(self, goal: Goal) -> bool:
        """Whether a repeat that began now would miss this goal's lesson."""
        return goal.outcome == ARRIVED and goal in self._goals

    def tend(self) -> bool:
        """Start on the goals that have ended, and return whether to call again soon."""
        for goal, job in list(self._goals.items()):
            if job is None and goal.outcome:
                self._goals[goal] = self.worker.start(partial(self._learn, goal))
            elif job is not None and job.done():
                del self._goals[goal]
                self._forgotten.discard(goal)
                job.result()
        return bool(self._goals)

    def finish(self, seconds: float) -> None:
        """Wait so long at most for the lessons that are being worked out."""
        wait([job for job in list(self._goals.values()) if job is not None], seconds)

    def forget(self) -> int:
        """Drop all lessons and the runs not yet learned from. Return how many paths were known."""
        if not self.on:
            raise NysKoopError("Nothing is learned or used, since learn_repeats is false.")
        with self._lock:
            known, self._forgotten = self.paths, set(self._goals)
            self._repeats.lessons.forget()
            self._save()  # With no file, the lessons in the model's own would come back.
        if self.trouble:
            raise NysKoopError(f"Forgot {known} path(s), but only until a restart: {self.trouble}.")
        return known

    def _learn(self, goal: Goal) -> None:
        with self._lock:
            if goal.run is None or goal in self._forgotten:
                return
            outcome = self._repeats.learn(goal.run)
            if outcome.learned:  # first, since whoever reads the log may count on the file
                self._save()
            said = "Learned from the run" if outcome.learned else "Learned nothing from the run"
            if not math.isnan(outcome.error):
                self.error, said = outcome.error, f"{said}, whose RMS error is {outcome.error:.3g}"
            self.news.append((False, f"{said}: {outcome.reason}" if outcome.reason else said))
            if outcome.learned and goal.run.notice:
                self.warn(goal.run.notice)

    def _load(self, model: Path) -> None:
        try:
            self.file = self.file.expanduser()
            require_writable(self.file)
            if self.file.exists() and self.file.samefile(model.expanduser()):
                raise NysKoopError("It is the model's file.")
            if self.file.exists():
                self._repeats.lessons.load(self.file)
        except OtherModel:
            self._foreign = True
            kept = f"Once there is something new, it is kept as {self.file.name}.old"
            self.warn(f"{self.file} is another model's, and is not used. {kept}")
        except (NysKoopError, OSError, RuntimeError) as error:
            raise NysKoopError(
                f"lessons_file {self.file} cannot be used: {error} Give another as lessons_file."
            ) from None
        self.news.append((False, f"Lessons go to {self.file}. {self.paths} path(s) are known"))

    def _save(self) -> None:
        try:
            if self._foreign and self.file.exists():
                self.file.replace(f"{self.file}.old")
            self._foreign = False
            self._repeats.lessons.save(self.file)
            self.trouble = ""
        except (NysKoopError, OSError) as error:
            self.trouble = f"the lessons are not saved. {error}".rstrip(".")
