"""A model's controller as a node's commander: the control thread's side of the mailbox."""

from dataclasses import replace

import numpy as np

from ..base.arrays import Array
from ..base.errors import NysKoopError
from ..control.controller import Controller
from ..control.monitor import OK, UNSTEADY
from ..control.prediction import Predictor
from ..core.segments import Segment
from ..planning.goals import BLOCKED, FAILED, UNANSWERED
from ..planning.mailbox import Mailbox, Moment
from ..planning.planner import Planner
from ..planning.resting import without_speed
from ..planning.targets import Target
from ..planning.waypoints import Waypoints
from .incoming.merging import Reading
from .learner import Learner
from .settings import ControllerSettings
from .setup import Setup

_REMEDY = "Send a reference that it can take"
_SWINGING = "the loop is unsteady: it swings without settling. Train with a larger --r"
_USUAL_STEPS = 2  # at the top speed, which a gap may hide without the plant having lost its target


class ModelLaw(Setup):
    """Follows its planner's segments. All methods are called under the mailbox's lock."""

    def __init__(
        self,
        settings: ControllerSettings,
        controller: Controller | None = None,
        mailbox: Mailbox | None = None,
    ) -> None:
        super().__init__(settings, controller)
        self.mailbox, self._pilot = mailbox or Mailbox(), self.controller.pilot
        target = Target(self.controller.reference, np.full(len(self.states), np.nan))
        self.planner = Planner(self.points, self.router, self.mailbox, target)
        self.learner = Learner(settings, self.controller)
        self.planner.repeats = self.controller.repeats if self.learner.on else None
        self._pilot.way = self.planner.move
        self._predictor, self._segment = Predictor(self.model.dynamics), self._pilot.segment
        self._last: Array | None = None

    @property
    def to_trained(self) -> bool:
        """Whether a start with no reference heads for the trained one."""
        return self.settings.initial_reference == "trained" and not self.planner.target.strayed

    @property
    def objection(self) -> str:
        target = self.planner.target
        if target.unfit:
            return f"the model cannot take the reference over: {target.unfit}. {_REMEDY}"
        if self.to_trained and np.isnan(target.wanted).all():
            if target.refusal:
                return f"the reference that was sent is refused: {target.refusal}. {_REMEDY}"
            if outside := self.router.bounds.beyond_limits(target.reference):
                return f"the trained reference is {outside}. {_REMEDY}"
        return ""

    @property
    def target(self) -> Array:
        """Where the plant should be: on its path, also while the law leads it back there."""
        goal, time = self.planner.under_way, self.mailbox.time
        if goal is None or goal.joined <= time <= goal.planned:
            return self.controller.target
        return self.router.pace.states(goal.scaled.at(np.array([time])))[0]

    @property
    def error(self) -> float:
        """The distance of the last state from there."""
        if self.planner.under_way:
            return float(np.linalg.norm(self.target - self.mailbox.state))
        return self.controller.error

    @property
    def seen(self) -> Array:
        """The last state, in the user's channels."""
        return self.mailbox.state

    def shown(self, x: Array) -> Array:
        """Return one of the planner's states in the user's channels. Only a field's differ."""
        return self.model.shown(x)

    def own(self, x: Array) -> Array:
        """Do the reverse."""
        return x

    def own_reference(self, reading: Reading) -> tuple[Reading, list[str]]:
        """Return a reference in the planner's channels, with any cautions, or raise."""
        return reading, []

    def own_path(self, path: Waypoints, planned: bool = True) -> Waypoints:
        """Do likewise for a sound path. One that is not `planned` is part of a stream."""
        return path

    def begin(self, x: Array, last_command: Array | None) -> None:
        controller, target, trained = self.controller, self.planner.target, self.to_trained
        usual = controller.law.problem.reference if trained else self._at_rest(x)
        reference = np.where(np.isnan(target.wanted), usual, target.wanted)
        still = not (self.points.smooth or controller.moving or self.mailbox.blocked)
        unchanged = still and (reference == controller.reference).all()
        segment = self._pilot.segment if unchanged else self.planner.way(x, reference)
        self.take_over(replace(segment, course=None) if unchanged else segment, last_command)
        wanted = reference if trained else target.wanted
        self.planner.target = replace(target, reference=reference, wanted=wanted)

    def brake(self, x: Array, last_command: Array | None) -> None:
        if last_command is None or last_command is not self._last:
            self._forget(last_command)  # Else it is still at work, and keeps the load it knows.
        self._aim(self.points.segmenter.rest(self.points.rest(x)))

    def coast(self, speed: Array) -> None:
        self._pilot.coast(speed)

    def end(self, reason: str) -> None:
        if self.mailbox.segment is not None:
            self.planner.interrupt(None, (FAILED, reason or "the node stopped commanding"))

    def take_over(self, segment: Segment, last_command: Array | None, load: bool = False) -> None:
        """Forget the past, but for the `load`, and go on from `last_command` along a segment."""
        self._forget(last_command, load)
        self.planner.interrupt(self._aim(segment))

    def catch_up(self, x: Array, seconds: float, gap: bool) -> None:
        mailbox, pace, segment = self.mailbox, self.router.pace, self.mailbox.segment
        mailbox.time += seconds
        self._pilot.skip(seconds)
        if not gap or segment is None or mailbox.blocked:
            return
        before, after = (segment.target(mailbox.time - lag, pace.dt) for lag in (seconds, 0))
        leap = np.maximum(np.abs(after - before), np.abs(x - mailbox.state))[pace.poses]
        usual = self.router.astray[pace.poses] + _USUAL_STEPS * pace.dt * pace.recorded
        on_path = self.planner.under_way or segment.timed
        if (leap > usual).any() and (on_path or self.points.smooth):
            # Going on would be a lunge. The planner finds the way back onto a path.
            goal = self.points.rest(x) if self.planner.under_way else self.planner.target.reference
            self.take_over(self.planner.way(x, goal), self._last, load=True)

    def command(self, x: Array, elapsed: float) -> Array:
        mailbox, pilot = self.mailbox, self._pilot
        if (segment := mailbox.slot) is not None:
            if segment.afresh:
                self._forget(self._last)
            mailbox.slot, mailbox.segment = None, self._aim(segment)
        self._last = u = self.controller.command(x, elapsed)
        self._predictor.steps.append((x, u))
        mailbox.time += elapsed
        mailbox.state, health = x, pilot.monitor.health
        mailbox.blocked = health != OK
        if health == UNSTEADY:
            raise NysKoopError(_SWINGING)
        if pilot.segment is not self._segment:  # It has begun or ceased to wait for the robot.
            self._segment = pilot.segment
            if mailbox.segment is not None:
                self.planner.interrupt(self._started(pilot.segment), (BLOCKED, UNANSWERED))
        return u

    def answered(self, now: float, stamp: int) -> None:
        """Note that the last command was for a measured state, once it has been sent."""
        mailbox = self.mailbox
        mailbox.moment = Moment(mailbox.time, now, stamp)
        if goal := self.planner.under_way:
            error = self.target - mailbox.state
            goal.watch(mailbox.time, error, self.router.states, self._pilot.monitor.answers)

    def predict(self) -> Array | None:
        # A displacement that is left out moves nothing, which is safer than any guess.
        return None if self.settings.displaces else self._predictor.predict()

    def holding_input(self, x: Array) -> Array:
        return self.points.segmenter.rest(self.points.rest(x)).hold.input

    def _at_rest(self, x: Array) -> Array:
        return without_speed(x, self._kinds)

    def _forget(self, last_command: Array | None, load: bool = False) -> None:
        self._pilot.reset(last_command, load)
        self._predictor.steps.clear()
        self.mailbox.blocked = False

    def _aim(self, segment: Segment) -> Segment:
        """Hand a segment to the pilot, and return what that now follows."""
        pilot = self._pilot
        pilot.aim(segment)
        self._segment = pilot.segment
        if pilot.segment is not segment or segment.start is None:
            return self._started(pilot.segment)
        pilot.go_to(self.mailbox.time - segment.start)
        return segment

    def _started(self, segment: Segment) -> Segment:
        return replace(segment, start=self.mailbox.time + self.model.dt, epoch=self.mailbox.epoch)
