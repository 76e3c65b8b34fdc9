"""The slow half of a new reference: from a set point, a move or a path to a law's aim."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..errors import NysKoopError
from ..models.koopman import KoopmanModel
from .laws.aim import Aim, Course
from .laws.law import Law, Runner
from .paths.planning import plan_path
from .paths.tracking import track

_CLOSELY = 0.01  # of R, for a path that is to be followed: it is known ahead, and holds no noise


def aim_at(runner: Runner, reference: Array) -> Aim:
    """Work out a set point."""
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        aim = runner.prepare(reference)
        if math.isfinite(aim.hold.miss + aim.hold.input.sum() + reference @ reference):
            return aim
    raise NysKoopError("The reference is too large to compute with. Check its units.")


def aim_along(model: KoopmanModel, law: Law, runner: Runner, wanted: Array, exact: bool) -> Aim:
    """Plan a motion. Unless it is to be `exact`, the plan's own states are the targets."""
    end, R = aim_at(runner, wanted[-1]), law.input_weight * (_CLOSELY if exact else 1)
    try:
        with np.errstate(all="ignore"):
            plan = plan_path(model, wanted, law.problem.Q, R, runner.limits)
            planned = plan.S[:, : wanted.shape[1]]
            course = runner.chart(plan, plan.wanted if exact else planned)
            return replace(end, course=course, shortfall=np.abs(planned - plan.wanted).max(axis=0))
    except np.linalg.LinAlgError:
        raise NysKoopError("The path is too large to compute with. Check its units.") from None


def compile_paths(runner: Runner, present: Aim) -> None:
    """Run the compiled code of paths once, on one that stays at the `present` aim."""
    cube, table, which = np.ones((2, 1, 2)), np.ones((2, 1)), np.zeros(2, np.int64)
    one = table[:1]
    track(cube, which, one, one, one, table, table, table, table.copy(), one.copy())
    runner.seek(Course(np.tile(present.terms, (2, 1)), present.gains[np.newaxis], which), 0.0)
