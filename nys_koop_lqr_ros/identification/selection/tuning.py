"""Choosing the settings that the user left open."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...base.arrays import rounded
from ...base.constants import MANY_STEPS
from ...base.errors import NysKoopError
from ...base.parallel import Mapper
from ...base.progress import Progress, silent
from ...base.threads import one_blas_thread
from ...data.sampling import DataRange, thin
from ...data.trajectory import Trajectory
from ...models.embedding import at_rest, embedded_size
from ..dynamics.encoding import fit_any_dynamics
from ..koopman.settings import Settings
from .cross_validation import FOLDS, TOLERANCE, CrossValidation, Score, simplest, split
from .repeats import without_repeats

_PAIRS = 30_000  # bounds the time of a candidate, and is still 75 pairs for each of 400 landmarks
_DELAYS = (0, 1, 2, 3, 5, 8, 12, 20, 30, 50)  # about geometric, as their gains shrink
_WIDEST = 600  # the longest embedded state that is tried unasked
_PAIRS_PER_CHANNEL, _PAIRS_PER_LANDMARK = 5, 10  # with fewer, a fit follows the noise
_HISTORY_SHARE = 0.25  # of an episode at most, so that most of it is left to forecast
_ENOUGH_DELAYS = 0.85  # a kernel is also tried with the fewest that come this close to the best
_GAMMAS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-9)  # the last is for data without noise
_WIDTHS = (0.5, 3)  # times the data's radius; narrower kernels would need far more landmarks
_MORE_LANDMARKS = (200, 400)  # a control step takes time in proportion
_HOPELESS = 1.1  # times a linear model's error: a kernel model that far behind is not enlarged
_GRID_GAMMAS = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7)
_GRID_LENGTHSCALES = (0.01, 0.1, 1.0, 10.0, 100.0)
_POLISH, _POLISH_SMALL = 20, 60  # descent steps; stopping early limits overfitting
_SMALL = 200  # a model with this few weights is polished until it about converges
_MARKOV_ERROR = 0.02  # dynamics this precise without delays show that the state hides nothing
_EXPECTED_CANDIDATES = 22  # for the progress bar only
_FINALISTS = 4  # besides the best forecaster, whose control is tried
_COLUMNS = ("lengthscale", "landmarks", "delays", "scaling", "include_state", "polish")

Cost = Callable[[Settings], float]
"""What the control by a model of these settings would cost."""


@dataclass(frozen=True)
class Tuned:
    """The chosen settings, with their held-out RMSE and that of the best linear model."""

    settings: Settings
    rmse: float
    linear_rmse: float | None
    candidates: list[dict[str, Any]]  # a row for each that was scored on every fold


@dataclass
class _Search:
    validation: CrossValidation
    given: dict[str, Any]
    mapper: Mapper
    progress: Progress
    cost: Cost | None = None
    tried: list[Score] = field(default_factory=list)

    def score(self, candidates: Iterable[Settings]) -> list[Score]:
        first = len(self.tried)
        for score in self.mapper(self.validation.score, list(candidates)):
            self.tried.append(score)
            done = len(self.tried)
            self.progress("Tuning", done, max(done + 1, _EXPECTED_CANDIDATES))
        return self.tried[first:]

    def vary(self, best: Score, name: str, candidates: Iterable[Settings]) -> Score:
        """Return the better of `best` and the candidates, unless the user has set `name`."""
        return best if name in self.given else simplest([best, *self.score(candidates)])

    def polished(self, linear: Score) -> Score:
        """Return a linear model fitted to its forecasts, unless that is clearly the worse one."""
        if "polish" in self.given or not np.isfinite(linear.rmse):
            return linear
        d, n_u = self.validation.data.sizes
        small = d * embedded_size(d, n_u, linear.settings.delays) <= _SMALL
        polished = self.validation.polished(linear, _POLISH_SMALL if small else _POLISH)
        self.tried.append(polished)
        return (
            linear
            if linear.clearly_beats(polished) or polished.runs_away > linear.runs_away
            else polished
        )

    def with_width(self, settings: Settings, factor: float = 1.0) -> Settings:
        """Set the lengthscale to `factor` times the data's radius, unless the user has set it."""
        if "lengthscale" in self.given:
            return settings
        data = self.validation.data
        spread = at_rest(data.state_std, data.input_std, settings.delays)
        if settings.scaling == "standard":
            spread = spread / at_rest(data.state_scale, data.input_scale, settings.delays)
        # Three digits, so that the printed setting is the exact one.
        return replace(
            settings, lengthscale=rounded(factor * (np.linalg.norm(spread) or 1.0), 3).item()
        )


@one_blas_thread()
def tune(
    runs: list[Trajectory],
    data: DataRange,
    given: dict[str, Any],
    mapper: Mapper = map,
    progress: Progress = silent,
    briefly: bool = False,
    cost: Cost | None = None,
) -> Tuned:
    """Fill in what `given` leaves out of the Settings, by cross-validated multi-step forecasts.

    Linear models with more and more delays come first. Kernel models are then searched one
    setting at a time, and one is taken only if it clearly beats the best linear model.

    Where the state alone decides the next one, delays are left out unless they win.
    `briefly` tries one kernel model and polishes nothing. With a `cost`, the cheapest of the best
    few is taken, and the search that only has to find those uses less of the data.
    """
    base = Settings(**given)
    runs = without_repeats(thin(runs, MANY_STEPS if cost else _PAIRS, base.seed))
    ladder = [base.delays] if "delays" in given else delay_ladder(runs, data)
    gammas = [base.regularization] if "regularization" in given else _GAMMAS
    groups = split(runs, ladder[-1], base.seed)
    validation = CrossValidation(groups, data, ladder[-1], max(run.steps for run in runs), gammas)
    search = _Search(validation, given, mapper, progress, cost)

    plain = replace(base, landmarks=0, include_state=True, polish=0)
    linear = {s.settings.delays: s for s in search.score(replace(plain, delays=n) for n in ladder)}
    baseline = simplest(list(linear.values()))
    if given.get("landmarks") == 0:
        return _finish(search, baseline if briefly else search.polished(baseline), baseline)
    may_be_linear = "landmarks" not in given and given.get("include_state", True)
    if briefly:
        best = _first_kernel(search, linear, [baseline.settings.delays])
        linear_serves = may_be_linear and not best.clearly_beats(baseline)
        return _finish(search, baseline if linear_serves else best, baseline)
    if len(ladder) > 1 and fit_any_dynamics(runs, data, 0).error < _MARKOV_ERROR:
        best = _best_kernel(search, linear, [0])
        if may_be_linear:
            best = simplest([linear[0], best])
        if TOLERANCE * best.rank <= baseline.rank:
            return _finish(search, best, baseline)
    knee = next(n for n in ladder if _ENOUGH_DELAYS * linear[n].rank <= baseline.rank)
    best = _best_kernel(search, linear, sorted({ladder[0], knee, baseline.settings.delays}))
    if may_be_linear:
        polished = search.polished(baseline)
        if not (best.clearly_beats(baseline) and best.clearly_beats(polished)):
            best = polished
    return _finish(search, best, baseline)


def grid_search(
    runs: list[Trajectory],
    data: DataRange,
    given: dict[str, Any],
    mapper: Mapper = map,
    progress: Progress = silent,
) -> Tuned:
    """The paper's way: its estimator, and 5 folds over decades of lengthscale and of γ.

    The score is the error one step ahead, unless a horizon is given.
    """
    base = replace(Settings(horizon=1), **given)
    groups = split(thin(runs, _PAIRS, base.seed), base.delays, base.seed)
    gammas = [base.regularization] if "regularization" in given else _GRID_GAMMAS
    validation = CrossValidation(groups, data, base.delays, base.horizon, gammas, plain=True)
    search = _Search(validation, given, mapper, progress)
    widths = [base.lengthscale] if "lengthscale" in given else _GRID_LENGTHSCALES
    scores = search.score(replace(base, lengthscale=width) for width in widths)
    return _finish(search, min(scores, key=lambda score: score.rmse), None)


def grid_warnings(settings: dict[str, Any]) -> list[str]:
    """Warn if the paper's search chose these settings on the edge of its grid."""
    tuning, found = settings.get("tuning", {}), []
    for name in ("lengthscale", "regularization") if tuning.get("search") == "grid" else ():
        tried = [row[name] for row in tuning["candidates"]]
        if min(tried) != max(tried) and settings[name] in (min(tried), max(tried)):
            found.append(
                f"The best {name}, {settings[name]:g}, lies on the edge of the paper's grid, from "
                f"{min(tried):g} to {max(tried):g}. A better one may lie beyond: try --{name}."
            )
    return found


def delay_ladder(runs: list[Trajectory], data: DataRange) -> list[int]:
    """Return the delay counts that the data is long enough to fit and to validate."""
    pairs = sum(run.steps for run in runs)
    length = min(float(np.median([run.steps for run in runs])), pairs / FOLDS)
    widest = min(_WIDEST, pairs / _PAIRS_PER_CHANNEL)
    return [
        n
        for n in _DELAYS
        if n == 0 or (n <= _HISTORY_SHARE * length and embedded_size(*data.sizes, n) <= widest)
    ]


def _first_kernel(search: _Search, linear: dict[int, Score], delays: list[int]) -> Score:
    given = search.given
    scaling = "none" if "lengthscale" in given else "standard"
    base = replace(Settings(sampling="cholesky", scaling=scaling, include_state=True), **given)

    def start(n: int) -> Settings:
        gamma = base.linear_regularization or linear[n].settings.regularization
        return search.with_width(replace(base, delays=n, linear_regularization=gamma))

    return simplest(search.score(map(start, delays)))


def _best_kernel(search: _Search, linear: dict[int, Score], delays: list[int]) -> Score:
    given, best = search.given, _first_kernel(search, linear, delays)
    if "lengthscale" not in given:
        unscaled = search.with_width(replace(best.settings, scaling="none"))
        best = search.vary(best, "scaling", [unscaled])
    if not best.settings.polish:
        best = search.vary(best, "include_state", [replace(best.settings, include_state=False)])
    best = search.vary(best, "lengthscale", [search.with_width(best.settings, f) for f in _WIDTHS])
    for m in _MORE_LANDMARKS:
        behind = best.rank > min(score.rank for score in linear.values()) * _HOPELESS
        if behind or m > search.validation.data.pairs / _PAIRS_PER_LANDMARK:
            break
        last, best = best, search.vary(best, "landmarks", [replace(best.settings, landmarks=m)])
        if best is last:
            break
    return best


def _finish(search: _Search, best: Score, linear: Score | None) -> Tuned:
    if not np.isfinite(best.rmse):
        raise NysKoopError(
            "The forecasts of every candidate overflowed. Use a shorter --horizon or a larger "
            "--regularization, and check the data for wild values."
        )
    if search.cost:
        best = _cheapest(search, best, search.cost)
    search.progress("Tuning", 1, 1)
    settings = replace(best.settings, polish=search.given.get("polish", best.settings.polish))
    linear_rmse = linear.rmse if linear and np.isfinite(linear.rmse) else None
    candidates = [
        {name: np.asarray(getattr(score.settings, name)).tolist() for name in _COLUMNS}
        | {"regularization": gamma, "rmse": rmse}
        for score in search.tried
        for gamma, rmse in score.by_gamma
        if np.isfinite(rmse)
    ]
    return Tuned(settings, best.rmse, linear_rmse, candidates)


def _cheapest(search: _Search, best: Score, cost: Cost) -> Score:
    """Return the best forecaster, unless one of the next few clearly controls at less cost."""
    fixed = search.given.keys() & {"landmarks", "include_state", "polish"}
    others = [
        score
        for score in sorted(search.tried, key=lambda score: score.rank)
        if score is not best and np.isfinite(score.rmse)
        if all(getattr(score.settings, name) == search.given[name] for name in fixed)
    ]
    finalists = [best, *others[:_FINALISTS]]
    costs = np.array([cost(score.settings) for score in finalists])
    return finalists[np.argmax(TOLERANCE * costs <= costs.min())]
