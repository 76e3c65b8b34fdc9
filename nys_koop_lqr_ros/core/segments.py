"""What a law needs to know of its target, worked out ahead."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, rows_at
from ..solvers.holding import Hold


@dataclass(frozen=True, eq=False)
class Course:
    """A law's terms for each dt of a motion. Steps near each other share their gains."""

    terms: Array  # (T, …)
    gains: Array  # (knots, n_u, …)
    which: Array  # (T,)


@dataclass(frozen=True, eq=False)
class Segment:
    """A motion that ends at rest, with all that is slow about it done. It is never changed.

    Attributes:
        terms: Those that hold once the `course`, if any, has run out. They begin with the state
            that is aimed at and its input, and have the planned state from place d + 2 n_u on.
            The rest, and `gains`, are the law's own.
        shortfall: (d,), the furthest that the plan is from the wanted motion.
        overload: By what factor it is too fast for the commands' limits of rate and acceleration.
        timed: Whether it is part of a path, which is given up if the robot is blocked.
        deferred: Whether it only comes to rest, and leaves the move to `reference` to the planner.
        start: The law's time at the course's first row. None is that of the next command.
        afresh: Whether the law is to forget its past as it takes it over.
    """

    reference: Array
    hold: Hold
    terms: Array
    gains: Array  # (n_u, …)
    course: Course | None = None
    shortfall: Array | None = None
    overload: float = 0.0
    timed: bool = False
    deferred: bool = False
    start: float | None = None
    afresh: bool = False

    def rows(self, time: float, dt: float) -> tuple[Array, float]:
        """Return the terms of each step and the step at `time`: one row, once it is at rest."""
        step = 0.0 if self.start is None else (time - self.start) / dt
        if self.course is None or step >= len(self.course.terms) - 1:
            return self.terms[np.newaxis], 0.0
        return self.course.terms, step

    def target(self, time: float, dt: float) -> Array:
        """Return the state that is aimed at."""
        rows, step = self.rows(time, dt)
        return rows_at(rows, np.array([step]))[0, : len(self.reference)]
