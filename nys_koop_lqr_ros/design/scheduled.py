"""Designing the scheduled law: as brisk as the weights ask, if the data supports that."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from ..base.arrays import Array
from ..base.constants import FEW_MOVES, FEW_RUNS, LATE_STEPS, LEAST_HORIZON, MORE_RUNGS
from ..base.progress import Progress
from ..base.threads import one_blas_thread
from ..control.laws.scheduled import ScheduledLaw
from ..solvers.local import local_lqr
from .check.cases import PATH, Case
from .check.judging import PASSING, lost_by_chance, may_be_lost, outcome_of
from .check.loops import Loops
from .check.outcomes import Loop
from .check.trial import Trial
from .check.wording import leaves_the_data, model_doubt
from .estimator import with_estimator

CAUTIONS = (0.0, 0.5, 1, 2, 4, 8, 16, *(4.0**n for n in range(3, 9)))  # down to no feedback
SHARED_CAUTION = 0.2  # of the mean, given to every input: enough to curb those that hardly act
OBSERVERS = (3.0, 1.5, 0.75, 0.25)  # gains per horizon. Quick ones follow better, and bear less.
MARGINS = 1.0, 1.5  # the steps of latency and the factor of gain that a design has to bear
SPARE_COST = 1.1  # times the cost or the harm: what a quicker observer or a bolder law may add


@one_blas_thread()
def scheduled_law(trial: Trial, progress: Progress) -> ScheduledLaw:
    """Return the boldest law that stays calm on every plausible plant, late, strong or weak.

    Caution β turns R into R + β BᵀPB, which is what an error in the inputs' effect would cost. It
    tames the fast modes, which latency upsets, and leaves the slow ones as the user asked.
    """
    ladder, margins = _Ladder(trial, *_exposure(trial)), [MARGINS]
    doubted = model_doubt(trial) or leaves_the_data(trial, ladder.law(0.0))
    if doubted or trial.model.dynamics.unresolved:
        margins.insert(0, (max(trial.model.dynamics.horizon / 4, 2.0), 3.0))
    try:
        calm = (law for each in margins for law in _calm(ladder, each, progress))
        tried = []
        for law in islice(calm, MORE_RUNGS):
            tried.append(_with_path_weight(trial, law))
            if outcome_of(Loops(trial, tried[-1])) in PASSING:
                return tried[-1]
        return tried[0] if tried else _with_path_weight(trial, _least_harmful(ladder))
    finally:
        progress("Seeking margins", 1, 1)


@dataclass(frozen=True, eq=False)
class _Ladder:
    """Laws from the weights as asked down to all but no feedback."""

    trial: Trial
    exposure: Array
    residual: float
    runs: dict[tuple[ScheduledLaw, Case], Loop] = field(default_factory=dict)
    _laws: dict[tuple[float, float], ScheduledLaw] = field(default_factory=dict)

    def law(self, caution: float, observer: float | None = None) -> ScheduledLaw:
        """By default the observer is the slowest, and beyond some caution it slows down too."""
        if observer is None:
            observer = OBSERVERS[-1] / max(caution / 64, 1) ** 0.5
        if (caution, observer) not in self._laws:
            trial, problem = self.trial, self.trial.problem
            gain = observer / max(trial.model.dynamics.horizon, LEAST_HORIZON)
            R, u_ref = problem.R + caution * self.exposure, trial.moves[0].hold.input
            bare = ScheduledLaw("scheduled", problem, u_ref, self.residual, gain, R, 1.0, R)
            self._laws[caution, observer] = with_estimator(trial, bare)
        return self._laws[caution, observer]


def _calm(
    ladder: _Ladder, margins: tuple[float, float], progress: Progress
) -> Iterator[ScheduledLaw]:
    """Yield the laws that are calm on the node's moves, the boldest first.

    A few more rungs are worth a law that also bears full steps, as `set_reference` makes them.
    """
    trial, cautions = ladder.trial, list(CAUTIONS)
    moves, steps = (
        [case for case in trial.cases(*margins, planned)[:FEW_RUNS] if case.hold.within_limits]
        for planned in (True, False)
    )
    while cautions:
        progress("Seeking margins", len(CAUTIONS) - len(cautions), len(CAUTIONS))
        caution, cases = cautions.pop(0), moves
        if _cost_if_calm(ladder, ladder.law(caution), moves) == np.inf:
            continue
        for each in (caution, *cautions[:MORE_RUNGS]):
            if _cost_if_calm(ladder, ladder.law(each), steps) < np.inf:
                caution, cases = each, steps + moves[: len(trial.plants)]
                cautions = [later for later in cautions if later > caution]
                break
        yield _quickest(ladder, caution, cases)


def _quickest(ladder: _Ladder, caution: float, cases: list[Case]) -> ScheduledLaw:
    """Return the law with the quickest observer that costs no more. It may take a rung for that."""
    least = _cost_if_calm(ladder, ladder.law(caution), cases)
    tries = [(c, observer) for c in (caution, 2 * caution or 0.5) for observer in OBSERVERS[:2]]
    # A quick observer would take the modes that an encoder leaves out for a load, and feed them.
    tries = tries * (not ladder.trial.model.encoder) + [
        (caution, observer) for observer in OBSERVERS[2:]
    ]
    quicker = (ladder.law(*each) for each in tries)
    worth = (
        law for law in quicker if _cost_if_calm(ladder, law, cases) <= SPARE_COST * least < np.inf
    )
    return next(worth, ladder.law(caution))


def _least_harmful(ladder: _Ladder) -> ScheduledLaw:
    """Where no law is calm, return the one whose worst run ends best. The last has no feedback."""
    trial, best, least = ladder.trial, ladder.law(0.0), np.inf
    cases = trial.cases(LATE_STEPS, planned=True)[: len(trial.plants)]
    laws = [*map(ladder.law, CAUTIONS[::2]), ladder.law(100 * CAUTIONS[-1], 0.0)]
    for law in laws:
        harm = 0.0
        for run in map(Loops(trial, law).run, cases):
            if (harm := max(harm, run.distance + run.unrest)) > least:
                break
        # Of laws that end alike, the bolder is nearer to what was asked.
        best, least = (law, harm / SPARE_COST) if harm < least else (best, least)
    return best


def _with_path_weight(trial: Trial, law: ScheduledLaw) -> ScheduledLaw:
    """Take as much of the caution off the plans as makes paths follow best.

    A plan needs the model to be right only at the pace of its path, and feedback at any pace.
    """
    paths = [case for case in trial.cases(LATE_STEPS, planned=True) if case.way == PATH]
    R, added = trial.problem.R, law.R - trial.problem.R
    shares = [0.0, *(share for share in (1e-4, 1e-2) if share * law.backoff > 1), 1.0]
    laws = [replace(law, path_R=R + share * added) for share in shares]
    if not (added.any() and paths):
        return laws[0]

    def astray(each: ScheduledLaw) -> float:
        runs = list(map(Loops(trial, each).run, paths[: len(trial.plants)]))
        return sum(run.astray for run in runs) * (1 + sum(not run.calm for run in runs))

    return min(laws, key=astray)


def _exposure(trial: Trial) -> tuple[Array, float]:
    """Return the mean BᵀPB of the LQR over some references, and its residual at the first."""
    dynamics, problem, lqrs = trial.model.dynamics, trial.problem, []
    for move in trial.moves[: FEW_MOVES if problem.has_range else 1]:
        u = move.hold.effect
        lqrs.append(
            local_lqr(dynamics, problem.Q, problem.R, dynamics.at_rest(move.reference, u), u)
        )
    exposure = np.mean([lqr.B.T @ lqr.solution.P @ lqr.B for lqr in lqrs], axis=0)
    # A little of it goes to every input, or the gain would flee to those that hardly act.
    mean = np.trace(np.linalg.solve(problem.R, exposure)) / len(exposure)
    exposure += SHARED_CAUTION * mean * problem.R
    return (exposure + exposure.T) / 2, lqrs[0].solution.residual


def _cost_if_calm(ladder: _Ladder, law: ScheduledLaw, cases: list[Case]) -> float:
    """Return the mean cost, or infinity at the first run that is not calm.

    That case goes to the front of `cases`, since it is likely to fail the next law too.
    """
    loops, costs, lost = Loops(ladder.trial, law), [], 0
    for case in cases:
        run = ladder.runs[law, case] = ladder.runs.get((law, case)) or loops.run(case)
        if run.calm:
            costs.append(run.cost)
        elif not lost_by_chance(loops, run) or (lost := lost + 1) > may_be_lost(loops, len(cases)):
            cases.insert(0, cases.pop(cases.index(case)))
            return np.inf
    return float(np.mean(costs)) if costs else 0.0
