"""Scoring settings on held-out forecasts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import islice
from operator import add

import numpy as np

from ...base.arrays import Array
from ...base.constants import AS_WELL
from ...base.errors import NysKoopError
from ...data.sampling import DataRange, folds, safe_scale
from ...data.trajectory import Trajectory
from ...models.embedding import long_enough
from ...models.recursion import roll_forward
from ..koopman.polish import polish
from ..koopman.regression import Basis, Matrices, Regression, make_basis
from ..koopman.settings import Settings
from ..koopman.sums import Sums, accumulate
from ..windows import Windows, cut_windows

FOLDS = 5  # as in the paper
TOLERANCE = 0.98
"""A more complex candidate must have less than this share of a simpler one's error."""
_EXACT, _OVERFLOW = 1e-10, 1e200  # mean squared errors: relative to the variance, and absolute
# The folds of a slow plant differ so much that a standard error would hide even a clear gain.
_LARGE_GAIN = 0.85
_STEPS_PER_FOLD = 4000  # forecast steps to score a fold on, which bounds a candidate's time
_LEAST_FORECASTS = 20  # on each fold however long they are, so that no single start decides
# A γ is dropped once its squared error over the first folds is this many times the best one's.
# To catch up over five like folds, it would have to turn from 60% worse to 40% better on the other
# three. The runner-up always stays, in case the leader overflows later.
_FAR_BEHIND, _FIRST_FOLDS = 1.6, 2
# No transient of a stable lift grows a millionfold. A model that does must be a fifth better on
# its short forecasts, as the model of a plant that is really unstable is.
_RUNAWAY_GROWTH, _RUNAWAY_HANDICAP = 1e6, 1.25
_POLISH_WORK = 600  # the lift's length, added up over the folds that polishing is tried on


@dataclass(frozen=True, eq=False)
class Score:
    """Settings and their held-out errors, which are infinite if any forecast overflowed."""

    settings: Settings
    fold_errors: Array  # mean squared
    runs_away: bool = False  # whether it would blow up over a whole episode
    jolt: float = 1.0  # by which its first step is clearly worse than standing still, or 1
    by_gamma: tuple[tuple[float, float], ...] = ()  # each γ that was scored, with its RMSE

    @property
    def rmse(self) -> float:
        """The error over all folds, in the data's units."""
        return float(np.sqrt(self.fold_errors.mean()))

    @property
    def rank(self) -> float:
        """The error, with handicaps for what forecasts of one length do not show.

        Only an unstable plant excuses running away. A model that jolts to the middle of the data
        wins wherever long forecasts are hopeless, and is of no use.
        """
        return self.rmse * self.jolt * (_RUNAWAY_HANDICAP if self.runs_away else 1)

    def clearly_beats(self, other: "Score") -> bool:
        """Whether the gain is large, or fold by fold exceeds twice its standard error."""
        if not self.rank < TOLERANCE * other.rank:
            return False
        if self.rank < _LARGE_GAIN * other.rank:
            return True
        gains = other.fold_errors - self.fold_errors
        return bool(gains.mean() > 2 * gains.std(ddof=1) / np.sqrt(len(gains)))


def simplest(scores: Sequence[Score], tolerance: float = TOLERANCE) -> Score:
    """Return the first of `scores`, which are in order of complexity, that is close to the best."""
    least = min(score.rank for score in scores)
    return next(score for score in scores if tolerance * score.rank <= least)


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """Folds by episode or time block, on which every candidate forecasts the same samples."""

    folds: list[list[Trajectory]]
    data: DataRange
    history: int  # the samples at the start of each block that are never forecast
    longest: int  # the steps in the longest episode
    gammas: Sequence[float]  # falling
    plain: bool = False  # whether every γ is scored in full, and by its error alone

    def score(self, settings: Settings) -> Score:
        """Return the settings with the best of `gammas`. The data is summed once for them all."""
        basis, sums = self._sums(settings)
        linear_gamma = settings.linear_regularization
        errors = np.zeros((len(self.gammas), len(self.folds)))
        jolts = np.ones(errors.shape)
        for index, regression, windows, z in self._held_out(basis, sums, settings):
            if index >= _FIRST_FOLDS and not self.plain:
                totals = errors.sum(axis=1)
                errors[totals > max(_FAR_BEHIND * totals.min(), np.sort(totals)[:2][-1])] = np.inf
            for row in np.flatnonzero(np.isfinite(errors).all(axis=1)).tolist():
                matrices = regression.solve(self.gammas[row], linear_gamma)
                errors[row, index], jolts[row, index] = self._errors(matrices, windows, z)
        table = tuple(zip(self.gammas, np.sqrt(errors.mean(axis=1)).tolist(), strict=True))
        scores = [
            Score(replace(settings, regularization=gamma), row, False, jolt, table)
            for gamma, row, jolt in zip(self.gammas, errors, jolts.mean(axis=1), strict=True)
        ]
        if self.plain:
            return min(scores, key=lambda score: score.rmse)
        whole = Regression(basis, reduce(add, sums))
        # A larger γ makes a kernel model more nearly linear. A linear one gains nothing by it.
        tolerance = TOLERANCE if len(basis.lift.landmarks) else 1.0
        while not (best := simplest(scores, tolerance)).runs_away:
            if not self._runs_away(whole.solve(best.settings.regularization, linear_gamma)[0]):
                break
            scores[scores.index(best)] = replace(best, runs_away=True)
        return best

    def polished(self, score: Score, steps: int) -> Score:
        """Return the score of the same settings after polishing.

        A large model is polished on fewer folds, and the others are taken to gain as much.
        """
        settings = replace(score.settings, polish=steps)
        basis, sums = self._sums(settings)
        tried = self._held_out(basis, sums, settings)
        found, runs_away = [], False
        for index, regression, windows, z in islice(tried, max(_POLISH_WORK // basis.lift.size, 1)):
            others = [run for fold in _without(self.folds, index) for run in fold]
            matrices = regression.solve(settings.regularization, settings.linear_regularization)
            matrices = polish(regression, matrices, others, settings)
            found.append(self._errors(matrices, windows, z))
            runs_away |= self._runs_away(matrices[0])
        errors, jolts = np.transpose(found)
        ratio = errors.sum() / score.fold_errors[: len(errors)].sum()
        errors = np.append(errors, ratio * score.fold_errors[len(errors) :])
        table = ((settings.regularization, float(np.sqrt(errors.mean()))),)
        return Score(settings, errors, runs_away, jolts.mean(), table)

    def _sums(self, settings: Settings) -> tuple[Basis, list[Sums]]:
        basis = make_basis([run for fold in self.folds for run in fold], self.data, settings)
        return basis, [accumulate(basis.features, fold) for fold in self.folds]

    def _held_out(
        self, basis: Basis, sums: list[Sums], settings: Settings
    ) -> Iterator[tuple[int, Regression, Windows, Array]]:
        """Yield for each fold the regression on the others, its windows and their lifted starts."""
        most = max(_STEPS_PER_FOLD // settings.horizon, _LEAST_FORECASTS)
        for index, fold in enumerate(self.folds):
            windows = cut_windows(fold, settings.delays, settings.horizon, self.history, most)
            regression = Regression(basis, reduce(add, _without(sums, index)))
            yield index, regression, windows, basis.lift(windows.starts)

    def _errors(self, matrices: Matrices, windows: Windows, z: Array) -> tuple[float, float]:
        """Return the forecasts' mean squared error, and their jolt."""
        forecast = roll_forward(*matrices, z, windows.inputs)
        if not (error := windows.mean_squared_error(forecast)) < _OVERFLOW:
            return np.inf, 1.0
        first, start = windows.states[0], windows.starts[:, : forecast.shape[2]]
        missed, moved = (np.linalg.norm(x - first, axis=0) for x in (forecast[0], start))
        shares = np.maximum(missed / (AS_WELL * safe_scale(moved, self.data.state_mean)), 1)
        exact = float(_EXACT * np.mean(self.data.state_std**2))  # below it, simplicity decides
        return max(error, exact, 1 / _OVERFLOW), float(np.sqrt(np.mean(shares**2)))

    def _runs_away(self, A: Array) -> bool:
        with np.errstate(over="ignore", invalid="ignore", under="ignore"):
            return (
                not np.linalg.norm(np.linalg.matrix_power(A, 2 ** round(np.log2(self.longest))))
                < _RUNAWAY_GROWTH
            )


def split(runs: list[Trajectory], history: int, seed: int) -> list[list[Trajectory]]:
    """Return the folds, whose time blocks each begin with `history` samples of their past."""
    groups = folds(long_enough(runs, history), FOLDS, seed, history)
    if len(groups) < 2:
        raise NysKoopError("There is too little data to cross-validate. Record more.")
    return groups


def _without(items: list, index: int) -> list:
    return items[:index] + items[index + 1 :]
