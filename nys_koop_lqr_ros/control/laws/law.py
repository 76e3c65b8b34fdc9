"""What every kind of law offers to the controller, the check, the model file and the node."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from ...base.arrays import Array
from ...core.guards import EFFECT, INPUT_ROWS, LEARNING, LEAST, MAP, MEASURED, MOST, ROOM, STARTED
from ...core.limiter import ACCELERATION, COMMAND, GOAL, LOWER, RATE, SPEED, UPPER
from ...core.monitor import ANCHOR, MONITOR_PLACES, MOVING, PATIENCE, PRIMED, SETTLES
from ...core.rehearsal import CourseTables, Rehearsal
from ...core.segments import Course, Segment, seek
from ...models.archive import Archive
from ...models.input_map import LAGGED, InputMap
from ...models.koopman import KoopmanModel
from ...planning.planning import Plan
from ...solvers.holding import Hold
from ..problem import Problem


class Runner(ABC):
    """A law at work on one plant: its compiled step, and the tables that the step reads.

    `inputs`, `channels` and `status` begin with the rows and places of `guards`.
    """

    channels: Array
    terms: Array  # those of the present `Segment`
    gains: Array
    memory: Array  # what the correction is made from
    trusted: Array  # and what that was when the robot was last seen to follow
    smoothing = 0.0  # λ of `motion.smoothing`, so that a plan is as smooth as the feedback
    inertia = 0.0  # the share of its gains that a step along a course keeps, likewise

    def __init__(self, problem: Problem, input_map: InputMap, input_rows: int, places: int) -> None:
        self.inputs, self.status = np.zeros((input_rows, len(problem.R))), np.zeros(places)
        self.inputs[[LOWER, UPPER]] = problem.input_limit
        self.inputs[[RATE, ACCELERATION]] = problem.rate_limit, problem.acceleration_limit
        self.inputs[ROOM], self.inputs[MEASURED] = np.inf, -1
        self.input_map, self.inputs[MAP:INPUT_ROWS] = input_map, input_map.rows(len(problem.R))
        self.inputs[[LEAST, MOST]] = input_map.effect(problem.input_limit)
        self._watch = np.zeros((0, SETTLES + len(problem.R)))

    @property
    def limits(self) -> Array:
        """The rows [lower, upper, rate, acceleration] that hold now."""
        return self.inputs[LOWER:SPEED].copy()

    @property
    def correction_spans(self) -> Array:
        """The rows [ripple, friction]: how far those move each input's correction at rest.

        The first is the standard deviation that the sensors' noise gives it.
        """
        return np.zeros((2, self.inputs.shape[1]))

    @property
    def fallbacks(self) -> dict[str, int]:
        """How many steps were answered in each way that stands in for a failed solve."""
        return {}

    @abstractmethod
    def step(self, x: Array, elapsed: float) -> int:
        """Write the command for x, and return 1, or 2 if the monitor has news.

        Return 0, and change nothing, if the state or the command is not finite.
        """

    @abstractmethod
    def closed_loop(self) -> tuple[Array, Array]:
        """Return A − BK and B at the problem's reference, with no correction."""

    @abstractmethod
    def _rehearse(self, rehearsal: Rehearsal, steps: tuple[int, int], course: CourseTables) -> None:
        """Run `step` from one step to another, along the course if that has rows."""

    def rehearse(self, rehearsal: Rehearsal, segment: Segment, last_command: Array | None) -> None:
        """Follow a segment on a stand-in for the plant, in compiled code."""
        course, steps = segment.course, len(rehearsal[-1])
        self.aim(segment)
        self.reset(last_command)
        none, over = (np.zeros((0, 0)), np.zeros((0, 0, 0)), np.zeros(0, np.int64), 0.0), 0
        if course is not None:
            over = min(len(course.terms) - 1, steps)
            self.seek(course, 0.0)
            self._rehearse(rehearsal, (0, over), (*vars(course).values(), self.inertia))
            self.aim(replace(segment, course=None))
        if np.isfinite(rehearsal[-2][over]).all():
            self._rehearse(rehearsal, (over, steps), none)

    @abstractmethod
    def prepare(self, reference: Array, hold: Hold | None = None) -> Segment:
        """Work out a set point. It changes nothing, so it may run beside `step`."""

    def prepare_next(self, reference: Array) -> Segment | None:
        """Like `prepare`, but quick, for one of set points that come at every step; else None."""
        return None

    @abstractmethod
    def chart(self, plan: Plan, targets: Array, gains: Array | None = None) -> Course:
        """Work out a planned path, likewise. Errors are measured from `targets`.

        `gains` are those of the plan's knots, if they are known.
        """

    def set_limits(self, limits: Array) -> None:
        """Go on within other rows [lower, upper, rate, acceleration]."""
        self.inputs[LOWER:SPEED] = limits
        self.inputs[[LEAST, MOST]] = self.input_map.effect(limits[:2])

    def watch_with(self, watch: Array) -> None:
        """Give the monitor its table. Without one, as in a rehearsal, it watches nothing."""
        self._watch = watch

    def aim(self, segment: Segment) -> None:
        """Take a segment over, as it is once at rest."""
        self.terms[:], self.gains[:] = segment.terms, segment.gains
        self.status[MOVING] = segment.course is not None

    def seek(self, course: Course, step: float, on_it: bool = False) -> None:
        """Aim at a point of a course, so many steps along it. `on_it`: as at the last step."""
        kept = self.inertia * on_it
        seek(course.terms, course.gains, course.which, step, self.terms, self.gains, kept)

    def _begin(self, segment: Segment) -> None:
        """Take the first set point, which gives the tables their size."""
        self.first, self.terms, self.gains = segment, segment.terms.copy(), segment.gains.copy()

    def reset(self, last_command: Array | None) -> None:
        """Forget the past, but for the command that the plant is under, if that is known.

        If that is the law's own last one, it still has its speed to shed.
        """
        self.inputs[SPEED] *= last_command is not None and self.inputs[COMMAND] == last_command
        self.inputs[[COMMAND, GOAL]] = 0 if last_command is None else last_command
        self.inputs[MAP + LAGGED] = self.inputs[COMMAND]
        self.inputs[EFFECT] = self.input_map.effect(self.inputs[COMMAND])
        self.status[:PATIENCE], self.status[PRIMED:MONITOR_PLACES] = 0, 0
        self._watch[:, ANCHOR:SETTLES], self.status[LEARNING] = 0, 1
        self.memory[:], self.trusted[:] = 0, 0

    def give_back(self) -> None:
        """Return to the trusted correction, and take the plant to have rested until now."""
        self.memory[:], self.status[STARTED] = self.trusted, 0


@dataclass(frozen=True, eq=False)
class Law(ABC):
    """The result of a design."""

    design: str
    problem: Problem
    holding_input: Array  # u_ref at the problem's reference
    riccati_residual: float

    designs: ClassVar[tuple[str, ...]]
    """The values of `--design` that give this kind of law."""
    remembers: ClassVar[bool]
    """Whether it counts on one step for each dt, also with no delays."""
    solves: ClassVar[bool] = False
    """Whether each step solves an optimisation, and so takes a time that matters."""

    @property
    def format_version(self) -> int:
        """The oldest format of the model file that holds it."""
        return 1

    @property
    def finds_its_way(self) -> bool:
        """Whether it searches for the way to a set point, since a straight one may not exist."""
        return False

    @property
    def steps(self) -> bool:
        """Whether the node steps it to a set point, unless asked to make a smooth move."""
        return self.finds_its_way or not self.remembers

    def aiming(self, planned: bool) -> Hashable:
        """Return what laws of one problem agree in, if they make the same steps or plans."""
        return self

    @property
    def remark(self) -> str:
        """What the user should know of the design, in sentences that each follow a space."""
        return ""

    @property
    def input_weight(self) -> Array:
        """The R that the gain answers to."""
        return self.problem.R

    @property
    def path_weight(self) -> Array:
        """The R that plans answer to."""
        return self.problem.R

    @property
    @abstractmethod
    def integral(self) -> bool:
        """Whether it removes a constant offset."""

    @abstractmethod
    def start(self, model: KoopmanModel) -> Runner:
        """Return the law, ready to run and aimed at the problem's reference."""

    @abstractmethod
    def pack(self, archive: Archive) -> None:
        """Add the fields of this kind to a model file."""

    @classmethod
    @abstractmethod
    def unpack(cls, archive: Archive, model: KoopmanModel, **shared: Any) -> "Law":
        """Read what `pack` wrote. `shared` are the fields that every law has."""
