"""One path on its way: how near the plant must stay, and how it ended."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..base.arrays import Array
from .learning.runs import Run
from .motions import Blend, Motion, Route
from .scaling import Scaled

ARRIVED, REPLACED, STOPPED = "arrived", "replaced", "stopped"
OFF_PATH, OFF_GOAL, BLOCKED, FAILED = "left the path", "missed the goal", "blocked", "failed"
UNANSWERED = "the robot does not answer its commands"
TOO_FAST = 1.05  # times the commands' limits, from which a lag shows


@dataclass(frozen=True, eq=False)
class Tolerances:
    """The error allowed in each state, ∞ for any, and the seconds to reach the goal's."""

    path: Array
    goal: Array
    goal_time: float


@dataclass(eq=False)
class Goal:
    """A route under way. Times are the law's.

    Attributes:
        scaled: The route, at the speed scaling in force.
        start: The time from which the path's own times count.
        motion: What is being planned: the route, or the way back onto it after a stall. None
            while that way has yet to be found.
        planned: The time up to which the law's segment is that motion.
        joined: The time from which that motion is the route.
        lagging: Whether some of it is too fast for the limits of the commands.
        outcome: Empty while it is under way, and then one of the words above, with its `reason`.
        breach: The outcome and the reason that `watch` has found, to be acted on.
        code: The driver's own error code, if that has ended it.
        run: Where repeats are learned from, what is measured along it.
    """

    scaled: Scaled
    start: float
    tolerances: Tolerances
    motion: Motion | None = None
    planned: float = 0.0
    joined: float = -math.inf
    lagging: bool = False
    outcome: str = ""
    reason: str = ""
    breach: tuple[str, str] | None = None
    cautions: list[str] = field(default_factory=list)
    code: int = 0
    run: Run | None = None

    @property
    def route(self) -> Route:
        return self.scaled.route

    def go_along(self, scaled: Scaled, motion: Motion, planned: float) -> None:
        """Note what the law has been given."""
        self.scaled, self.motion, self.planned = scaled, motion, planned
        if isinstance(motion, Blend) and motion is not self.route:
            self.joined = motion.faded
            self._spoil("it was slowed" if scaled.scaling < 1 else "it was interrupted")

    def interrupt(self) -> None:
        """Note that the law has left the route."""
        self.motion, self.joined = None, math.inf

    def end(self, outcome: str, reason: str) -> None:
        """Note how it has ended."""
        if outcome != ARRIVED:
            self._spoil(f"it did not arrive: {reason or outcome}")
        self.outcome, self.reason = outcome, reason

    def watch(self, time: float, error: Array, states: Sequence[str], answers: bool | None) -> None:
        """Judge one state's error. `answers` says whether the robot does, or None if in doubt."""
        over, limits = time - self.scaled.end, self.tolerances
        if self.run is not None and not self.breach:
            self.run.add_error(time - self.start, -error)
        if self.breach or time < self.route.splice:
            return
        allowed = limits.path if over < 0 else limits.goal
        worst = int((np.abs(error) - allowed).argmax())
        if abs(error[worst]) <= allowed[worst]:
            ended = self.motion is not None and self.motion.end <= time <= self.planned
            if ended and answers is not None:
                self.breach = (ARRIVED, "") if answers else (BLOCKED, UNANSWERED)
        elif not 0 <= over <= limits.goal_time:
            self.breach = (
                OFF_PATH if over < 0 else OFF_GOAL,
                f"after {time - self.start:.2f} s, {states[worst]} is off by {error[worst]:.3g}, "
                f"with a tolerance of {allowed[worst]:g}",
            )

    def describe(self, time: float) -> str:
        """Say how far it has come."""
        if self.outcome:
            return f"{self.outcome}: {self.reason}" if self.reason else self.outcome
        done, whole = self.scaled.time(time) - self.start, self.route.end - self.start
        scaling = self.scaled.scaling
        return f"at {done:.1f} s of {whole:.1f} s" + f", at {scaling:.0%} speed" * (scaling < 1)

    def _spoil(self, reason: str) -> None:
        if self.run is not None:
            self.run.spoil(reason)
