"""What a law needs to know of its reference, worked out ahead: for a set point, or along a path."""

from dataclasses import dataclass

from ...arrays import Array
from ...jit import compiled
from ..holding import Hold


@dataclass(frozen=True, eq=False)
class Course:
    """An aim's terms for each step of a path. Steps near each other share their gains."""

    terms: Array  # (T, …)
    gains: Array  # (knots, n_u, …)
    which: Array  # (T,)


@dataclass(frozen=True, eq=False)
class Aim:
    """A reference, with all that is slow about it done. Taking it over is a copy.

    `terms` begins with the state that is aimed at and its input; the rest, and `gains`, are the
    law's own. With a `course`, they hold once that has run out.
    """

    reference: Array
    hold: Hold
    terms: Array
    gains: Array  # (n_u, …)
    course: Course | None = None
    shortfall: Array | None = None  # (d,), the furthest that the plan is from the wanted path


@compiled
def seek(rows: Array, knots: Array, which: Array, step: float, terms: Array, gains: Array) -> None:
    """Write the terms and gains of a course at `step`, which is before its last."""
    row = int(step)
    share, knot = step - row, knots[which[row]]
    for j in range(len(terms)):
        terms[j] = rows[row, j] + share * (rows[row + 1, j] - rows[row, j])
    for i in range(len(gains)):
        for j in range(gains.shape[1]):
            gains[i, j] = knot[i, j]
