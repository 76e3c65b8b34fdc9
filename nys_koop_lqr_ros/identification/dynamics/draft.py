"""Dynamics with no search, in a fraction of a second, to judge a log by while it grows."""

from dataclasses import dataclass, replace

from ...base.constants import FOLDS, MANY_STEPS, SOME_STEPS, SPANS
from ...base.threads import one_blas_thread
from ...data.sampling import measure, thin
from ...data.trajectory import Trajectory
from ...models.dynamics import Dynamics
from ...models.embedding import long_enough
from .fit import validation_of
from .latency import find_latency
from .regressors import Frame, Regressors
from .validation import Candidate, Validation

_DELAYS, _LANDMARKS, _PRODUCTS = 2, 60, 120


def quick_candidate(validation: Validation, delays: int) -> Candidate:
    """Score a small kernel model with the default lengthscale."""
    drawn = Regressors.drawn(validation.frame, validation.runs, delays, _LANDMARKS, None, _PRODUCTS)
    return validation.score(drawn, SPANS[-1])


@dataclass(frozen=True, eq=False)
class Draft:
    dynamics: Dynamics
    _validation: Validation
    _candidate: Candidate

    @classmethod
    @one_blas_thread()
    def of(cls, runs: list[Trajectory]) -> "Draft":
        runs = thin(long_enough(runs, _DELAYS), 4 * MANY_STEPS, 0)
        frame = Frame.of(runs, measure(runs))
        latency = find_latency(thin(runs, SOME_STEPS, 0), frame, _DELAYS)
        validation = validation_of(runs, frame, latency, _DELAYS)
        best = quick_candidate(validation, _DELAYS)
        dynamics = replace(
            best.fit(), latency=latency, error=best.error, horizon=validation.horizon
        )
        return cls(dynamics, validation, best)

    @one_blas_thread()
    def gain_from_data(self) -> float:
        """Return by what factor the held-out error is larger with half of the data."""
        halved = self._validation.error_with(self._candidate, FOLDS // 2)
        return halved / (self._candidate.error or 1.0)
