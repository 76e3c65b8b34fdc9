"""Choosing the model that `simulate` uses."""

from dataclasses import replace

import numpy as np

from ..base.constants import FEW_STEPS, MOST_STEPS, TIE
from ..base.progress import Progress
from ..base.threads import one_blas_thread
from ..data.sampling import thin
from ..data.trajectory import Trajectory
from ..identification.selection.evaluation import simulate_windows
from ..identification.selection.narx_search import NarxSearch
from ..identification.selection.repeats import without_repeats
from ..models.koopman import KoopmanModel
from .fitting import refit

_FITTED = ("dynamics", "koopman")


def with_simulator(model: KoopmanModel, runs: list[Trajectory], horizon: int) -> KoopmanModel:
    """Choose between the two models that are there already, by their errors on `runs`."""
    horizon = min(horizon, FEW_STEPS)
    errors = _errors(model, runs, horizon, model.dynamics.history, FEW_STEPS // horizon)
    return replace(model, simulated_by=_FITTED[np.argmin(errors)])


@one_blas_thread()
def with_refined_simulator(
    model: KoopmanModel, runs: list[Trajectory], horizon: int, progress: Progress
) -> KoopmanModel:
    """Fit NARX models too, and keep them if they win on data that none of the three has seen."""
    search = NarxSearch(without_repeats(thin(runs, MOST_STEPS, 0)), model.data, horizon, progress)
    narx, narx_error = search.run()
    by_fold = [_errors(refit(model, fitted), new, *search.scoring) for fitted, new in search.folds]
    errors = np.sqrt(np.mean(by_fold, axis=0))
    model = replace(model, settings=model.settings | {"tune": "forecast"})  # to refine again
    if TIE * narx_error < errors.min():
        return replace(model, simulated_by="narx", narx=narx)
    return replace(model, simulated_by=_FITTED[errors.argmin()])


def _errors(
    model: KoopmanModel, runs: list[Trajectory], horizon: int, first: int, most: int
) -> list[float]:
    """Return the mean squared error of each of the two models."""
    made = (
        simulate_windows(replace(model, simulated_by=name), runs, horizon, first, most)
        for name in _FITTED
    )
    return [each.windows.mean_squared_error(each.states) if each else np.inf for each in made]
