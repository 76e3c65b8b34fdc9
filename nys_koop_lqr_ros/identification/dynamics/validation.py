"""Scoring candidate dynamics a few steps ahead, on blocks that they were not fitted to.

Long forecasts are the wrong score for control. A plant that is unstable, or was logged under
feedback, drifts off in every one of them, and a damped model that controls badly then wins.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import add

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from ...base.arrays import Array
from ...base.constants import AS_WELL, FEW_STEPS, FOLDS, FORECASTS, LEAST_HORIZON, MOST_HORIZON, TIE
from ...data.sampling import DataRange, folds, safe_scale
from ...data.trajectory import Trajectory
from ...models.dynamics import Dynamics
from ..windows import Windows, cut_windows
from .parallel import side_by_side
from .regressors import Equations, Frame, Regressors
from .simulation import Simulations

PENALTIES = (1e0, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-9, 1e-11, 1e-13)  # the heaviest first
LINEAR_PENALTY = 1e-7  # at most, so that a heavy penalty leaves the linear model and not none
PENALTY_GAIN = 0.99  # of the least squared error, for which a lighter penalty is taken
_WORST = 1e6  # the score of a model that overflows: finite, so that it compares and saves


def control_horizon(frame: Frame) -> int:
    """Return the steps in which a typical channel moves by half its spread.

    Too few would score sensor noise, and too many the drift that feedback removes.
    """
    steps = np.median(frame.scale / frame.step_size) / 2
    return int(np.clip(steps, LEAST_HORIZON, MOST_HORIZON))


def relative_error(
    windows: Sequence[Windows], forecasts: Sequence[Array], data: DataRange
) -> float:
    """Return the forecasts' error as a share of that of assuming no motion, channel by channel."""
    d = len(data.state_mean)
    with np.errstate(over="ignore"):
        missed = sum(
            w.squared_error(x).sum((0, 1)) for w, x in zip(windows, forecasts, strict=True)
        )
        moved = sum(w.squared_error(w.starts[:, :d]).sum((0, 1)) for w in windows)
        shares = missed / safe_scale(np.sqrt(moved), data.state_mean) ** 2
        return float(min(np.sqrt(np.mean(shares)), _WORST))


@dataclass(frozen=True, eq=False)
class Candidate:
    """Regressors, how many of their columns are used, and the error that they leave."""

    regressors: Regressors
    span: int
    parts: list[Equations]  # one for each fold
    penalties: Array  # one for each target
    error: float

    def fit(self, without: int | None = None) -> Dynamics:
        """Return the dynamics of all the folds, or of all but one."""
        total = reduce(add, self.parts)
        total = total if without is None else total - self.parts[without]
        weights = np.empty(total.cross.shape)
        for penalty in np.unique(self.penalties):
            targets = self.penalties == penalty
            weights[:, targets] = _solve(total, self.regressors.plain, penalty)[:, targets]
        return self.regressors.dynamics(weights)


class Validation:
    """Folds of episodes or time blocks, whose commands are as they arrived."""

    def __init__(
        self, runs: list[Trajectory], frame: Frame, delays: int, horizon: int | None = None
    ) -> None:
        self.runs, self.frame, self.horizon = runs, frame, horizon or control_horizon(frame)
        self.folds = folds(runs, FOLDS, 0, delays)
        steps = sum(run.steps for run in runs) / len(self.folds)
        tested = self.folds[: max(int(np.ceil(FEW_STEPS / steps)), 2)]
        most = FORECASTS // len(tested)
        self._windows = [cut_windows(fold, delays, self.horizon, most=most) for fold in tested]

    def equations(self, regressors: Regressors, span: int) -> list[Equations]:
        """Return each fold's equations."""
        _ = regressors.W  # once, before the threads ask for it
        return side_by_side(partial(regressors.equations, span=span), self.folds)

    def with_constant_input(self, candidate: Candidate) -> Candidate:
        """Return the same candidate, but for an input whose effect is the same in every state."""
        if not candidate.regressors.leading:
            return candidate
        simpler = replace(candidate.regressors, products=0)
        parts = [part.first(simpler.plain + len(simpler.W)) for part in candidate.parts]
        return self.score(simpler, candidate.span, parts)

    def tamed(self, candidate: Candidate, linear: Candidate) -> Candidate:
        """Raise the kernel's penalty until it does not run away, if the linear model does not.

        It has to keep to the log. To bear steps too, it may fit a little worse; on an encoder's
        keys any amount, since a tight fit there has learned the left-out modes by heart.
        """
        delays, fallback = candidate.regressors.delays, None
        simulations = Simulations(linear.fit(), self.runs, self.frame.data, self.horizon, delays)
        for least in (0.0, *(p for p in PENALTIES[::-1] if p > candidate.penalties.min())):
            tamer = replace(candidate, penalties=np.maximum(candidate.penalties, least))
            if not simulations.keeps_to_the_log(dynamics := tamer.fit()):
                continue
            if least:
                tamer = replace(tamer, error=self._error(map(tamer.fit, range(len(self._windows)))))
            fallback = fallback or tamer
            if tamer.error > AS_WELL * fallback.error and not self.frame.encoded:
                break
            if simulations.bears_steps(dynamics):
                return tamer
        return fallback or linear

    def score(
        self, regressors: Regressors, span: int, parts: list[Equations] | None = None
    ) -> Candidate:
        """Choose each target's penalty by its held-out fit, and score the forecasts that follow."""
        parts = parts or self.equations(regressors, span)
        total, count = reduce(add, parts), len(self._windows)
        if min((total - part).count for part in parts) == 0:
            return Candidate(regressors, span, parts, np.full(total.cross.shape[1], 1e-7), _WORST)
        weights = np.zeros((count, *total.cross.shape))
        least, penalties = np.full((2, total.cross.shape[1]), np.inf)
        others = [total - part for part in parts[:count]]
        for penalty in PENALTIES:
            tried = np.array([_solve(other, regressors.plain, penalty) for other in others])
            loss = np.abs(sum(p.squared_error(w) for w, p in zip(tried, parts, strict=False)))
            better = loss < PENALTY_GAIN * least
            weights[..., better], least[better] = tried[..., better], loss[better]
            penalties[better] = penalty
            if (loss > TIE**2 * least).all():
                break
        error = self._error(map(regressors.dynamics, weights))
        return Candidate(regressors, span, parts, penalties, error)

    def error_with(self, candidate: Candidate, count: int) -> float:
        """Return a candidate's held-out error when it is fitted to only so many of the folds."""
        others = (candidate.parts[k + 1 :] + candidate.parts[:k] for k in range(len(self._windows)))
        return self._error(replace(candidate, parts=parts[:count]).fit() for parts in others)

    def _error(self, models: Iterable[Dynamics]) -> float:
        forecasts = [
            model.roll_forward(part.starts, part.inputs)
            for model, part in zip(models, self._windows, strict=True)
        ]
        return relative_error(self._windows, forecasts, self.frame.data)


def _solve(equations: Equations, plain: int, penalty: float) -> Array:
    """Return the ridge weights. The first `plain` columns are hardly penalised."""
    system = equations.gram.copy()
    penalties = np.full(len(system), penalty)
    if len(system) > plain:
        penalties[:plain] = min(penalty, LINEAR_PENALTY)
    system[np.diag_indices_from(system)] += equations.count * penalties
    try:
        return cho_solve(
            cho_factor(system.T, check_finite=False), equations.cross, check_finite=False
        )
    except LinAlgError:  # the penalty was lost to rounding
        return np.linalg.lstsq(system, equations.cross, rcond=None)[0]
