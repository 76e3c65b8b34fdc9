"""One path on its way: how near the plant must stay, and how it ended."""

from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array
from ..control.paths.motions import Route

ARRIVED, REPLACED, STOPPED = "arrived", "replaced", "stopped"
OFF_PATH, OFF_GOAL, FAILED = "left the path", "missed the goal", "failed"


@dataclass(frozen=True, eq=False)
class Tolerances:
    """The error allowed in each state, ∞ for any, and the seconds to reach the goal's."""

    path: Array
    goal: Array
    goal_time: float


@dataclass(eq=False)
class Journey:
    """A route under way. Times are the law's.

    Attributes:
        start: The time from which the path's own times count.
        run: The supervisor's run, with which the journey ends.
        planned: The time up to which the law's course is the route.
        outcome: Empty while it is under way, and then one of the words above, with its `reason`.
        breach: The outcome and the reason that the control thread has seen, to be acted on.
    """

    route: Route
    start: float
    tolerances: Tolerances
    run: tuple[bool, int]
    planned: float = 0.0
    outcome: str = ""
    reason: str = ""
    breach: tuple[str, str] | None = None
    cautions: list[str] = field(default_factory=list)

    def watch(self, time: float, error: Array, states: tuple[str, ...]) -> None:
        """Judge the error of one state against the tolerances."""
        over, limits = time - self.route.end, self.tolerances
        if self.breach or time < self.route.splice:
            return
        allowed = limits.path if over < 0 else limits.goal
        worst = int((np.abs(error) - allowed).argmax())
        if abs(error[worst]) <= allowed[worst]:
            self.breach = (ARRIVED, "") if over >= 0 else None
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
        return f"at {time - self.start:.1f} s of {self.route.end - self.start:.1f} s"
