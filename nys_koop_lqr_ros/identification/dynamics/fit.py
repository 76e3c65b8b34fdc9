"""Fitting the one-step model, with every choice made on held-out forecasts."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from ...arrays import Array
from ...data.sampling import DataRange, folds, pooled, safe_scale, thin
from ...data.trajectory import Trajectory
from ...models.dynamics import KERNEL, Dynamics
from ...models.embedding import draw_states, long_enough
from ...models.kernels import inverse_root, kernel_matrix
from ...progress import Progress, silent
from ...threads import one_blas_thread
from ..landmarks import pivoted_cholesky
from ..windows import cut_windows
from .rows import Rows

_PAIRS = 40_000
_LANDMARKS = 200
_MOST_DIRECTIONS = 40
_MOST_COLUMNS = 900
_LENGTHSCALES = (None, 4.0, 2.0, 1.0, 0.5)  # in √channels standard deviations; None is linear
_WIDE, _WIDE_LENGTHSCALES = 200, (None, 2.0, 1.0)  # fewer for so many channels, to bound the time
_PENALTIES = (1e-2, 1e-3, 1e-5, 1e-7, 1e-9, 1e-11, 1e-13)
_MARGIN = 0.975  # the share of the best error that a later, more complex candidate must beat
_PRECISE = 3e-5


@one_blas_thread()
def fit_dynamics(
    runs: list[Trajectory], data: DataRange, delays: int, progress: Progress = silent
) -> Dynamics:
    """Try linear and kernel models, and refit the best on all the data."""
    runs = thin(long_enough(runs, delays), _PAIRS, 0)
    held_out, *others = folds(runs, 5, 0, delays)
    training = [run for fold in others for run in fold] or held_out
    rng = np.random.default_rng(0)
    now, after = draw_states(runs, delays, 4000, rng)
    d = len(data.state_mean)
    scale = pooled(data.state_scale)
    moves = np.sqrt(np.mean((after - now)[:, :d] ** 2, axis=0))
    step_size = pooled(safe_scale(moves, data.state_mean))
    # Long enough for the state to cross about twice its own spread.
    horizon = int(np.clip(2 * np.median(scale / step_size), 20, 100))
    windows = cut_windows(held_out, delays, horizon, most=100)
    still = windows.mean_squared_error(windows.starts[:, :d], scale) or 1.0

    best, least = None, np.inf
    for done, rows in enumerate(_candidates(runs, now, data, scale, delays, rng), 1):
        equations = rows.equations(training)
        widths = sorted({rows.linear + len(rows.W), len(equations[1][0])})
        for width, span in product(widths, equations):
            previous = np.inf
            for penalty in _PENALTIES:
                model = rows.solve(equations[span], width, penalty, step_size)
                forecast = model.roll_forward(windows.starts, windows.inputs)
                error = min(np.sqrt(windows.mean_squared_error(forecast, scale) / still), 1e6)
                if error < _MARGIN * least:
                    best, least = (rows, width, span, penalty), error
                if error > 1.2 * previous and previous < 0.5:  # overfitting has set in
                    break
                previous = error
        progress("Fitting the one-step model", done, len(_LENGTHSCALES))
        if least < _PRECISE:
            break
    progress("Fitting the one-step model", 1, 1)
    assert best is not None
    rows, width, span, penalty = best
    equations = rows.equations(runs)
    model = rows.solve(equations[span], width, penalty, step_size)
    return replace(
        model,
        error=float(least) if others else 1.0,
        input_dependence=rows.input_dependence(equations[1][0]),
    )


def _candidates(
    runs: list[Trajectory],
    pool: Array,
    data: DataRange,
    scale: Array,
    delays: int,
    rng: np.random.Generator,
) -> Iterator[Rows]:
    d = len(scale)
    X = _directions(pool[:, :d] - data.state_mean, scale)
    inputs = np.vstack([run.inputs[: run.steps] for run in runs])
    U = _directions(inputs - data.input_mean, data.input_scale)
    states, scales = pool[:, : d * (delays + 1)], np.tile(scale, delays + 1)
    for factor in _WIDE_LENGTHSCALES if len(scales) > _WIDE else _LENGTHSCALES:
        lengthscale = (factor or 1.0) * np.sqrt(len(scales)) * scales
        m = 0 if factor is None else _LANDMARKS
        landmarks = states[pivoted_cholesky(states, m, KERNEL, lengthscale, rng)]
        W = inverse_root(kernel_matrix(KERNEL, landmarks, landmarks, lengthscale), 1e-10)
        columns = len(W) * (1 + len(U))
        bilinear = columns <= _MOST_COLUMNS and d <= _MOST_DIRECTIONS
        yield Rows(data, delays, scale, X, U, landmarks, lengthscale, W, bilinear)


def _directions(centered: Array, scale: Array) -> Array:
    """Return the standardised principal directions that hold more than rounding noise."""
    standard = centered / scale
    variances, vectors = np.linalg.eigh(standard.T @ standard / len(standard))
    kept = np.flatnonzero(variances > 1e-7)[-_MOST_DIRECTIONS:]
    return vectors[:, kept].T / scale
