"""One path that the driver is to play. Its times are the path's own, from 0."""

import math
from dataclasses import dataclass, field

import numpy as np

from ...base.arrays import Array
from ...planning.goals import BLOCKED, TOO_FAST, UNANSWERED, Goal
from ...planning.learning.runs import Run
from ...planning.motions import at_time
from ...planning.routes import Router
from ...planning.waypoints import Waypoints
from .playhead import Playhead

_STILL = 0.01  # widths of a pose's range within which the robot has not moved
_LEFT_BEHIND = 2.0  # times `Router.astray` that the path goes on before a still robot is blocked


def has_moved(router: Router, before: Array, x: Array) -> bool:
    """Whether two states differ in their pose."""
    return bool((np.abs(x - before) > _STILL * router.bounds.width)[router.pace.poses].any())


@dataclass(eq=False, kw_only=True)
class Play(Goal):
    """A goal that waits for the robot's rest, is planned, and is then handed over.

    Attributes:
        ahead: The seconds from the robot's clock to the node's, or 0 if they agree.
        head: Where the driver has got to, once it has the commands.
        scaling: The speed scaling that those are planned for.
        planned_run: It becomes the `run` at the end, when the driver's clock is known best.
        is_near: Whether the robot is on the path, which shows that the driver is playing it.
        is_played: Whether the driver has come to the commands' end.
    """

    path: Waypoints
    ahead: float = 0.0
    head: Playhead | None = None
    scaling: float = 1.0
    planned_run: Run | None = None
    is_near: bool = True
    is_played: bool = False
    planned: float = math.inf
    _seen: list[tuple[float, Array]] = field(default_factory=list)
    _moved: tuple[Array, Array] | None = None  # the state and the wanted one at its last move

    def take(self, run: Run) -> None:
        """Note the plan that has been handed over."""
        self.planned_run, self.lagging = run, run.overload > TOO_FAST

    def wanted(self, time: float, router: Router) -> tuple[float, Array]:
        """Return the path's time at the robot's `time`, and its state."""
        assert self.head is not None
        motion = at_time(self.route, reading := self.head.time(time)) * [[1], [self.head.rate]]
        return reading, router.pace.states(motion[:, np.newaxis])[0]

    def see(self, time: float, x: Array, router: Router) -> None:
        """Judge the state of the robot's `time` on the wanted path."""
        (reading, wanted), poses = self.wanted(time, router), router.pace.poses
        error, goal = wanted - x, self.tolerances.goal
        near = np.where(np.isfinite(goal), goal, router.astray)[poses]
        answers = bool((np.abs(error[poses]) <= near).all()) if self.is_played else None
        self.watch(reading, error, router.states, answers)
        self._seen.append((time, x))
        self.is_near = bool((np.abs(error) <= router.astray)[poses].all())
        if self._moved is None or has_moved(router, self._moved[0], x):
            self._moved = x, wanted
        elif (np.abs(wanted - self._moved[1]) > _LEFT_BEHIND * router.astray)[poses].any():
            self.breach = self.breach or (BLOCKED, UNANSWERED)

    def fill(self, lead_in: float) -> None:
        """Give the run, which began `lead_in` s before the path, its states."""
        assert self.head is not None and self.run is not None
        for time, x in () if self.run.spoiled else self._seen:
            self.run.add(self.head.time(time) / self.scaling + lead_in, x)
        self._seen.clear()

    def describe(self, time: float) -> str:
        if self.outcome:
            return super().describe(time)
        if self.head is None:
            return "waiting for the robot's rest, and planning"
        return super().describe(time) + f", at {self.head.rate:.0%} speed" * (self.head.rate < 1)
