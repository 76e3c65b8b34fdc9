"""Designing, checking and choosing: what `nys-koop train` does with a model."""

from dataclasses import replace
from typing import Any

from ...data.sampling import sample
from ...data.trajectory import Trajectory
from ...errors import NysKoopError, require_choice
from ...models.koopman import KoopmanModel
from ...progress import Progress, silent
from ..check.judging import check_design, leaves_the_data, plan_trial
from ..controller import Controller
from ..laws import LAWS
from ..laws.feedback import FeedbackLaw
from ..problem import make_problem
from ..verdict import DesignCheck
from .integral import with_integral
from .lqr import lqr_law
from .refined import refined_law

_OUTCOMES = ("converges", "settles_near", "settles_away", "diverges")


def design_checked(
    model: KoopmanModel,
    runs: list[Trajectory],
    design: str = "auto",
    *,
    integral: bool = False,
    seed: int = 0,
    progress: Progress = silent,
    **problem_arguments: Any,
) -> Controller:
    """Return a controller with its check. "auto" tries both designs on the same held-out starts.

    It keeps the better outcome, and of equal outcomes the lower cost. `problem_arguments` are
    q, r, the reference and the limits, as `design_lqr` takes them.
    """
    require_choice("design", design, ("auto", *LAWS))
    problem = make_problem(model, **problem_arguments)
    runs = sample(runs, seed).runs
    trial = plan_trial(model, problem, runs, seed)
    tried: list[tuple[FeedbackLaw, DesignCheck]] = []
    remarks = []
    for name in LAWS if design == "auto" else (design,):
        if tried and leaves_the_data(model, problem):
            remarks.append(f"{name} is not tried outside the data")
            break
        try:
            if name == "lqr":
                law = lqr_law(model, problem, hold=True, hold_now=True)
            else:
                law = refined_law(model, problem, runs, seed, progress)
            law = with_integral(model, law) if integral else law
        except NysKoopError as error:
            if design != "auto" or (remarks and not tried):
                raise
            remarks.append(f"{name} has no gain ({str(error).split('. ')[0]})")
            continue
        check = check_design(model, law, trial)
        tried.append((law, check))
        remarks.append(f"{name} {check.outcome.replace('_', ' ')} at mean cost {check.cost:.4g}")
    law, check = min(tried, key=lambda pair: (_OUTCOMES.index(pair[1].outcome), pair[1].cost))
    if design == "auto":
        choice = f" Kept the {law.design} design: {'; '.join(remarks)}."
        check = replace(check, summary=check.summary + choice)
    return Controller(model, law, check)
