"""Designing the predictive law: its horizon, and how hard it keeps to the state limits."""

from dataclasses import replace

import numpy as np

from ...errors import NysKoopError
from ...limits import MAX_HORIZON
from ...progress import Progress
from ...threads import one_blas_thread
from ..check.loops import Loops
from ..check.trial import Trial
from ..laws.predictive import PredictiveLaw
from ..laws.scheduled import ScheduledLaw

# for each step. Few serve, since a plan is handed on and improved again at the next.
_ITERATIONS, _CHALLENGERS = 4, 1
_SHORTEST, _LONGEST = 12, 20  # steps of the first horizon that is tried
_LONGER = (1.5, 2.5, 4, 6)  # times that, where it does not serve
_BETTER = 0.98  # the share of its cost for which a horizon gives way to a longer one
_CLEARANCE = 0.4  # times the model's error, in standard deviations: what it misses in a few steps
_MOVES = 16  # to compare horizons on. Each is slow, and the check then tries the winner on more.
_ROUGH = 0.15  # the model's error from which a long plan is guesswork
_YIELD = 0.2
"""A state this many standard deviations beyond its limit costs as much as a large error in all."""


def require_horizon(horizon: int | None) -> None:
    """Refuse a horizon that cannot be planned over."""
    if horizon is not None and not 2 <= horizon <= MAX_HORIZON:
        raise NysKoopError(f"The horizon of mpc must be 2 to {MAX_HORIZON} steps, not {horizon}.")


def can_plan_far(trial: Trial) -> bool:
    """Whether the model is good and small enough to find a way that no local gain knows."""
    small = not (trial.is_large or trial.model.data.is_field)
    return small and trial.model.dynamics.error < _ROUGH


@one_blas_thread()
def predictive_law(
    trial: Trial, scheduled: ScheduledLaw, horizon: int | None, progress: Progress
) -> PredictiveLaw:
    """Plan with the scheduled law's weights and observer, which have their margins.

    Half a settling time serves where the local LQR knows the rest of the way. Where it does not,
    as in a swing-up, longer horizons are tried, with a search for other plans.
    """
    problem, scale = trial.problem, trial.model.data.state_scale
    large_error = 4 * np.diag(problem.Q) @ scale**2
    penalty = np.isfinite(problem.state_limit).any(axis=0) * large_error / (_YIELD * scale) ** 2

    room = np.abs(problem.state_limit - problem.reference_range).min(axis=0)
    clearance = np.minimum(_CLEARANCE * min(trial.model.dynamics.error, 0.5) * scale, room / 4)

    def law(steps: int, challengers: int) -> PredictiveLaw:
        shared = vars(replace(scheduled, design="mpc"))
        return PredictiveLaw(
            **shared,
            horizon=steps,
            penalty=penalty,
            iterations=_ITERATIONS,
            challengers=challengers,
            clearance=clearance,
        )

    first = horizon or int(np.clip(trial.settling(scheduled.R) // 2, _SHORTEST, _LONGEST))
    if not can_plan_far(trial) or _cost_if_arrived(trial, scheduled) < np.inf:
        return law(first, 0)
    horizons = [horizon] if horizon else [int(factor * first) for factor in _LONGER]
    best, least = law(horizons[0], _CHALLENGERS), np.inf
    for done, steps in enumerate(horizons * (len(horizons) > 1)):
        progress("Choosing the horizon", done, len(horizons))
        cost = _cost_if_arrived(trial, law(steps, _CHALLENGERS))
        if cost < _BETTER * least:
            best, least = law(steps, _CHALLENGERS), cost
        elif least < np.inf:
            break
    progress("Choosing the horizon", 1, 1)
    return best


def _cost_if_arrived(trial: Trial, law: ScheduledLaw) -> float:
    """Return the cost of some moves on the dynamics themselves, or infinity if one misses."""
    loops, total = Loops(trial, law), 0.0
    for move in trial.moves[:_MOVES]:
        run = loops.run(replace(move, plant=trial.model.dynamics))
        if not run.arrived and move.hold.within_limits:
            return np.inf
        total += run.cost
    return total
