"""A model's controller as a node's commander: all that the control thread does with it."""

from threading import Lock

import numpy as np

from ..base.arrays import Array
from ..base.errors import NysKoopError
from ..control.prediction import Predictor
from ..core.core import UNSTEADY
from ..core.cycle import REFUSED
from ..core.limiter import Limiter
from ..planning.planner import Planner
from ..planning.progress import Moment, Progress, Step
from .setup import Setup

_SWINGING = "the loop is unsteady: it swings without settling. Train with a larger --r"
BRIEF = 0.06  # s: feedback would make up a longer stall far faster than the path goes
_USUAL_STEPS = 2  # at the top speed, which a gap may hide without the plant having lost its target


class ModelCommander:
    """A `Commander` that runs a controller's core on its planner's segments, under `lock`.

    It takes states in the user's channels. What needs a plan is left to the planner, while the
    core holds the robot by itself.

    Attributes:
        seen: The last state that was answered.
        saturated: How many commands for measured states a limit has cut.
    """

    def __init__(self, setup: Setup, lock: Lock) -> None:
        self._setup, self.policy = setup, setup.policy
        self._core, self._codec = setup.controller.core, setup.controller.codec
        self._progress = Progress(self._core.reference)
        stands_by = setup.policy.needs_holding_input
        self.planner = Planner(setup.points, self._core, self._progress, lock, stands_by)
        self._predictor = Predictor(setup.model.dynamics)
        self._last: Array | None = None
        self.seen, self.saturated = setup.controller.reference, 0
        pace = setup.router.pace
        self._leap = setup.router.astray[pace.poses] + _USUAL_STEPS * pace.dt * pace.recorded

    @property
    def objection(self) -> str:
        return self.planner.objection

    @property
    def needs_planner(self) -> bool:
        progress, planner = self._progress, self.planner
        starts = progress.starting and planner.started != progress.run
        return starts or planner.epoch != (progress.run, self._core.epoch)

    def borrow(self, limiter: Limiter) -> None:
        self._core.borrow(limiter, self.policy.limits)

    def take_over(self, old: "ModelCommander") -> None:
        """Go on from another's last state and command, and by its clock."""
        self.seen, self.saturated = old.seen, old.saturated
        self._progress.state = self._codec.encode(old.seen)
        self._progress.moment = old._progress.moment
        self._core.skip(old._core.time - self._core.time)

    def is_ready(self, x: Array) -> bool:
        progress, (run, failure) = self._progress, self.planner.failure
        if run == progress.run:
            raise NysKoopError(failure)
        progress.state, progress.starting = self._codec.encode(x), True
        return self.planner.started == progress.run

    def begin(self, x: Array, last_command: Array | None) -> None:
        self._core.reset(last_command)
        self._core.load(self._core.segment)

    def brake(self, x: Array, last_command: Array | None) -> None:
        core, standby = self._core, self.planner.standby
        at_work = last_command is not None and self._last is not None
        if not (at_work and last_command.tolist() == self._last.tolist()):  # type: ignore[union-attr]
            core.reset(last_command)  # Else it keeps the load that it knows.
        core.hold(standby.pose(self._codec.encode(x)))
        core.rest_on(standby.segment)

    def end(self, reason: str) -> None:
        progress = self._progress
        if progress.starting or self.planner.started == progress.run:
            progress.run += 1
            progress.starting, progress.reason = False, reason

    def catch_up(self, x: Array, seconds: float, gap: bool) -> None:
        core, planner, before = self._core, self.planner, self._core.target
        core.skip(seconds)
        if not gap or planner.started != self._progress.run or core.answers is False:
            return
        x, points = self._codec.encode(x), self._setup.points
        leap = np.maximum(np.abs(core.target - before), np.abs(x - self._progress.state))
        leaps = (leap[points.router.pace.poses] > self._leap).any()
        leaps |= bool(planner.under_way) and seconds > BRIEF
        if leaps and (planner.under_way or core.segment.timed or points.smooth):
            # Going on would be a lunge. The planner finds the way on from here.
            core.reset(self._last, keep_load=True)
            core.hold(points.still(x))

    def command(self, x: Array, elapsed: float, arrival: tuple[float, int] | None) -> Array:
        core, progress, own = self._core, self._progress, self._codec.encode(x)
        if core.update(own, elapsed) == REFUSED:
            raise NysKoopError("The state is not finite, or so large that the command is not.")
        self._last = u = core.command.copy()
        self._predictor.add((own, u, arrival is not None))
        self.seen, progress.state = x, own
        if core.health == UNSTEADY:
            raise NysKoopError(_SWINGING)
        if arrival is not None:
            self.saturated += core.saturated
            progress.moment = moment = Moment(core.time, *arrival)
            if (goal := self.planner.goal) and not goal.outcome:
                progress.steps.append(Step(goal, moment.time, own, core.target, core.answers))
        return u

    def predict(self) -> Array | None:
        # A displacement that is left out moves nothing, which is safer than any guess.
        own = None if self._setup.settings.displaces else self._predictor.predict(self._core.age)
        return None if own is None else self._codec.decode(own)

    def holding_input(self, x: Array) -> Array:
        return self.policy.clipped(self.planner.standby.holding_input(self._codec.encode(x)))
