"""What every kind of law offers to the controller, the check, the model file and the node."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ...archive import Archive
from ...arrays import Array
from ...models.koopman import KoopmanModel
from ..guards import COMMAND, LOWER, PLACES, RATE, UPPER
from ..holding import Hold
from ..paths.planning import Plan
from ..problem import Problem
from .aim import Aim, Course, seek
from .rehearsal import Rehearsal


class Runner(ABC):
    """A law at work on one plant: its compiled step, and the tables that the step reads.

    `inputs`, `channels` and `status` begin with the rows and places of `guards`.
    """

    channels: Array
    terms: Array  # those of the present `Aim`
    gains: Array

    def __init__(self, problem: Problem, input_rows: int, places: int) -> None:
        self.inputs, self.status = np.zeros((input_rows, len(problem.R))), np.zeros(places)
        self.inputs[[LOWER, UPPER]] = problem.input_limit
        self.inputs[RATE] = problem.rate_limit

    @property
    def limits(self) -> Array:
        """The rows [lower, upper] that hold now."""
        return self.inputs[[LOWER, UPPER]]

    @property
    def fallbacks(self) -> dict[str, int]:
        """How many steps were answered in each way that stands in for a failed solve."""
        return {}

    @abstractmethod
    def step(self, x: Array, elapsed: float) -> bool:
        """Write the command for x, or return False and change nothing if it is not finite."""

    @abstractmethod
    def rehearse(self, rehearsal: Rehearsal, steps: int) -> None:
        """Run `step` against a stand-in for the plant, in compiled code."""

    @abstractmethod
    def prepare(self, reference: Array, hold: Hold | None = None) -> Aim:
        """Work out a set point. It changes nothing, so it may run beside `step`."""

    @abstractmethod
    def chart(self, plan: Plan, targets: Array) -> Course:
        """Work out a planned path, likewise. Errors are measured from `targets`."""

    def aim(self, aim: Aim) -> None:
        """Take a prepared set point over."""
        self.terms[:], self.gains[:] = aim.terms, aim.gains

    def seek(self, course: Course, step: float) -> None:
        """Aim at a point of a course, so many steps along it."""
        seek(course.terms, course.gains, course.which, step, self.terms, self.gains)

    def _begin(self, aim: Aim) -> None:
        """Take the first set point, which gives the tables their size."""
        self.first_aim, self.terms, self.gains = aim, aim.terms.copy(), aim.gains.copy()

    def reset(self, last_command: Array | None) -> None:
        """Forget the past, but for the command that the plant is under, if that is known."""
        self.inputs[COMMAND] = 0 if last_command is None else last_command
        self.status[:PLACES] = 0


@dataclass(frozen=True, eq=False)
class Law(ABC):
    """The result of a design."""

    design: str
    problem: Problem
    holding_input: Array  # u_ref at the problem's reference
    riccati_residual: float

    designs: ClassVar[tuple[str, ...]]
    """The values of `--design` that give this kind of law."""
    format_version: ClassVar[int]
    """The oldest format of the model file that holds it."""
    remembers: ClassVar[bool]
    """Whether it counts on one step for each dt, also with no delays."""
    solves: ClassVar[bool] = False
    """Whether each step solves an optimisation, and so takes a time that matters."""

    @property
    def finds_its_way(self) -> bool:
        """Whether it searches for the way to a set point, since a straight one may not exist."""
        return False

    @property
    def remark(self) -> str:
        """What the user should know of the design, in sentences that each follow a space."""
        return ""

    @property
    def input_weight(self) -> Array:
        """The R that the gain answers to."""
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
