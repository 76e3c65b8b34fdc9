"""Designing the scheduled law: as brisk as the weights ask, if the data supports that."""

from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...identification.dynamics.validation import LEAST_HORIZON
from ...progress import Progress
from ...solvers.local import local_lqr
from ...threads import one_blas_thread
from ..check.loops import Loops
from ..check.trial import Case, Trial
from ..laws.scheduled import ScheduledLaw
from .estimator import with_estimator

# The observer's gain, times the horizon of the model's score. A quick one removes more of the
# model's error along a path, but passes on more noise and bears less latency.
_QUICK_OBSERVERS, _SLOW_OBSERVERS = (3.0, 1.5), (0.75, 0.25)
_WORTH = 1.02  # the most that a quicker observer may cost, against the slowest
# from the weights as asked to all but no feedback
_CAUTIONS = (0.0, *(2.0**n for n in range(-1, 17)))
# Steps of latency and a factor of gain to bear: wide margins if they can be had, else the check's.
_MARGINS = ((1.0, 1.5), (0.5, 1.25))
_SHARED = 0.2  # of the mean caution, given to every input: enough to curb the weak, and no more
# Five moves for each of the seven kinds of `Trial.cases`, and the references to take BᵀPB at.
_MOVES, _POINTS = 35, 6


@one_blas_thread()
def scheduled_law(trial: Trial, progress: Progress) -> ScheduledLaw:
    """Return the boldest law that stays calm on late, strong and weak plants.

    Caution β turns R into R + β BᵀPB, which is what an error in the inputs' effect would cost. It
    tames the fast modes, which latency upsets, and leaves the slow ones as the user asked.
    If no caution helps, the gain is not the trouble: the weights are kept for the check to judge.
    """
    dynamics, problem, u_ref = trial.model.dynamics, trial.problem, trial.moves[0].hold.input
    exposure, residual = _exposure(trial)
    unit = 1 / max(dynamics.horizon, LEAST_HORIZON)
    asked = ScheduledLaw(
        "scheduled", problem, u_ref, residual, _SLOW_OBSERVERS[0] * unit, problem.R, 1.0
    )

    def law(caution: float, observer: float) -> ScheduledLaw:
        bare = replace(asked, observer_gain=observer * unit, R=problem.R + caution * exposure)
        return with_estimator(trial, bare)

    cautions = _CAUTIONS[:: 6 if trial.is_large else 1]
    try:
        for margins in _MARGINS:
            # Where the check's own faults leave no margin on top, all its moves have to be tried.
            most = _MOVES if trial.gain_fault < margins[1] else None
            cases = [case for case in trial.cases(*margins)[:most] if case.hold.within_limits]
            order = list(range(len(cases)))
            for done, caution in enumerate(cautions):
                progress("Seeking margins", done, len(cautions))
                slowest = law(caution, _SLOW_OBSERVERS[1])
                if (least := _cost_if_calm(trial, slowest, cases, order)) == np.inf:
                    continue
                cautious = [caution, max(2 * caution, _CAUTIONS[1])]
                quicker = [law(c, g) for c in cautious for g in _QUICK_OBSERVERS]
                quicker = [
                    *quicker[: 0 if trial.is_large else None],
                    law(caution, _SLOW_OBSERVERS[0]),
                ]
                costs = (_cost_if_calm(trial, each, cases, order) for each in quicker)
                pairs = zip(quicker, costs, strict=True)
                return next((each for each, cost in pairs if cost <= _WORTH * least), slowest)
        return asked
    finally:
        progress("Seeking margins", 1, 1)


def _exposure(trial: Trial) -> tuple[Array, float]:
    """Return the mean BᵀPB of the LQR over some references, and its residual at the first."""
    dynamics, problem = trial.model.dynamics, trial.problem
    lqrs = [
        local_lqr(
            dynamics,
            problem.Q,
            problem.R,
            dynamics.at_rest(m.reference, m.hold.input),
            m.hold.input,
        )
        for m in trial.moves[: _POINTS if problem.has_range else 1]
    ]
    exposure = np.mean([lqr.B.T @ lqr.solution.P @ lqr.B for lqr in lqrs], axis=0)
    # A little of it goes to every input, or the gain would flee to those that hardly act.
    exposure += _SHARED * np.trace(np.linalg.solve(problem.R, exposure)) / len(exposure) * problem.R
    return (exposure + exposure.T) / 2, lqrs[0].solution.residual


def _cost_if_calm(trial: Trial, law: ScheduledLaw, cases: list[Case], order: list[int]) -> float:
    """Return the mean cost, or infinity at the first run that is not calm.

    That case goes to the front of `order`, since it is likely to fail the next law too.
    """
    loops, total = Loops(trial, law), 0.0
    spare = 1  # as in the check, a stretched model may lose a run
    for index in order:
        run = loops.run(cases[index])
        if spare and run.diverged and run.case.plant is not trial.model.dynamics:
            spare = 0
        elif run.calm:
            total += run.cost
        else:
            order.sort(key=index.__ne__)
            return np.inf
    return total / max(len(order) - 1 + spare, 1)
