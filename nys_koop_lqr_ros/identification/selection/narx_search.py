"""Choosing the NARX models that simulate held-out data best."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from operator import attrgetter

import numpy as np

from ...base.arrays import Array
from ...base.constants import AS_WELL, FEW_STEPS, OUTSIDE, TIE
from ...base.progress import Progress
from ...data.sampling import DataRange, thin
from ...data.trajectory import Trajectory
from ...models.narx import Ensemble, Narx
from ..narx import Descent, Structure
from ..windows import cut_windows
from .cross_validation import split
from .tuning import delay_ladder

_VALUES = 12_000  # simulated steps times states to fit on, in all the folds: they bound the time
_SHORTEST, _LONGEST = 20, 200  # steps in each of those simulations
_PENALTIES = np.logspace(2, -10, 13)
_LANDMARKS, _STEPS_PER_LANDMARK = 80, 25
_WIDTH = 2.0  # the first lengthscale, in radii of the data
_MEMBERS = 4  # the most structures in an ensemble
_EXACT = 1e-5  # of the states' spread: an error that is as good as none
_SATURATED = 0.005  # the share of a state's samples that its very extreme holds, if it is a stop
_RUNAWAY_HANDICAP = 2.0  # which only the model of a plant that is really unstable makes up for
_EXPECTED_STRUCTURES = 14  # for the progress bar only


@dataclass(frozen=True, eq=False)
class _Candidate:
    structure: Structure
    gamma: float
    thetas: list[Array]  # one for each fold
    models: list[Narx]  # the same, in the data's units
    error: float
    rank: float  # the error, with a handicap if a model runs away over a whole episode


class NarxSearch:
    """Folds of the episodes, as many as a steady score needs, and the search on them.

    Attributes:
        folds: For each, the episodes to fit on and those that are held out.
        scoring: The `horizon`, `first` and `most` of the held-out simulations.
    """

    def __init__(
        self, runs: list[Trajectory], data: DataRange, horizon: int, progress: Progress
    ) -> None:
        self._data = data
        self._progress = progress
        self._ladder = delay_ladder(runs, data)[::2]
        history = self._ladder[-1]
        groups = split(runs, history, 0)
        self._runs = blocks = [run for group in groups for run in group]
        self._pairs = sum(run.steps - history for run in blocks)
        tested = groups[: -(-FEW_STEPS * len(groups) // (self._pairs * data.sizes[0]))]
        self.folds = [([run for run in blocks if run not in group], group) for group in tested]
        # Shorter than a block, so that a short log still has simulations from many starts.
        room = max(3 * (max(run.steps for run in blocks) - history) // 4, 1)
        length = min(max(horizon, _SHORTEST), _LONGEST, room)
        most = max(_VALUES // data.sizes[0], FEW_STEPS) // len(tested) // length
        self._fitted = [cut_windows(part, history, length, most=most) for part, _ in self.folds]
        self.scoring = min(horizon, room), history, -(-FEW_STEPS // min(horizon, room))
        self._held_out = [cut_windows(group, history, *self.scoring) for group in tested]
        usable = [run for run in runs if run.steps > history]
        self._whole = cut_windows(thin(usable, FEW_STEPS, 0), history, FEW_STEPS)
        self._exact = _EXACT * float(np.sqrt(np.mean(data.state_scale**2)))
        self._tried: list[_Candidate] = []

    def run(self) -> tuple[Ensemble, float]:
        """Return the fits to the folds of the best few structures, and their held-out RMSE."""
        bounds, linear = self._data.far_box, self._linear(self._data.far_box)
        if ((stops := self._stops()) != bounds).any():
            stopped = self._linear(stops)
            if _best(linear + stopped) in stopped:
                bounds, linear = stops, stopped
        if _best(linear).error > self._exact:
            self._kernels(bounds, linear)
        self._progress("Refining", 1, 1)
        ranked = sorted(self._tried, key=attrgetter("rank"))[:_MEMBERS]
        kept = [each.models for each in ranked if each.rank <= AS_WELL * ranked[0].rank]
        error = self._error([Ensemble(fits) for fits in zip(*kept, strict=True)])
        if error > TIE * ranked[0].error:
            kept, error = kept[:1], ranked[0].error
        return Ensemble(tuple(chain(*kept))), error

    def _linear(self, bounds: Array) -> list[_Candidate]:
        """Return a linear model for each number of delays."""
        found: list[_Candidate] = []
        for delays in self._ladder:
            structure = Structure.drawn(self._runs, self._data, bounds, delays)
            found.append(self._descend(structure, found[-1] if found else None, None))
            if found[-1].error <= self._exact:
                break
        return found

    def _kernels(self, bounds: Array, linear: list[_Candidate]) -> None:
        """Add a kernel to each linear model, then try the best with other widths and landmarks."""
        m, width = min(_LANDMARKS, self._pairs // _STEPS_PER_LANDMARK + 1), _WIDTH
        found: dict[_Candidate, _Candidate] = {}  # each with the linear model that it began as

        def wins(start: _Candidate, m: int, width: float) -> bool:
            delays, best = start.structure.delays, _best(list(found)) if found else None
            structure = Structure.drawn(self._runs, self._data, bounds, delays, m, width)
            found[candidate := self._descend(structure, best, start)] = start
            return _best(list(found)) is candidate

        for start in linear:
            if not wins(start, m, width) and _best(linear) in found.values():
                break
        start = found[_best(list(found))]
        for factor in (2, 0.5):
            while wins(start, m, width * factor):
                width *= factor
            if width != _WIDTH:
                break
        wins(start, 2 * m, width)

    def _stops(self) -> Array:
        """Return bounds at the extremes where a state stays, as a full tank's level does."""
        states = np.vstack([run.states for run in self._runs])
        ends = np.array([self._data.state_min, self._data.state_max])
        shares = (np.sum(states[:, np.newaxis] == ends, axis=0) - 1) / len(states)
        return np.where(shares > _SATURATED, ends, self._data.far_box)

    def _descend(
        self, structure: Structure, like: _Candidate | None, start: _Candidate | None
    ) -> _Candidate:
        """Lower the penalty, from above that of a `like` candidate, for as long as that helps."""
        done, found = len(self._tried), []
        self._progress("Refining", done, max(done + 1, _EXPECTED_STRUCTURES))
        descents = [
            Descent(structure, part, windows)
            for (part, _), windows in zip(self.folds, self._fitted, strict=True)
        ]
        for gamma in _PENALTIES[200 * (like.gamma if like else 1) > _PENALTIES]:
            thetas = [
                descent.fit(gamma, start.thetas[index] if start else None)
                for index, descent in enumerate(descents)
            ]
            models = [structure.model(theta) for theta in thetas]
            rank = error = self._error(models)
            if any(map(self._runs_away, models)):
                rank *= _RUNAWAY_HANDICAP
            found.append(start := _Candidate(structure, gamma, thetas, models, error, rank))
            if like and gamma <= like.gamma and _best(found) is not start:
                break
        self._tried.append(_best(found))
        return self._tried[-1]

    def _runs_away(self, model: Narx) -> bool:
        states = model.roll_forward(self._whole.starts, self._whole.inputs)[self._whole.valid]
        return bool(self._data.distances(states).max() > OUTSIDE)

    def _error(self, models: Sequence[Narx | Ensemble]) -> float:
        """Return the RMSE of each fold's model on what it has not seen."""
        errors = [
            windows.mean_squared_error(model.roll_forward(windows.starts, windows.inputs))
            for model, windows in zip(models, self._held_out, strict=True)
        ]
        return max(float(np.sqrt(np.mean(errors))), self._exact)


def _best(candidates: list[_Candidate]) -> _Candidate:
    """Return the first candidate that is as good as any."""
    least = min(each.rank for each in candidates)
    return next(each for each in candidates if each.rank <= TIE * least)
