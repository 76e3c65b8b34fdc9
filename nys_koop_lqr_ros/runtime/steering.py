"""A node's controller as its user sees it: it takes references, paths and other models."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.errors import NysKoopError
from ..control.trouble import explain_trouble
from ..core.core import OFF_TARGET
from ..data.angles import centre_within
from ..data.channels import shorten
from ..planning.goals import Goal, Tolerances
from ..planning.targets import Target
from ..planning.waypoints import Waypoints
from .learner import Learner
from .settings import ControllerSettings
from .setup import Setup, load_model
from .states import Reading
from .succession import inherited, require_same_channels, same_states, target_for
from .supervisor import Mode, Supervisor

_SLIGHT = 0.01  # of the speed: a change that is not worth a new plan
_TO_SAVE = 3.0  # s for which an exit waits for a lesson

JointTolerance = tuple[str, float, float]
"""A joint's name, and its tolerances of position and velocity: 0 for the usual, −1 for none."""


def is_other_scaling(scaling: float, before: float) -> bool:
    """Whether a change of the speed scaling is worth acting on."""
    return scaling != before and (scaling in (0, 1) or abs(scaling - before) > _SLIGHT * before)


class Tracking(NamedTuple):
    """The last state as it was `seen`, and where it was `wanted`, in the law's channels."""

    time: float
    wanted: Array
    seen: Array


class Feedback(NamedTuple):
    """How the joints of a path are doing.

    Attributes:
        positions: The rows [wanted, measured, error], and so are `velocities`, which may be empty.
        seconds: Since the path's start, by its own time.
        next_point: The index of the point that comes next.
    """

    joints: list[str]
    positions: Array
    velocities: Array
    seconds: float
    next_point: int


class Steering(ABC):
    """A model under a node's parameters, with its supervisor. One thread calls it.

    A `Tracker` follows its targets by feedback, and a `Player` has the driver play them. The target
    of an `earlier` configuration is kept.
    """

    supervisor: Supervisor

    def __init__(self, settings: ControllerSettings, earlier: "Steering | None" = None) -> None:
        self.setup = setup = Setup(settings, load_model(settings))
        self.learner, self._has_left = Learner(settings, setup.controller), False
        target, self._cautions = Target.initial(setup.controller.core.reference), list[str]()
        if earlier is not None and same_states(earlier.setup, setup):
            try:
                target, self._cautions = inherited(setup, earlier.setup, earlier.target)
            except NysKoopError as error:
                target = replace(target_for(setup, earlier.setup, earlier.target), unfit=str(error))
        elif earlier is not None and earlier.target.sent:
            self._cautions = ["The state channels have changed, so the reference is forgotten."]
        self._begin(target)
        self._place_angles()

    @property
    @abstractmethod
    def target(self) -> Target: ...

    @property
    @abstractmethod
    def goal(self) -> Goal | None:
        """The last path, which may have ended."""

    @property
    @abstractmethod
    def scaling(self) -> float:
        """The share of the speed that is in force."""

    @abstractmethod
    def send(self, reading: Reading, now: float | None = None) -> Sequence[str]:
        """Follow a reference and return cautions about it, or raise and keep the last one.

        With the steady time `now` of its arrival, it may be part of a stream: then call `tend`.
        """

    @abstractmethod
    def refuse(self, reason: str) -> None:
        """Note that a reference was refused: the trained one is then not what the user wants."""

    @abstractmethod
    def follow(
        self, path: Waypoints, now: float, clock: int, tolerances: Tolerances | None = None
    ) -> Goal:
        """Start a path, or raise and keep the target. `clock` is the time of its stamp, in ns."""

    @abstractmethod
    def take(self, path: Waypoints, now: float, clock: int, sent: int = 0) -> Goal | None:
        """Act on a message of the topic of paths, which left its sender at the time `sent`.

        An empty one is a stop.
        """

    @abstractmethod
    def scale(self, scaling: float) -> bool:
        """Go on at this share of the speed, from 0 to 1. Return whether to call `tend`."""

    @abstractmethod
    def stop(self) -> None:
        """Slow whatever motion is under way to rest, and hold that pose."""

    @abstractmethod
    def tend(self, now: float) -> bool:
        """Do the planning that is due, and return whether to call again soon."""

    @abstractmethod
    def tracking(self) -> Tracking:
        """Return how the last state stands. The caller holds the supervisor's lock."""

    @abstractmethod
    def _begin(self, target: Target) -> None:
        """Make the `supervisor`, and whatever else works with the `setup`."""

    @abstractmethod
    def _take_over(self, setup: Setup) -> None:
        """Make another `setup` this one's, with the same target, or raise and keep the old."""

    @property
    def channels(self) -> tuple[Sequence[str], Sequence[str]]:
        """The places of the states and of the commands in their messages."""
        return self.setup.states, self.setup.inputs

    @property
    def objection(self) -> str:
        """Why the node must not be activated; empty if it may."""
        return ""

    @property
    def blocked(self) -> bool:
        """Whether the law has found that the robot does not answer its commands."""
        return self.setup.controller.health == "blocked"

    def is_settled(self, goal: Goal) -> bool:
        """Whether a goal's result may be given: a repeat would then have its lesson."""
        return bool(goal.outcome) and (self._has_left or not self.learner.is_due(goal))

    def take_news(self) -> list[tuple[bool, str]]:
        """Return sentences for the log, each with whether it is a warning."""
        return self.learner.take_news()

    def forget(self) -> int:
        """Drop all lessons, and return how many paths were known."""
        return self.learner.forget()

    def introduction(self) -> tuple[list[str], list[str]]:
        """Return what the log is to say of a model that has been loaded, and to warn of."""
        controller = self.setup.controller
        lines = [f"Loaded {self.setup.settings.model}: {controller.model!r}"]
        if trial := controller.check.on_robot:
            lines.append(trial.summary)
        return lines, list(dict.fromkeys(self.setup.warnings + self._cautions))

    def leave(self) -> None:
        """Note that nothing will be tended any more, and let a lesson reach its file."""
        self._has_left = True
        self.learner.finish(_TO_SAVE)

    def swap(self, settings: ControllerSettings) -> None:
        """Load `settings.model` and go on with it to the same target, or raise and keep the old."""
        if self.goal and not self.goal.outcome:
            raise NysKoopError(
                "a path is under way. Wait for its end, or stop it with an empty one."
            )
        controller = load_model(settings)
        require_same_channels(controller, self.setup)
        self.learner.finish(_TO_SAVE)  # The new one may read the same file.
        setup, learner = Setup(settings, controller), Learner(settings, controller)
        self._take_over(setup)
        self.learner = learner
        self._place_angles()

    def tolerances(
        self, path: Iterable[JointTolerance], goal: Iterable[JointTolerance], seconds: float
    ) -> Tolerances:
        """Return the parameters' tolerances, as those of a goal replace them."""
        usual = self.setup.tolerances
        limits = self._overridden(usual.path, path), self._overridden(usual.goal, goal)
        return Tolerances(*limits, max(seconds, 0) or usual.goal_time)

    def feedback(self, goal: Goal) -> Feedback:
        with self.supervisor.lock:
            time, wanted, seen = self.tracking()
        x = self.setup.controller.codec.encode(seen)
        router, named, times = self.setup.router, goal.route.named, goal.route.times
        poses, rates = router.pace.poses[named], router.pace.rates[named]
        rows, time = np.array([wanted, x, wanted - x]), goal.scaled.time(time)
        velocities = rows[:, rates if (rates >= 0).all() else []]
        index = min(int(np.searchsorted(times, time)), len(times) - 1)
        return Feedback(
            [*map(router.name, poses)], rows[:, poses], velocities, time - goal.start, index
        )

    def shown_target(self) -> Array:
        """Return where the last state should have been, in the user's channels, under the lock."""
        return self.setup.controller.codec.decode(self.tracking().wanted)

    def report(self) -> tuple[dict[str, str], dict[str, Any]]:
        """Return the troubles, by kind, and the figures of the law, its target and its lessons."""
        controller, learner, troubles = self.setup.controller, self.learner, {}
        with self.supervisor.lock:
            time, wanted, seen = self.tracking()
            off = explain_trouble(controller) if controller.health == OFF_TARGET else ""
        if off and self.supervisor.mode is Mode.RUNNING:
            troubles[OFF_TARGET] = f"the robot is off its target: {off}"
        trial = controller.check.on_robot
        figures = {
            "health": controller.health,
            "distance_from_data": controller.distance,
            "tracking_error": float(np.linalg.norm(controller.codec.decode(wanted) - seen)),
            "reference": self.describe(),
            "path": self.goal.describe(time) if self.goal else "none",
            "speed_scaling": self.scaling,
            "design_check": controller.check.verdict,
            "on_robot": trial.summary if trial else "not tried",
            **controller.fallbacks,
        }
        if not self.scaling:
            troubles["paused"] = "the speed scaling is 0, so all motion is paused"
        if learner.on:
            figures |= {"learned_paths": learner.paths, "repeat_error": learner.error}
        if learner.trouble:
            troubles["lessons"] = learner.trouble
        return troubles, figures

    def describe(self) -> str:
        """Return the active reference in words."""
        setup, target = self.setup, self.target
        running = self.supervisor.mode is Mode.RUNNING
        chosen = running or setup.points.heads_for_trained(target)
        values = setup.controller.codec.decode(target.reference if chosen else target.wanted)
        if np.isnan(values).all():
            return "the pose measured at the start"
        texts = ["as measured" if math.isnan(value) else f"{value:.6g}" for value in values]
        return shorten([" ".join(pair) for pair in zip(setup.states, texts, strict=True)], most=32)

    def _inherited(self, setup: Setup, running: bool) -> Target:
        """Return the target for another setup, or raise."""
        try:
            target, self._cautions = inherited(setup, self.setup, self.target, running)
        except NysKoopError as error:
            raise NysKoopError(f"model cannot take the reference over: {error}") from None
        return target

    def _place_angles(self) -> None:
        data = self.setup.model.data
        centre = centre_within(self.target.reference, data.state_min, data.state_max)
        with self.supervisor.lock:
            self.supervisor.states.place_angles(centre, self.setup.angles)

    def _overridden(self, usual: Array, given: Iterable[JointTolerance]) -> Array:
        router, result = self.setup.router, usual.copy()
        for name, position, velocity in given:
            pose = router.channel(name)
            speed = self.setup.roles.speeds.get(pose, -1)
            for channel, value in ((pose, position), (speed, velocity)):
                if not (value >= 0 or value == -1):
                    raise NysKoopError(f"a tolerance of {name} is {value:g}. Give -1, 0 or more")
                if value and channel >= 0:
                    result[channel] = value if value > 0 else np.inf
        return result
