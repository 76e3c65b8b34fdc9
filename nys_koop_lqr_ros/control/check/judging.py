"""The design check: will this law bring the plant to its reference?"""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...data.sampling import safe_scale
from ...data.trajectory import Trajectory
from ...models.koopman import KoopmanModel
from ...threads import one_blas_thread
from ..holding import find_hold
from ..laws.feedback import FeedbackLaw
from ..problem import Problem
from ..riccati import NotStabilizable
from ..verdict import DesignCheck
from .rollouts import ClosedLoop
from .scenarios import Scenarios, draw_scenarios, local_lqr, settling_steps, split_runs

_STARTS, _BATCH = 128, 32
_SETTLING_TIMES = 6
_CONVERGED = 0.03  # the final error, as a share of the typical starting error
_NEAR = 0.5  # the same, for a target that is no equilibrium
_PASSING_SHARE = 0.98
_POOR_MODEL = 0.5
_PRECISE_MODEL = 0.02
_FAR_INPUT = 3.0
_OUTSIDE = 0.1  # widths of the data's range


@dataclass(frozen=True, eq=False)
class Trial:
    """Held-out scenarios and their length, the same for every law that is compared."""

    scenarios: Scenarios
    steps: int


def plan_trial(model: KoopmanModel, problem: Problem, runs: list[Trajectory], seed: int) -> Trial:
    """Draw starts from episodes that the refinement does not start from."""
    _, _, held_out = split_runs(runs, model.delays, seed)
    scenarios = draw_scenarios(model, problem, held_out, _STARTS, seed)
    try:
        local, closed_loop = local_lqr(model, problem, scenarios.holding_inputs[0])
    except NotStabilizable:
        return Trial(scenarios, 2000)
    return Trial(scenarios, _SETTLING_TIMES * settling_steps(local.P, closed_loop, scenarios))


def leaves_the_data(model: KoopmanModel, problem: Problem) -> bool:
    """Whether some reference is clearly outside the recorded states."""
    return bool(model.data.distances(problem.reference_range).max() > _OUTSIDE)


def reason_to_doubt(model: KoopmanModel, problem: Problem) -> str | None:
    """Say why rollouts on the one-step model cannot judge a design, if they cannot."""
    dynamics = model.dynamics
    if leaves_the_data(model, problem):
        return (
            "the reference lies outside the recorded states, where the model knows nothing. "
            "Set --reference inside them, or record data around it"
        )
    if dynamics.error > _POOR_MODEL:
        return (
            f"the one-step model is too poor to judge (its held-out error is {dynamics.error:.0%} "
            "of the plant's own motion). Record more or cleaner data, or try --delays"
        )
    if np.sqrt(1 - dynamics.input_dependence) < 0.003 + dynamics.error / 4:
        return (
            "an input is constant or follows from the state, so the data does not show its "
            "effect. Record again with random excitation added"
        )
    return None


@one_blas_thread()
def check_design(model: KoopmanModel, law: FeedbackLaw, trial: Trial) -> DesignCheck:
    """Roll the law out from the trial's starts, and give a verdict in plain words."""
    problem, scenarios = law.problem, trial.scenarios
    steps = trial.steps * (2 if law.integral_gain.any() else 1)
    loop, parts, data = ClosedLoop(model, law), [], model.data
    middle = (data.input_max + data.input_min)[:, np.newaxis] / 2
    reach = safe_scale(data.input_max - data.input_min, data.input_mean)[:, np.newaxis] / 2
    for first in range(0, len(scenarios.starts), _BATCH):
        run = loop.run(scenarios[first : first + _BATCH], steps)
        final = run.state_cost[-(steps // 10) :].max(axis=0)
        saturation = np.full(len(final), run.saturation)
        push = (np.abs(run.U[1:] - middle) / reach).max(axis=(0, 1))
        parts.append([run.state_cost[0], final, run.cost, saturation, run.diverged, push])
    start, final, cost, saturation, runaway, push = np.hstack(parts)
    diverged = runaway > 0
    error = np.sqrt(np.abs(final) / (start.mean() or 1.0))
    converged = ~diverged & (error < _CONVERGED)
    arrived = converged | (~diverged & ~scenarios.holdable & (error < _NEAR))
    share = _PASSING_SHARE - min(model.dynamics.error, 0.1)  # a rough model has false attractors
    if diverged.any():
        outcome = "diverges"
    elif converged.mean() >= share:
        outcome = "converges"
    else:
        outcome = "settles_near" if arrived.mean() >= share else "settles_away"
    check = DesignCheck(
        verdict="passed" if outcome in ("converges", "settles_near") else "failed",
        outcome=outcome,
        starts=len(error),
        steps=steps,
        converged=float(converged.mean()),
        diverged=float(diverged.mean()),
        cost=float(cost.mean()),
        saturation=float(saturation.mean()),
        final_error=float(np.median(error)),
        holdable=bool(scenarios.holdable.all()),
        riccati_residual=law.riccati_residual,
    )
    summary = _findings(check, error[~converged]) + _holding(model, problem, scenarios)
    doubt = reason_to_doubt(model, problem)
    far = np.quantile(push, 0.9)
    if check.verdict == "passed" and far > _FAR_INPUT and model.dynamics.error > _PRECISE_MODEL:
        doubt = doubt or (
            f"its commands reach {far:.1f} times the recorded range, too far for a model this "
            "rough. Set --input-limit or a larger --r, or record with larger inputs"
        )
    if doubt:
        summary = f"The design cannot be checked: {doubt}. For what it is worth: {summary}"
        check = replace(check, verdict="unchecked")
    return replace(check, summary=summary)


def _findings(check: DesignCheck, misses: Array) -> str:
    starts = f"{check.starts} held-out starts"
    if check.outcome == "converges":
        return (
            f"On the learned model it reaches the reference from {check.converged:.0%} of {starts}."
        )
    if check.outcome == "diverges":
        return f"On the learned model it diverges from {check.diverged:.0%} of {starts}."
    left = f"{np.median(misses):.0%} of the typical starting error"
    if check.outcome == "settles_near":
        return f"On the learned model it settles near the reference from {starts}, leaving {left}."
    return (
        f"On the learned model it reaches the reference from only {check.converged:.0%} of "
        f"{starts}. The others stay bounded, but stall or cycle at about {left}."
    )


def _holding(model: KoopmanModel, problem: Problem, scenarios: Scenarios) -> str:
    hold = find_hold(model, problem.reference, problem.input_limit)
    if not hold.equilibrium:
        return " The reference cannot be held: no constant input makes it an equilibrium."
    if not hold.within_limits:
        return " The reference cannot be held: it needs a standing input beyond the limits."
    if not scenarios.holdable.all():
        return f" {1 - scenarios.holdable.mean():.0%} of the reference range cannot be held."
    return ""
