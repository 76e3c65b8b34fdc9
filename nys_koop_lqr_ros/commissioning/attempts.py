"""Training and trying, until a controller does on the robot what its check expected."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.errors import NysKoopError
from ..base.listing import listing
from ..base.progress import Progress
from ..control.controller import Controller
from ..logs.options import DataOptions
from ..training.pipeline import Trained, train_on_logs
from ..training.streaming import InMemory
from .drive import Drive
from .exercise import Exercise
from .probe import probe
from .recording import to_learn_from
from .robot import MANUAL_ROUTE
from .task import Task, quietened
from .trial import Baseline, Misbehaved, try_alone, try_controller
from .verdict import harm, ringing, with_trial

MOST_ATTEMPTS = 4
_ORDERS = (
    4,
    8,
)  # the delays after a fault: for a model that had fewer than the first, and for others
_BACK_OFF = 6.0  # times the weight on the commands that the last law had


@dataclass(frozen=True, eq=False)
class _Attempt:
    """`fault` says why the law fails, if it does."""

    trained: Trained
    fault: str
    ringing: float = np.inf  # at rest, as a multiple of what is to be expected

    @property
    def rank(self) -> tuple[bool, bool, bool, float]:
        controller = self.trained.controller
        untried = controller is None or controller.check.on_robot is None
        return controller is None, bool(self.fault), untried, self.ringing


class Attempts:
    """Each trains on the runs of those before it too, and has another order or a gentler law."""

    def __init__(
        self,
        drive: Drive,
        seed: int,
        rng: np.random.Generator,
        say: Callable[[str], None],
        progress: Progress,
    ) -> None:
        assert drive.answers
        self._drive, self._seed, self._rng, self._answers = drive, seed, rng, drive.answers
        self._say, self._progress = say, progress
        self._recorded = to_learn_from(drive.room, drive.log.runs)
        self._first_trial = len(drive.log.runs)
        self._task = Task.chosen(drive.room, self._recorded, drive.answers)
        self._alone: tuple[Exercise, Baseline] | None = None

    def best(self) -> Trained:
        """Return the controller that did best, with its verdict, holding the robot where it is."""
        poses = listing((self._drive.channels.states[j] for j in self._task.poses), 4)
        caution, attempts, order = 1.0, list[_Attempt](), dict[str, int]()
        while len(attempts) < MOST_ATTEMPTS:
            self._say("Training again" if attempts else f"Training for {poses}")
            attempt = self._attempt(self._task.flags(caution) | order, len(attempts))
            attempts.append(attempt)
            if not attempt.fault and attempt.ringing <= 1:
                break
            self._say(attempt.fault or "The robot rang a little where the check saw it rest")
            controller = attempt.trained.controller
            # A first fault is laid to the model, which may have lacked a mode or had false ones.
            if controller is None or len(attempts) > 1 or not attempt.fault:
                caution *= _BACK_OFF * getattr(controller and controller.law, "backoff", 1.0)
            if controller and attempt.fault and not order:
                order = {"delays": _ORDERS[controller.inner.model.delays >= _ORDERS[0]]}
        best = min(reversed(attempts), key=lambda each: each.rank)  # of failures, the gentlest
        if (controller := best.trained.controller) is None:
            raise NysKoopError(f"No controller was found. {best.fault} {MANUAL_ROUTE}")
        pose, steered = controller.problem.reference.copy(), self._task.poses
        pose[steered] = self._drive.x[steered]
        controller.set_reference(pose)  # in place of the trial's path
        controller.reset(self._drive.u)
        return best.trained

    def _attempt(self, flags: dict[str, Any], earlier: int) -> _Attempt:
        drive, flags = self._drive, flags | {"seed": self._seed}
        runs = self._recorded + drive.log.runs[self._first_trial :]
        logs = [InMemory(quietened(runs, self._answers))]
        trained = train_on_logs(logs, DataOptions(), flags, _ignore, progress=self._progress)
        controller = trained.controller
        if controller is None:
            return _Attempt(trained, trained.failure or "")
        # The models may be wrong about an offset or a slight swing, and then the robot decides.
        if controller.check.verdict == "failed" and (controller.check.diverged or not earlier):
            why = controller.check.summary.split(". ")[0].rstrip(".")
            return _Attempt(trained, f"{why}. So it is not tried on the robot.")
        attempt = self._try(trained, controller)
        drive.go_home()
        return attempt

    def _try(self, trained: Trained, controller: Controller) -> _Attempt:
        drive, task, progress = self._drive, self._task, self._progress
        if self._alone is None:
            exercise = Exercise.drawn(controller.model, task, drive.moves, self._rng)
            self._say("Trying the robot alone, and with the path sent early")
            self._alone = exercise, try_alone(drive, exercise, task, progress)
        (exercise, baseline), errors, rang = self._alone, None, np.inf
        self._say("Trying the controller, from small moves to the path")
        try:
            errors = try_controller(drive, controller, exercise, baseline, task, progress)
        except Misbehaved as misbehaved:
            fault = str(misbehaved)
            if misbehaved.blocked:
                probe(drive, progress)  # which ends it all if the robot is
        else:
            fault = harm(errors, baseline, task, self._answers)
            rang = ringing(errors, baseline, task, self._answers)
        controller.check = with_trial(controller.check, errors, baseline, fault)
        return _Attempt(trained, fault and f"The robot {fault}", rang)


def _ignore(notes: list[str], warnings: list[str]) -> None:
    """The report has the warnings, and their advice is for those who record by hand."""
