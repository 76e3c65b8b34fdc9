"""Designing the scheduled law: as brisk as the weights ask, if the data supports that."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

from ...identification.dynamics.validation import LEAST_HORIZON
from ...progress import Progress
from ...threads import one_blas_thread
from ..check.loops import Loops
from ..check.trial import Trial
from ..laws.scheduled import ScheduledLaw
from ..local import local_lqr

_OBSERVER_HORIZONS = 1.4  # the observer's time constant, in the horizons of the model's score
_BACKOFFS = ((1.0, 2.0), *((4.0**n,) for n in range(1, 12)))
# Steps of latency and a factor of gain to bear: wide margins if they can be had, else the check's.
_MARGINS = ((1.0, 1.5), (0.5, 1.25))
_MOVES = 42


@one_blas_thread()
def scheduled_law(trial: Trial, progress: Progress) -> ScheduledLaw:
    """Return the first law, from the user's weights to ever gentler ones, that stays calm.

    If none does, the gain is not the trouble: the user's weights are kept, for the check to judge.
    """
    dynamics, problem, u_ref = trial.model.dynamics, trial.problem, trial.moves[0].hold.input
    local = local_lqr(
        dynamics, problem.Q, problem.R, dynamics.at_rest(problem.reference, u_ref), u_ref
    )
    rate = 1 / (_OBSERVER_HORIZONS * max(dynamics.horizon, LEAST_HORIZON))
    asked = ScheduledLaw("scheduled", problem, u_ref, local.solution.residual, rate, 1.0)
    laws = list(_ever_gentler(asked))
    candidates = [(law, Loops(trial, law)) for law in (laws[::8] if trial.is_large else laws)]
    try:
        for margins in _MARGINS:
            cases = [case for case in trial.cases(*margins)[:_MOVES] if case.hold.within_limits]
            for done, (law, loops) in enumerate(candidates):
                progress("Seeking margins", done, len(candidates))
                failed = next((case for case in cases if not loops.run(case).calm), None)
                if failed is None:
                    return law
                cases.sort(key=lambda case: case is not failed)  # it is likely to fail the next too
        return asked
    finally:
        progress("Seeking margins", 1, 1)


def _ever_gentler(law: ScheduledLaw) -> Iterator[ScheduledLaw]:
    """Yield each backoff before the same with a slower observer, which leaves offsets longer."""
    for backoffs in _BACKOFFS:
        for slower, backoff in product((1, 3), backoffs):
            yield replace(law, backoff=backoff, observer_gain=law.observer_gain / slower)
