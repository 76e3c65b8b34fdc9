"""A node's law as its user sees it: it takes references and paths, and says how it is doing."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from enum import Enum
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..base.arrays import Array
from ..base.errors import NysKoopError
from ..data.channels import shorten
from ..planning.goals import Goal, Tolerances
from ..planning.routes import AT_REST, Router
from ..planning.streams import GAP
from ..planning.waypoints import Waypoints
from ..solvers.roles import ChannelRoles
from .states import Reading
from .supervisor import Supervisor

_SLIGHT = 0.01  # of the speed: a change that is not worth a new plan
TO_SAVE = 3.0
"""The seconds for which an exit waits for what was learned to reach its file."""
WINDOW = 1.0
"""The most seconds that a part of a stream reaches ahead."""

Form = Enum("Form", "STOP POINT WINDOW PATH")
"""What a message on the topic of paths is."""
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


class Joints(Protocol):
    """The places of the states and of the commands in their messages, and the rules of paths."""

    states: tuple[str, ...]
    inputs: tuple[str, ...]
    roles: ChannelRoles
    router: Router
    tolerances: Tolerances


class Steering(ABC):
    """A law under a node's parameters, with its supervisor. One thread calls it."""

    setup: Joints
    supervisor: Supervisor
    _last_path = -math.inf  # the steady time of the last message on the topic of paths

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

    def refuse(self, reason: str) -> None:  # noqa: B027 (only a trained reference needs it)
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

    @property
    @abstractmethod
    def blocked(self) -> bool:
        """Whether the law has found that the robot does not answer its commands."""

    @abstractmethod
    def introduction(self) -> tuple[list[str], list[str]]:
        """Return what the log is to say of a law that has been loaded, and to warn of."""

    @abstractmethod
    def take_news(self) -> list[tuple[bool, str]]:
        """Return sentences for the log, each with whether it is a warning."""

    @abstractmethod
    def describe(self) -> str:
        """Return the active reference in words."""

    @abstractmethod
    def leave(self) -> None:
        """Note that nothing will be tended any more, and let what was learned reach its file."""

    @property
    def channels(self) -> tuple[Sequence[str], Sequence[str]]:
        """The places of the states and of the commands in their messages."""
        return self.setup.states, self.setup.inputs

    @property
    def objection(self) -> str:
        """Why the node must not be activated; empty if it may."""
        return ""

    def is_settled(self, goal: Goal) -> bool:
        """Whether a goal's result may be given: a repeat would then have any lesson."""
        return bool(goal.outcome)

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
        x = self._encoded(seen)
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
        return self.tracking().wanted

    def report(self) -> tuple[dict[str, str], dict[str, Any]]:
        """Return the troubles, by kind, and the figures of the law and its target."""
        with self.supervisor.lock:
            tracking, wanted = self.tracking(), self.shown_target()
        paused = {"paused": "the speed scaling is 0, so all motion is paused"}
        return {} if self.scaling else paused, {
            "tracking_error": float(np.linalg.norm(wanted - tracking.seen)),
            "reference": self.describe(),
            "path": self.goal.describe(tracking.time) if self.goal else "none",
            "speed_scaling": self.scaling,
        }

    def _encoded(self, x: Array) -> Array:
        """Return a state in the law's channels."""
        return x

    def _in_words(self, reference: Array) -> str:
        if np.isnan(reference).all():
            return "the pose measured at the start"
        texts = ["as measured" if math.isnan(value) else f"{value:.6g}" for value in reference]
        return shorten([*map(" ".join, zip(self.setup.states, texts, strict=True))], most=32)

    def _form_of(self, path: Waypoints, now: float, clock: int, smooth: bool) -> Form:
        """Note a message on the topic of paths, and return what it is.

        One prompt point is a set point where those are reached `smooth`ly, or if it follows closely
        on another message. A short path that does so, or ends at speed, is a window of a stream.
        MoveIt Servo sends both kinds.
        """
        follows = now - self._last_path < GAP
        self._last_path = now
        if not len(path.times):
            return Form.STOP
        left = path.times[-1] + path.delay(clock)
        if len(path.times) == 1 and not left > GAP and (smooth or follows):
            return Form.POINT
        going_on = (follows and len(path.times) > 1) or (np.abs(path.values[1, -1]) > AT_REST).any()
        return Form.WINDOW if going_on and left <= WINDOW else Form.PATH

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
