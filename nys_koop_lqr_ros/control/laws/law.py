"""What every kind of law offers to the controller, the check, the model file and the node."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ...base.arrays import Array
from ...core.core import Core
from ...core.segments import Course, Segment
from ...models.archive import Archive
from ...models.koopman import KoopmanModel
from ...planning.planning import Plan
from ...solvers.holding import Hold
from ..problem import Problem


class BoundLaw(ABC):
    """A law with its model: it fills a `core`, and works out the segments for that.

    Working one out changes nothing, so it may run beside the core's cycles.
    """

    core: Core
    first: Segment  # that of the problem's reference
    smoothing = 0.0  # λ of `planning.smoothing`, so that a plan is as smooth as the feedback

    @property
    def limits(self) -> Array:
        """The rows [lower, upper, rate, acceleration] that hold now."""
        return self.core.limiter.limits

    @property
    def correction_spans(self) -> Array:
        """The rows [ripple, friction]: how far those move each input's correction at rest.

        The first is the standard deviation that the sensors' noise gives it.
        """
        return np.zeros((2, len(self.core.command)))

    @property
    def fallbacks(self) -> dict[str, int]:
        """How many steps were answered in each way that stands in for a failed solve."""
        return {}

    @abstractmethod
    def closed_loop(self) -> tuple[Array, Array]:
        """Return A − BK and B at the problem's reference, with no correction."""

    @abstractmethod
    def prepare(self, reference: Array, hold: Hold | None = None) -> Segment:
        """Work out a set point."""

    def prepare_next(self, reference: Array) -> Segment | None:
        """Like `prepare`, but quick, for one of set points that come at every step; else None."""
        return None

    @abstractmethod
    def chart(self, plan: Plan, targets: Array, gains: Array | None = None) -> Course:
        """Work out a planned path. Errors are measured from `targets`.

        `gains` are those of the plan's knots, if they are known.
        """

    def set_limits(self, limits: Array) -> None:
        """Go on within other rows [lower, upper, rate, acceleration]."""
        self.core.borrow(self.core.limiter, limits)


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
    def start(self, model: KoopmanModel) -> BoundLaw:
        """Return the law, ready to run and aimed at the problem's reference."""

    @abstractmethod
    def pack(self, archive: Archive) -> None:
        """Add the fields of this kind to a model file."""

    @classmethod
    @abstractmethod
    def unpack(cls, archive: Archive, model: KoopmanModel, **shared: Any) -> "Law":
        """Read what `pack` wrote. `shared` are the fields that every law has."""
