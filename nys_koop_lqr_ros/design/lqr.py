"""The paper's design: an LQR on the lifted linear model."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..control.controller import Controller
from ..control.laws.feedback import FeedbackLaw
from ..control.problem import Problem, make_problem
from ..models.koopman import KoopmanModel
from ..solvers.holding import find_hold
from ..solvers.local import lifted_lqr
from .integral import with_integral


def design_lqr(
    model: KoopmanModel,
    q: ArrayLike = 1.0,
    r: ArrayLike = 1.0,
    reference: ArrayLike | None = None,
    *,
    input_limit: ArrayLike | None = None,
    rate_limit: ArrayLike | None = None,
    acceleration_limit: ArrayLike | None = None,
    reference_range: ArrayLike | None = None,
    integral: bool = False,
    hold: bool = True,
) -> Controller:
    """Return u = u_ref + K (z(r) − z(x)), with K the LQR gain of (A, B) for CᵀQC and R.

    A stable lifted loop proves nothing about the plant: see `design_refined`, and the design
    check of `nys-koop train`.

    Args:
        model: From `identify`.
        q: The weight of the state's error: a number, a diagonal or a matrix.
        r: The weight of the input, likewise.
        reference: The state to reach. None is the origin with u_ref = 0, as in the paper.
        input_limit: The largest |u|, one value or one per input; or the rows [lower, upper].
        rate_limit: The largest change of u per second.
        acceleration_limit: The largest change of that rate per second.
        reference_range: (low, high), the box of references that may be set later.
        integral: Add integral action, which removes the offset that model error leaves.
        hold: False keeps u_ref = 0 for every reference, as in the paper.
    """
    limits = input_limit, rate_limit, reference_range, None, acceleration_limit
    problem = make_problem(model, q, r, reference, *limits)
    at_origin = reference is None and reference_range is None
    law = lqr_law(model, problem, hold, hold_now=hold and not at_origin)
    return Controller(model, with_integral(model, law) if integral else law)


def lqr_law(model: KoopmanModel, problem: Problem, hold: bool, hold_now: bool) -> FeedbackLaw:
    """Solve the lifted Riccati equation. `hold_now` finds u_ref for the problem's reference."""
    d, n_u = model.data.sizes
    solution = lifted_lqr(model, problem.Q, problem.R)
    u_ref = np.zeros(n_u)
    if hold_now:
        u_ref = find_hold(model, problem.reference, problem.input_limit).input
    weights = model.lift.split_gain(solution.K)
    return FeedbackLaw(
        "lqr", problem, u_ref, solution.residual, solution.K, *weights, np.zeros((n_u, d)), hold
    )
