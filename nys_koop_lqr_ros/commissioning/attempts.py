"""Training and trying, until a controller does on the robot what its check expected."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..base.errors import NysKoopError
from ..base.listing import listing
from ..base.progress import Progress
from ..control.controller import Controller
from ..control.robot_codec import ROBOT_STATES
from ..logs.options import DataOptions
from ..training.pipeline import Trained, train_on_logs
from ..training.streaming import InMemory
from .drive import Drive
from .exercise import Exercise
from .record import to_learn_from
from .robot import MANUAL_ROUTE
from .task import Task, flatten_noise
from .trial import Baseline, try_alone, try_controller

MOST_ATTEMPTS = 4
_FEW_DELAYS, _MANY_DELAYS = 4, 8  # after a fault, a model with fewer than the first gets that many
_BACK_OFF = 6.0  # times the weight on the commands that the last law had


@dataclass(frozen=True, eq=False)
class _Attempt:
    """One training and its trial. `fault` says why the law fails, if it does."""

    trained: Trained
    fault: str
    ringing: float = np.inf  # at rest, as a multiple of what is to be expected

    @property
    def rank(self) -> tuple[bool, bool, bool, float]:
        controller = self.trained.controller
        untried = controller is None or controller.check.on_robot is None
        return controller is None, bool(self.fault), untried, self.ringing


def train_and_try(
    drive: Drive,
    seed: int,
    rng: np.random.Generator,
    say: Callable[[str], None],
    progress: Progress,
) -> tuple[Controller, Trained]:
    """Return the controller that did best, holding the robot where it is, and its training.

    Each attempt trains on the trials before it too, and has another order or a gentler law.
    """
    recorded = to_learn_from(drive.room, drive.runs)
    first_trial = len(drive.runs)
    task = Task.chosen(drive.room, recorded, drive.probed)
    baseline: Baseline | None = None
    attempts: list[_Attempt] = []
    settings = {"seed": seed}
    caution = 1.0
    poses = listing((drive.channels.states[j] for j in task.poses), 4)
    while len(attempts) < MOST_ATTEMPTS:
        say("Training again" if attempts else f"Training for {poses}")
        logs = [InMemory(flatten_noise(recorded + drive.runs[first_trial:], drive.probed))]
        flags = task.flags(caution) | settings
        # The report has the warnings, and their advice is for those who record by hand.
        trained = train_on_logs(logs, DataOptions(), flags, lambda *_: None, progress=progress)
        controller = trained.controller
        if controller is None:
            attempt = _Attempt(trained, trained.failure or "")
        # The models may be wrong about an offset or a slight swing, and then the robot decides.
        elif controller.check.verdict == "failed" and (controller.check.diverged or not attempts):
            why = controller.check.summary.split(". ")[0].rstrip(".")
            attempt = _Attempt(trained, f"{why}. So it is not tried on the robot.")
        else:
            if baseline is None:
                exercise = Exercise.drawn(controller.model, task, drive.moves, rng)
                say("Trying the robot alone, and with the path sent early")
                baseline = try_alone(drive, exercise, task, progress)
            say("Trying the controller, from small moves to the path")
            attempt = _Attempt(
                trained, *try_controller(drive, controller, baseline, task, progress)
            )
        attempts.append(attempt)
        if not attempt.fault and attempt.ringing <= 1:
            break
        say(attempt.fault or "The robot rang a little where the check saw it rest")
        # A first fault is laid to the model, which may have lacked a mode or had false ones.
        if controller is None or len(attempts) > 1 or not attempt.fault:
            caution *= _BACK_OFF * getattr(controller and controller.law, "backoff", 1.0)
        if controller and attempt.fault:
            few = controller.codec.model.delays < _FEW_DELAYS
            settings.setdefault("delays", _FEW_DELAYS if few else _MANY_DELAYS)
    best = min(reversed(attempts), key=lambda each: each.rank)  # of failures, the gentlest
    if (controller := best.trained.controller) is None:
        raise NysKoopError(f"No controller was found. {best.fault} {MANUAL_ROUTE}")
    controller = _for_the_robot(controller, drive)
    pose = controller.problem.reference.copy()
    pose[task.poses] = drive.x[task.poses]
    controller.set_reference(pose)  # in place of the trial's path
    controller.reset(drive.u)
    return controller, best.trained


def _for_the_robot(controller: Controller, drive: Drive) -> Controller:
    """Return a controller that takes the states as the robot gives them."""
    model, names = controller.model, drive.sensor.names
    unwrap = np.array(names)[drive.sensor.wrapped].tolist()
    if not unwrap and names == model.state_names:
        return controller
    settings = model.settings | {ROBOT_STATES: list(names), "unwrap": unwrap}
    return Controller(replace(model, settings=settings), controller.law, controller.check)
