"""A node's controller as its user sees it: it takes references, paths and other models."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..base.errors import NysKoopError
from ..data.angles import centre_within
from ..data.channels import shorten
from ..planning.goals import Goal, Tolerances
from ..planning.routes import AT_REST
from ..planning.streams import GAP
from ..planning.waypoints import Waypoints
from .field_law import make_law
from .incoming.merging import Merger, Reading
from .model_law import ModelLaw
from .settings import ControllerSettings
from .setup import load_model
from .succession import inherit, require_fit, require_same_channels, same_states, target_for
from .supervision.mode import Mode
from .supervision.supervisor import Supervisor

WINDOW = 1.0
"""The most seconds that a part of a stream reaches ahead."""
_SLIGHT = 0.01  # of the speed: a change that is not worth a new plan
_TO_SAVE = 3.0  # s for which an exit waits for a lesson


def is_other_scaling(scaling: float, before: float) -> bool:
    """Whether a change of the speed scaling is worth acting on."""
    return scaling != before and (scaling in (0, 1) or abs(scaling - before) > _SLIGHT * before)


class Steering:
    """A model's law under its supervisor. The target of an `earlier` configuration is kept."""

    _make_law: Callable[..., ModelLaw] = staticmethod(make_law)

    def __init__(self, settings: ControllerSettings, earlier: "Steering | None" = None) -> None:
        self.law = law = self._make_law(settings)
        self.supervisor = self._supervise()
        self._last_path, self._has_left = -math.inf, False
        if earlier is not None and same_states(earlier.law, law):
            try:
                inherit(law, earlier.law)
            except NysKoopError as error:
                law.planner.target = replace(target_for(law, earlier.law), unfit=str(error))
        elif earlier is not None and earlier.law.planner.target.sent:
            law.warnings.append("The state channels have changed, so the reference is forgotten.")
        self._place_angles()

    @property
    def scaling(self) -> float:
        """The share of the speed that is in force."""
        return self.law.planner.scaling

    def send(self, reading: Reading, now: float | None = None) -> Sequence[str]:
        """Follow a reference and return cautions about it, or raise and keep the last one.

        With the steady time `now` of its arrival, it may be part of a stream: then call `tend`.
        """
        own, cautions = self.law.own_reference(reading)
        return [*cautions, *self._send(own, now)]

    def _send(self, reading: Reading, now: float | None) -> Sequence[str]:
        planner, merger = self.law.planner, self.supervisor.merger
        with self.supervisor.lock:
            near = (
                self.law.own(merger.state)
                if merger.oldest > -math.inf
                else planner.target.reference
            )
        arrival = None if now is None else (now, reading.stamp)
        cautions = planner.send(reading.values, reading.channels, near, arrival)
        self._place_angles()
        return cautions

    def follow(
        self, path: Waypoints, now: float, clock: int, tolerances: Tolerances | None = None
    ) -> Goal:
        """Start a path, or raise and keep the target. `clock` is the time of its stamp, in ns."""
        if self.supervisor.mode is not Mode.RUNNING:
            raise NysKoopError(f"the node is not running: its status is {self.supervisor.status}")
        path.require_sound(clock, AT_REST)
        law, own = self.law, self.law.own_path(path)
        goal = law.planner.follow(own, now, clock, tolerances or law.tolerances)
        law.learner.expect(goal)
        return goal

    def take(self, path: Waypoints, now: float, clock: int, sent: int = 0) -> Goal | None:
        """Act on a message of the topic of paths, which left its sender at the time `sent`.

        An empty one is a stop. One prompt point is a set point, and a short path that ends at speed
        or follows closely on another is a window of a stream: MoveIt Servo sends both.
        """
        law, follows, self._last_path = self.law, now - self._last_path < GAP, now
        if not len(path.times):
            self.stop()
            return None
        left = path.times[-1] + (path.stamp and (path.stamp - clock) / 1e9)
        point = len(path.times) == 1 and not left > GAP and (law.points.smooth or follows)
        going_on = (follows and len(path.times) > 1) or (np.abs(path.values[1, -1]) > AT_REST).any()
        streams = law.points.streams and self.supervisor.mode is Mode.RUNNING
        if not (streams and (point or (going_on and left <= WINDOW))):
            return self.follow(path, now, clock)
        path.require_sound(clock - round(1e9 * GAP), math.inf)
        path = law.own_path(path, planned=False)
        if point:
            poses = law.router.pace.poses
            named, _, values = law.router.resolve(path, law.controller.target[poses])
            self._send(Reading(values[0, 0], path.stamp or sent, poses[named]), now)
        else:
            law.planner.send_window(path, now, clock, law.own(self.supervisor.merger.state))
        return None

    def scale(self, scaling: float) -> bool:
        """Go on at this share of the speed, from 0 to 1. Return whether to call `tend`."""
        if news := is_other_scaling(scaling, self.scaling):
            self.law.planner.scaling = scaling
        return news

    def stop(self) -> None:
        """Slow whatever motion is under way to rest, and hold that pose."""
        self.law.planner.stop()

    def tend(self, now: float) -> bool:
        """Keep a path or a stream going, and return whether to call again soon."""
        return self.law.planner.tend(now) | self.law.learner.tend()

    def is_settled(self, goal: Goal) -> bool:
        """Whether a goal's result may be given: a repeat would then have its lesson."""
        return bool(goal.outcome) and (self._has_left or not self.law.learner.is_due(goal))

    def leave(self) -> None:
        """Note that nothing will be tended any more, and let a lesson reach its file."""
        self._has_left = True
        self.law.learner.finish(_TO_SAVE)

    def refuse(self, error: NysKoopError) -> None:
        """Note that a reference was refused: the trained one is then not what the user wants."""
        with self.supervisor.lock:
            planner = self.law.planner
            planner.target = replace(planner.target, refusal=str(error).rstrip("."))

    def swap(self, settings: ControllerSettings) -> None:
        """Load `settings.model` and go on with it to the same target, or raise and keep the old."""
        old, supervisor, mailbox = self.law, self.supervisor, self.law.mailbox
        if old.planner.under_way:
            raise NysKoopError(
                "a path is under way. Wait for its end, or stop it with an empty one."
            )
        controller = load_model(settings)
        require_same_channels(controller, old)
        old.learner.finish(_TO_SAVE)  # The new law may read the same file.
        law = self._make_law(settings, controller, mailbox)
        law.planner.scaling = old.planner.scaling
        while self.law is old:
            with supervisor.lock:
                view = mailbox.view()
                if supervisor.active:
                    require_fit(law, old, supervisor)
            try:
                inherit(law, old, running=view.segment is not None)
            except NysKoopError as error:
                raise NysKoopError(f"model cannot take the reference over: {error}") from None
            start = view.state if view.blocked else old.planner.origin(view)
            start = law.own(old.shown(start))
            segment = view.segment and law.planner.way(start, law.planner.target.reference)
            with supervisor.lock:
                if view.epoch == mailbox.epoch:
                    self.law = law
                    supervisor.swap(law)
                    if segment is not None:
                        mailbox.state = law.own(old.seen)
                        law.take_over(segment, supervisor.last)
                        law.coast(supervisor.limiter.speed)
        self._place_angles()

    def describe(self) -> str:
        """Return the active reference in words."""
        law, target = self.law, self.law.planner.target
        measured = not law.to_trained and self.supervisor.mode is not Mode.RUNNING
        values = law.shown(target.wanted if measured else target.reference)
        if np.isnan(values).all():
            return "the pose measured at the start"
        texts = ["as measured" if math.isnan(value) else f"{value:.6g}" for value in values]
        return shorten([" ".join(pair) for pair in zip(law.states, texts, strict=True)], most=32)

    def _supervise(self) -> Supervisor:
        return Supervisor(self.law, Merger(self.law.states), self.law.mailbox.lock)

    def _place_angles(self) -> None:
        law, merger, data = self.law, self.supervisor.merger, self.law.model.data
        centre = centre_within(law.planner.target.reference, data.state_min, data.state_max)
        with self.supervisor.lock:
            merger.angles, merger.centre = law.angles, centre
