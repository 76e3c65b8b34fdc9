"""Fitting the one-step model, with every choice made on held-out forecasts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, product

import numpy as np

from ..arrays import Array
from ..data.sampling import DataRange, batches, folds, safe_scale, thin
from ..data.trajectory import Trajectory
from ..progress import Progress, silent
from .embedding import at_rest, draw_states, embed, long_enough
from .kernels import inverse_root, kernel_matrix
from .landmarks import pivoted_cholesky
from .one_step import KERNEL, OneStepModel
from .regression import ridge
from .windows import cut_windows

_PAIRS = 40_000
_LANDMARKS = 200
_MOST_DIRECTIONS = 40
_MOST_COLUMNS = 900
_LENGTHSCALES = (None, 4.0, 2.0, 1.0, 0.5)  # in √channels standard deviations; None is linear
_SPANS = (1, 8)
_PENALTIES = (1e-3, 1e-5, 1e-7, 1e-9, 1e-11, 1e-13)
_MARGIN = 0.95  # what a later, more complex candidate must beat the mean squared error by


@dataclass(frozen=True, eq=False)
class _Regressors:
    """The row [P(s − s̄), 1, v, z, v ⊗ z], with v = U(u − ū) and z = W k(L, s).

    P and U standardise and keep only the directions that the data spans, so the model claims
    nothing about the others.
    """

    data: DataRange
    delays: int
    X: Array  # P's block for one state
    U: Array
    landmarks: Array
    lengthscale: Array
    W: Array
    bilinear: bool

    @property
    def P(self) -> Array:
        lags = self.delays
        states, inputs = np.kron(np.eye(lags + 1), self.X), np.kron(np.eye(lags), self.U)
        corner = np.zeros((len(states), inputs.shape[1]))
        return np.block([[states, corner], [np.zeros((len(inputs), states.shape[1])), inputs]])

    @property
    def center(self) -> Array:
        return at_rest(self.data.state_mean, self.data.input_mean, self.delays)

    @property
    def linear(self) -> int:
        """The number of columns before z."""
        return (self.delays + 1) * (len(self.X) + len(self.U)) + 1

    def rows(self, s: Array, u: Array) -> Array:
        v = (u - self.data.input_mean) @ self.U.T
        k = kernel_matrix(KERNEL, s[:, : len(self.lengthscale)], self.landmarks, self.lengthscale)
        z = k @ self.W.T
        products = [z * column[:, np.newaxis] for column in v.T] if self.bilinear else []
        return np.hstack([(s - self.center) @ self.P.T, np.ones((len(s), 1)), v, z, *products])

    def model(self, weights: Array, step_size: Array) -> OneStepModel:
        """Fold weights that map a row, or its first columns, to X(x⁺ − x)."""
        mean, u_mean, P = self.data.state_mean, self.data.input_mean, self.P
        back = (self.X * self.data.state_scale**2).T  # the inverse of X on the kept directions
        w = back @ weights.T
        d, size, m = len(mean), len(P), len(self.W)
        F = w[:, :size] @ P
        F[:, :d] += back @ self.X
        E = w[:, size + 1 : self.linear] @ self.U
        f = mean + w[:, size] - F @ self.center - E @ u_mean
        blocks = (len(weights) - self.linear) // m if m else 1
        N = w[:, self.linear :].reshape(d, blocks, m).transpose(1, 0, 2) @ self.W
        if blocks > 1:
            by_input = np.tensordot(self.U.T, N[1:], 1)
            N = np.concatenate([N[:1] - np.tensordot(u_mean, by_input, 1), by_input])
        return OneStepModel(
            F, f, E, N, self.landmarks, self.lengthscale, step_size, self.delays, np.inf, 0.0
        )


def fit_one_step(
    runs: list[Trajectory], data: DataRange, delays: int, progress: Progress = silent
) -> OneStepModel:
    """Try a linear model and several kernel models, and refit the best on all the data.

    Each is fitted on single steps and on spans of several: x_{t+h} − x_t against the sum of the
    span's rows. Measurement noise enters such an equation only at its two ends, so the bias it
    causes in a one-step fit shrinks h times.
    """
    runs = thin(long_enough(runs, delays), _PAIRS, 0)
    held_out, *others = folds(runs, 5, 0, delays)
    training = [run for fold in others for run in fold] or held_out
    rng = np.random.default_rng(0)
    now, after = draw_states(runs, delays, 4000, rng)
    d = len(data.state_mean)
    step_size = safe_scale(np.sqrt(np.mean((after - now)[:, :d] ** 2, axis=0)), data.state_mean)
    # Long enough for the state to cross about twice its own spread.
    horizon = int(np.clip(2 * np.median(data.state_scale / step_size), 20, 100))
    windows = cut_windows(held_out, delays, horizon, most=150)
    still = windows.mean_squared_error(windows.starts[:, :d], data.state_scale)

    best, least = None, np.inf
    for done, regressors in enumerate(_candidates(runs, now, data, delays, rng), 1):
        sums = _sums(regressors, training)
        plain = regressors.linear + len(regressors.W)
        for width, span, penalty in product(sorted({plain, len(sums[1][0])}), sums, _PENALTIES):
            model = regressors.model(_solve(regressors, *sums[span], width, penalty), step_size)
            forecast = model.roll_forward(windows.starts, windows.inputs)
            error = windows.mean_squared_error(forecast, data.state_scale)
            if best is None or error < _MARGIN * least:
                best, least = (regressors, width, span, penalty), error
        progress("Fitting the one-step model", done, len(_LENGTHSCALES))
        if least < 1e-9 * still:
            break
    assert best is not None
    regressors, width, span, penalty = best
    sums = _sums(regressors, runs)
    return replace(
        regressors.model(_solve(regressors, *sums[span], width, penalty), step_size),
        error=float(min(np.sqrt(least / still), 1e6)) if still and others else 1.0,
        input_dependence=_input_dependence(regressors, sums[1][0]),
    )


def _candidates(
    runs: list[Trajectory], pool: Array, data: DataRange, delays: int, rng: np.random.Generator
) -> Iterator[_Regressors]:
    d = len(data.state_mean)
    X = _directions(pool[:, :d] - data.state_mean, data.state_scale)
    inputs = np.vstack([run.inputs[: run.steps] for run in runs])
    U = _directions(inputs - data.input_mean, data.input_scale)
    states, scale = pool[:, : d * (delays + 1)], np.tile(data.state_scale, delays + 1)
    for factor in _LENGTHSCALES:
        lengthscale = (factor or 1.0) * np.sqrt(len(scale)) * scale
        m = 0 if factor is None else _LANDMARKS
        landmarks = states[pivoted_cholesky(states, m, KERNEL, lengthscale, rng)]
        W = inverse_root(kernel_matrix(KERNEL, landmarks, landmarks, lengthscale), 1e-10)
        bilinear = len(W) * (1 + len(U)) <= _MOST_COLUMNS
        yield _Regressors(data, delays, X, U, landmarks, lengthscale, W, bilinear)


def _directions(centered: Array, scale: Array) -> Array:
    """Return the standardised principal directions that hold more than rounding noise."""
    standard = centered / scale
    variances, vectors = np.linalg.eigh(standard.T @ standard / len(standard))
    kept = np.flatnonzero(variances > 1e-7)[-_MOST_DIRECTIONS:]
    return vectors[:, kept].T / scale


def _sums(regressors: _Regressors, runs: Sequence[Trajectory]) -> dict[int, tuple[Array, Array]]:
    """Return the mean normal equations for each span that some episode is long enough for."""
    delays = regressors.delays
    totals: dict[int, tuple[Array, Array, int]] = {}
    for group in batches(runs, 4096, delays):
        rows = regressors.rows(
            np.vstack([embed(run, delays)[:-1] for run in group]),
            np.vstack([run.inputs[delays : run.steps] for run in group]),
        )
        moves = np.vstack([np.diff(run.states[delays:], axis=0) for run in group]) @ regressors.X.T
        edges = np.cumsum([0] + [run.steps - delays for run in group])
        for span in _SPANS:
            firsts = np.concatenate(
                [np.arange(a, b - span + 1, -(-span // 4)) for a, b in pairwise(edges)]
            )
            left, right = (
                sum((table[firsts + i] for i in range(1, span)), table[firsts]) / span
                for table in (rows, moves)
            )
            gram, cross, size = totals.get(span, (np.zeros(()), np.zeros(()), 0))
            totals[span] = gram + left.T @ left, cross + left.T @ right, size + len(left)
    return {span: (gram / n, cross / n) for span, (gram, cross, n) in totals.items() if n}


def _solve(regressors: _Regressors, gram: Array, cross: Array, width: int, penalty: float) -> Array:
    penalties = np.full(width, penalty)
    if len(regressors.W):  # so that a heavy penalty leaves the linear model
        penalties[: regressors.linear] = min(penalty, 1e-7)
    return ridge(gram[:width, :width], cross[:width], penalties)


def _input_dependence(regressors: _Regressors, gram: Array) -> float:
    """Return the largest share of an input direction's variance that the state explains."""
    if not len(regressors.U):
        return 1.0
    inputs = np.arange(regressors.linear - len(regressors.U), regressors.linear)
    states = np.arange((regressors.delays + 1) * len(regressors.X))
    others = np.r_[states, inputs[0] - 1, regressors.linear + np.arange(len(regressors.W))]
    cross = gram[np.ix_(others, inputs)]
    explained = cross.T @ ridge(gram[np.ix_(others, others)], cross, 1e-10)
    root = inverse_root(gram[np.ix_(inputs, inputs)], 1e-12)
    return float(np.clip(np.linalg.eigvalsh(root @ explained @ root)[-1], 0, 1))
