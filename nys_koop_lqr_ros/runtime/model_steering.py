"""The steering of a model's controller, which also learns from repeats and takes other models."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any

from ..base.arrays import Array
from ..base.errors import NysKoopError
from ..control.trouble import explain_trouble
from ..core.core import OFF_TARGET
from ..data.angles import centre_within
from ..planning.goals import Goal
from ..planning.targets import Target
from .learner import Learner
from .settings import ControllerSettings
from .setup import Setup, load_model
from .steering import TO_SAVE, Steering
from .succession import inherited, require_same_channels, same_states, target_for
from .supervisor import Mode


class ModelSteering(Steering):
    """A `Tracker` follows its targets by feedback, and a `Player` has the driver play them.

    The target of an `earlier` configuration is kept.
    """

    setup: Setup

    def __init__(
        self, settings: ControllerSettings, earlier: "ModelSteering | None" = None
    ) -> None:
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

    @abstractmethod
    def _begin(self, target: Target) -> None:
        """Make the `supervisor`, and whatever else works with the `setup`."""

    @abstractmethod
    def _take_over(self, setup: Setup) -> None:
        """Make another `setup` this one's, with the same target, or raise and keep the old."""

    @property
    def blocked(self) -> bool:
        return self.setup.controller.health == "blocked"

    def is_settled(self, goal: Goal) -> bool:
        return bool(goal.outcome) and (self._has_left or not self.learner.is_due(goal))

    def take_news(self) -> list[tuple[bool, str]]:
        return self.learner.take_news()

    def forget(self) -> int:
        """Drop all lessons, and return how many paths were known."""
        return self.learner.forget()

    def introduction(self) -> tuple[list[str], list[str]]:
        controller = self.setup.controller
        lines = [f"Loaded {self.setup.settings.model}: {controller.model!r}"]
        if trial := controller.check.on_robot:
            lines.append(trial.summary)
        return lines, list(dict.fromkeys(self.setup.warnings + self._cautions))

    def leave(self) -> None:
        self._has_left = True
        self.learner.finish(TO_SAVE)

    def swap(self, settings: ControllerSettings) -> None:
        """Load `settings.model` and go on with it to the same target, or raise and keep the old."""
        if self.goal and not self.goal.outcome:
            raise NysKoopError(
                "a path is under way. Wait for its end, or stop it with an empty one."
            )
        controller = load_model(settings)
        require_same_channels(controller, self.setup)
        self.learner.finish(TO_SAVE)  # The new one may read the same file.
        setup, learner = Setup(settings, controller), Learner(settings, controller)
        self._take_over(setup)
        self.learner = learner
        self._place_angles()

    def shown_target(self) -> Array:
        return self.setup.controller.codec.decode(super().shown_target())

    def report(self) -> tuple[dict[str, str], dict[str, Any]]:
        controller, learner = self.setup.controller, self.learner
        troubles, figures = super().report()
        with self.supervisor.lock:
            off = explain_trouble(controller) if controller.health == OFF_TARGET else ""
        if off and self.supervisor.mode is Mode.RUNNING:
            troubles[OFF_TARGET] = f"the robot is off its target: {off}"
        trial = controller.check.on_robot
        figures |= {
            "health": controller.health,
            "distance_from_data": controller.distance,
            "model": self.setup.settings.model,
            "design_check": controller.check.verdict,
            "on_robot": trial.summary if trial else "not tried",
            **controller.fallbacks,
        }
        if learner.on:
            figures |= {"learned_paths": learner.paths, "repeat_error": learner.error}
        if learner.trouble:
            troubles["lessons"] = learner.trouble
        return troubles, figures

    def describe(self) -> str:
        setup, target = self.setup, self.target
        running = self.supervisor.mode is Mode.RUNNING
        chosen = running or setup.points.heads_for_trained(target)
        values = setup.controller.codec.decode(target.reference if chosen else target.wanted)
        return self._in_words(values)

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

    def _encoded(self, x: Array) -> Array:
        return self.setup.controller.codec.encode(x)
