"""The slow half of a new target: from wanted states to a law's segment."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array
from ..base.errors import NysKoopError
from ..core.core import Core
from ..core.segments import Course, Segment
from ..models.koopman import KoopmanModel
from ..solvers.holding import Hold
from ..solvers.roles import ChannelRoles
from .planning import Plan, plan_path
from .shapes import smooth_move
from .smoothing import SHARE, overload

_CLOSELY = 0.01  # of R, for a path that is to be followed: it is known ahead, and holds no noise
_SLOWINGS = 3  # the most times that a move is planned again to fit the commands' limits


class Charting(Protocol):
    """What planning needs of a law at work. None of it changes the law."""

    smoothing: float
    core: Core

    @property
    def limits(self) -> Array: ...

    def prepare(self, reference: Array) -> Segment: ...

    def chart(self, plan: Plan, targets: Array, gains: Array | None = None) -> Course: ...


@dataclass(frozen=True, eq=False)
class Segmenter:
    """Makes segments for one law. It changes nothing, so it may run in any thread."""

    model: KoopmanModel
    law: Charting
    Q: Array
    R: Array
    searching: bool  # whether the law finds its own way to a set point, as in a swing-up

    @cached_property
    def roles(self) -> ChannelRoles:
        return ChannelRoles.of(self.model)

    def rest(self, reference: Array) -> Segment:
        """Return a step to a set point."""
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            segment = self.law.prepare(reference)
            if math.isfinite(segment.hold.miss + segment.hold.input.sum() + reference @ reference):
                return segment
        raise NysKoopError("The reference is too large to compute with. Check its units.")

    def move(self, start: Array, reference: Array, speed: ArrayLike | None = None) -> Segment:
        """Return a smooth move to a set point, unless the law is to search for the way."""
        if self.searching:
            return self.rest(reference)
        wanted = smooth_move(self.model, start, reference, speed)
        segment = self.along(wanted, timed=False)
        for _ in range(_SLOWINGS):
            if segment.overload <= (1 + SHARE) / 2:
                break
            seconds = (len(wanted) - 1) * self.model.dt * segment.overload / SHARE
            wanted = smooth_move(self.model, start, reference, speed, seconds)
            segment = self.along(wanted, timed=False)
        return segment

    def plan(self, wanted: Array, timed: bool = True, shift: Array | None = None) -> Plan:
        """Plan the `wanted` state of each dt, closely if it is `timed`, as `plan_path` does."""
        R, law = self.R * (_CLOSELY if timed else 1), self.law
        with _computable():
            return plan_path(self.model, wanted, self.Q, R, law.limits, law.smoothing, shift)

    def along(self, wanted: Array, timed: bool = True, shift: Array | None = None) -> Segment:
        """Follow that plan. Unless `timed`, its states are the targets."""
        end, plan = self.rest(wanted[-1]), self.plan(wanted, timed, shift)
        with _computable():
            course = self.law.chart(plan, plan.wanted if timed else plan.S[:, : len(self.Q)])
        shortfall, too_fast = self.misses(plan)
        return replace(end, course=course, shortfall=shortfall, overload=too_fast, timed=timed)

    def misses(self, plan: Plan) -> tuple[Array, float]:
        """Return a plan's `shortfall` and `overload`, as a `Segment` has them."""
        shortfall = np.abs(plan.S[:, : len(self.Q)] - plan.wanted).max(axis=0)
        commands = self.model.input_map.command(plan.U)
        return shortfall, overload(commands, self.law.limits[2:], self.model.dt)

    def of_plan(self, plan: Plan, gains: Array | None = None) -> Segment:
        """Return the segment of a motion that is planned already and ends at rest."""
        targets = plan.S[:, : len(self.Q)]
        course, effect = self.law.chart(plan, targets, gains), plan.U[-1]
        hold = Hold(self.model.input_map.command(effect), 0.0, True, True, effect)
        return Segment(targets[-1], hold, course.terms[-1], course.gains[course.which[-1]], course)


@contextmanager
def _computable() -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except np.linalg.LinAlgError:
        raise NysKoopError("The path is too large to compute with. Check its units.") from None
