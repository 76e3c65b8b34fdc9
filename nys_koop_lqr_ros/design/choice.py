"""Designing, checking and choosing: what `nys-koop train` does with a model."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

from ..base.constants import PRECISE_MODEL
from ..base.errors import NysKoopError, require_choice
from ..base.progress import Progress, silent
from ..control.controller import Controller
from ..control.laws import LAWS
from ..control.laws.law import Law
from ..control.laws.scheduled import ScheduledLaw
from ..control.problem import Problem, make_problem
from ..control.verdict import DesignCheck
from ..data.sampling import sample
from ..data.trajectory import Trajectory
from ..models.dynamics import Dynamics
from ..models.koopman import KoopmanModel
from .check.judging import PASSING, check_design, described
from .check.loops import Loops
from .check.trial import Trial, plan_trial
from .check.wording import leaves_the_data
from .integral import with_integral
from .lqr import lqr_law
from .predictive import can_plan_far, loses_its_way, predictive_law, require_horizon
from .refined import refined_law
from .scheduled import scheduled_law

_OUTCOMES = ("converges", "settles_near", "settles_away", "diverges", "not_run")
_AUTO = ("scheduled", "lqr", "refined", "mpc")


def design_checked(
    model: KoopmanModel,
    runs: list[Trajectory],
    design: str = "auto",
    *,
    integral: bool = False,
    mpc_horizon: int | None = None,
    seed: int = 0,
    progress: Progress = silent,
    problem: Problem | None = None,
    **problem_arguments: Any,
) -> Controller:
    """Return a controller with its check. "auto" tries the designs on the same held-out starts.

    It keeps the best outcome, and of equal outcomes the lowest cost. `problem_arguments` are
    q, r, the reference and the limits, as `design_lqr` takes them, unless `problem` holds them.
    """
    require_choice("design", design, ("auto", *LAWS))
    problem = problem or make_problem(model, **problem_arguments)
    require_horizon(mpc_horizon)
    runs = sample(runs, seed).runs
    trial = plan_trial(model, problem, runs, seed)
    names = (("mpc",) if problem.has_state_limits else _AUTO) if design == "auto" else (design,)
    tried: list[tuple[Loops, DesignCheck]] = []
    remarks, errors = [], []
    scheduled = cache(partial(scheduled_law, trial, progress))  # mpc builds on the same law
    for name in names:
        if reason := _needless(name, trial, tried):
            remarks += [reason] * (reason not in remarks and name != "mpc")
            continue
        try:
            loops = Loops(
                trial, _law(name, trial, scheduled, runs, integral, mpc_horizon, progress)
            )
            check = check_design(loops)
        except NysKoopError as error:
            errors.append(error)
            remarks.append(f"{name} has no gain ({str(error).split('. ')[0]})")
            continue
        tried.append((loops, check))
        cost = "" if check.cost is None else f" at mean cost {check.cost:.4g}"
        remarks.append(f"{name} {check.outcome.replace('_', ' ')}{cost}")
    if not tried:
        raise errors[0]
    loops, check = min(tried, key=lambda pair: _rank(*pair))
    law, check = loops.law, described(check, loops)
    summary = check.summary
    if design == "auto":
        summary += f" Kept the {law.design} design: {'; '.join(remarks)}."
    return Controller(model, law, replace(check, summary=summary))


def _law(
    name: str,
    trial: Trial,
    scheduled: Callable[[], ScheduledLaw],
    runs: list[Trajectory],
    integral: bool,
    horizon: int | None,
    progress: Progress,
) -> Law:
    model, problem = trial.model, trial.problem
    if name == "scheduled":
        return scheduled()
    if name == "mpc":
        return predictive_law(trial, scheduled(), horizon, progress)
    if name == "lqr":
        # At the origin the paper's law has no holding input.
        unheld = model.settings.get("paper") and not (problem.reference.any() or problem.has_range)
        law = lqr_law(model, problem, hold=True, hold_now=not unheld)
    else:
        law = refined_law(model, problem, runs, trial.seed, progress)
    return with_integral(model, law) if integral else law


def _needless(name: str, trial: Trial, tried: list[tuple[Loops, DesignCheck]]) -> str | None:
    """Say why this design is not worth its time after those that were tried, if it is not."""
    if name == "mpc" and tried:
        failed = all(check.verdict == "failed" for _, check in tried)
        helps = failed and can_plan_far(trial) and loses_its_way(tried[0][0])
        return None if helps else "mpc would not help"
    if any(check.verdict == "unchecked" and check.outcome in PASSING for _, check in tried[:1]):
        return "the others would not be as gentle as the doubt asks"
    if name == "refined" and tried and leaves_the_data(trial):
        return "refined is not tried outside the data"
    if not any(loops.law.remembers and check.outcome != "settles_near" for loops, check in tried):
        return None
    weakness = weakness_of_feedback(trial.model.dynamics, trial.problem.has_range)
    return weakness and f"the others would {weakness}"


def weakness_of_feedback(dynamics: Dynamics, has_range: bool) -> str | None:
    """Say what `lqr` and `refined` would do wrong on this plant, and `scheduled` would not."""
    if dynamics.input_map:
        return "not straighten the inputs"
    if dynamics.latency.min() >= 1:
        return "not make up for the latency"
    if dynamics.friction.size or (has_range and dynamics.error > PRECISE_MODEL):
        return "leave an offset where the model is wrong"
    return None


def _rank(loops: Loops, check: DesignCheck) -> tuple[int, float]:
    """Costs are known only as well as the model, and within that an observer decides.

    It leaves no offset at a target that can be reached. At any other, it pushes on where the
    model is least to be trusted.
    """
    leeway = 1.5 * loops.trial.doubt * loops.law.remembers
    factor = 1 - leeway if check.outcome == "converges" else 1 + leeway
    overruled = check.verdict == "failed" and check.outcome in PASSING
    return _OUTCOMES.index(check.outcome) + len(PASSING) * overruled, (check.cost or 0.0) * factor
