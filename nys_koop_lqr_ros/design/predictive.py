"""Designing the predictive law: its horizon, and how hard it keeps to the state limits."""

from dataclasses import replace

import numpy as np

from ..base.constants import PLANNED, ROUGH_MODEL, TIE
from ..base.errors import NysKoopError
from ..base.limits import MAX_HORIZON
from ..base.progress import Progress
from ..base.threads import one_blas_thread
from ..control.laws.predictive import PredictiveLaw
from ..control.laws.scheduled import ScheduledLaw
from .check.loops import Loops
from .check.trial import Trial

MPC_ITERATIONS = 4  # in a step. Few serve, since a plan is improved again at the next.
MPC_HORIZONS = 12, 20  # steps, the least and the most of the first that is tried
MPC_LONGER = (1.5, 2.5, 4, 6)  # times that, where it does not serve
MPC_CLEARANCE = 0.4  # times the model error, in standard deviations: what it misses in a few steps
MPC_YIELD = 0.2  # a state so many standard deviations beyond its limit costs like a large error


def require_horizon(horizon: int | None) -> None:
    """Refuse a horizon that cannot be planned over."""
    if horizon is not None and not 2 <= horizon <= MAX_HORIZON:
        raise NysKoopError(f"The horizon of mpc must be 2 to {MAX_HORIZON} steps, not {horizon}.")


def can_plan_far(trial: Trial) -> bool:
    """Whether the model is good enough to find a way that no local gain knows."""
    return trial.model.dynamics.error < ROUGH_MODEL


def loses_its_way(loops: Loops) -> bool:
    """Whether a law holds its target and yet does not get there. Only then can a plan help."""
    trial, first = loops.trial, loops.trial.moves[0]
    held = (replace(first.from_rest(first.reference, first.hold), plant=p) for p in trial.plants)
    return _cost_if_arrived(loops) == np.inf and all(loops.run(case).arrived for case in held)


@one_blas_thread()
def predictive_law(
    trial: Trial, scheduled: ScheduledLaw, horizon: int | None, progress: Progress
) -> PredictiveLaw:
    """Plan with the scheduled law's weights and observer, which have their margins.

    Half a settling time serves where the local LQR knows the rest of the way. Where it does not,
    as in a swing-up, longer horizons are tried, with a search for other plans.
    """
    problem, scale = trial.problem.shown, trial.model.data.state_scale
    if encoder := trial.model.encoder:
        # Each point bears only its own share. Stiffer limits would whip a cloth about.
        scale = np.full(len(problem.Q), encoder.field.spread.max())
        large_error = np.mean(np.diag(problem.Q) * encoder.field.spread**2)
    else:
        large_error = 4 * np.diag(problem.Q) @ scale**2
    penalty = np.isfinite(problem.state_limit).any(axis=0) * large_error / (MPC_YIELD * scale) ** 2

    room = np.abs(problem.state_limit - problem.reference_range).min(axis=0)
    clearance = np.minimum(MPC_CLEARANCE * trial.doubt * scale, room / 4)

    def law(steps: int, challengers: int) -> PredictiveLaw:
        shared = vars(replace(scheduled, design="mpc"))
        return PredictiveLaw(
            **shared,
            horizon=steps,
            penalty=penalty,
            iterations=MPC_ITERATIONS,
            challengers=challengers,
            clearance=clearance,
        )

    first = horizon or int(np.clip(trial.settling(scheduled.R) // 2, *MPC_HORIZONS))
    if not can_plan_far(trial) or _cost_if_arrived(Loops(trial, scheduled)) < np.inf:
        return law(first, 0)
    horizons = [horizon] if horizon else [int(factor * first) for factor in MPC_LONGER]
    best, least = law(horizons[0], 1), np.inf
    for done, steps in enumerate(horizons * (len(horizons) > 1)):
        progress("Choosing the horizon", done, len(horizons))
        cost = _cost_if_arrived(Loops(trial, law(steps, 1)))
        if TIE * cost < least:
            best, least = law(steps, 1), cost
        elif least < np.inf:
            break
    progress("Choosing the horizon", 1, 1)
    return best


def _cost_if_arrived(loops: Loops) -> float:
    """Return the cost of some moves on the dynamics themselves, or infinity if one misses."""
    trial, total = loops.trial, 0.0
    for move in trial.moves[:PLANNED]:
        run = loops.run(replace(move, plant=trial.model.dynamics))
        if not run.arrived and move.hold.within_limits:
            return np.inf
        total += run.cost
    return total
