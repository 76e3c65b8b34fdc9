"""Models of many orders and latencies around one nonlinear part, each fitted in a moment.

A *structure* is x⁺ = Σ Aₖ x_{t−k} + Σ Bₖ u_{t−latency−k} + f + T g. g is what the friction and the
kernel of fitted dynamics add to their best linear fit. It is known along the log, so every
structure is a choice of columns from one table, and its forecasts are linear.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...base.arrays import Array
from ...base.constants import FOLDS, FORECASTS, MANY_STEPS, SPANS
from ...data.sampling import cut, thin
from ...data.trajectory import Trajectory
from ...models.dynamics import Dynamics
from ...models.embedding import embed_at, long_enough
from ..ridge import ridge
from .regressors import Frame, running_means

STRUCTURE_VALUES = 1_500_000  # in the table of all those columns
DETOUR = 0.4  # times the logarithm of a step response's detour, by which a score is raised


@dataclass(frozen=True)
class Structure:
    """How many past states a model remembers, and how many commands after its latency."""

    order: int
    latency: int
    taps: int


@dataclass(frozen=True, eq=False)
class Fitted:
    """A structure with its weights, and its held-out error as a share of the plant's motion."""

    structure: Structure
    weights: Array
    error: float
    response: Array  # (T, states, inputs): the linear part's answer to a pulse, standardised
    score: float
    """The error, raised by the detour that the answer to a step makes.

    Smooth commands can be foretold from their past, so a model fits them at a wrong latency too.
    It then weighs them by large numbers that cancel, and a pulse shows that.
    """


class Structures:
    """The table, for up to `order` past states and for these `latencies`."""

    def __init__(
        self, dynamics: Dynamics, runs: list[Trajectory], frame: Frame, order: int, latencies: range
    ) -> None:
        self._dynamics, self.frame, self.order, self.latencies = dynamics, frame, order, latencies
        self._fitted: dict[Structure, Fitted] = {}
        self._rows, self._moves, episode = self._table(runs)
        # Blocks of the log go to two halves in turn, and no forecast or sum leaves its block.
        n, blocks = len(episode), 2 * FOLDS
        block, self._half = (
            episode * blocks + np.arange(n) * blocks // n,
            np.arange(n) * blocks // n % 2,
        )
        horizon = min(dynamics.horizon, np.bincount(block).max())
        starts = _within(block, horizon)
        starts = starts[:: max(len(starts) // (2 * FORECASTS // 3), 1)]
        ahead = np.arange(horizon)[:, np.newaxis]
        windows = [starts[self._half[starts] == half] + ahead for half in (0, 1)]
        self._forecasts = [(self._rows[t.ravel()].T.copy(), self._moves[t]) for t in windows]
        self._sums = [self._equations(block, span) for span in SPANS]

    def fit(self, structure: Structure) -> Fitted:
        """Fit single steps and sums of steps, and keep what forecasts the other half better."""
        if structure in self._fitted:
            return self._fitted[structure]
        columns, found = self._columns(structure), []
        both = np.ix_(columns, columns)
        for sums in self._sums:
            halves = [(gram[both], cross[columns]) for gram, cross in sums]
            weights = [_solve(*half) for half in halves[::-1]]
            whole = _solve(*(a + b for a, b in zip(*halves, strict=True)))
            found.append((self._error(structure, columns, weights), whole))
        error, whole = min(found, key=lambda pair: pair[0])
        response, age = self._response(structure, whole), structure.latency - self.latencies[0]
        first = response[age : age + self._dynamics.horizon + self.order]
        way = np.linalg.norm(first, axis=1).sum()
        detour = way / (np.linalg.norm(first.sum(axis=0), axis=0).sum() + 1e-300)
        score = error * (1 + DETOUR * np.log(max(detour, 1)))
        fitted = Fitted(structure, whole, error, response, score)
        return self._fitted.setdefault(structure, fitted)

    @cached_property
    def own(self) -> Fitted:
        """The structure of the dynamics themselves."""
        order, latency = min(self._dynamics.delays, self.order), self._dynamics.latency
        first = int(np.clip(latency.min(), self.latencies[0], self.latencies[-1]))
        taps = min(order + int(np.ceil(latency.max())), self.latencies[-1] + self.order) - first + 1
        return self.fit(Structure(order, first, taps))

    def _response(self, structure: Structure, weights: Array) -> Array:
        (order, latency, taps), frame = vars(structure).values(), self.frame
        x, u = len(frame.X), len(frame.U)
        A, B = np.split(weights[: (order + 1) * x + taps * u].T, [(order + 1) * x], axis=1)
        A, steps = A + np.eye(*A.shape), len(self.latencies) + self._dynamics.horizon + self.order
        states = np.zeros((steps + order + 1, x, u))  # the newest first
        with np.errstate(all="ignore"):
            for age, k in enumerate(range(steps - 1 - latency + self.latencies[0], -1, -1)):
                states[k] = A @ states[k + 1 : k + order + 2].reshape(-1, u)
                states[k] += B[:, age * u : (age + 1) * u] if age < taps else 0
        return np.nan_to_num(states[steps - 1 :: -1], nan=np.inf).clip(-1e100, 1e100)

    def dynamics(self, fitted: Fitted) -> Dynamics:
        """Return a fitted structure as dynamics."""
        own, frame, structure = self._dynamics, self.frame, fitted.structure
        order, taps, (d, n_u) = structure.order, structure.taps, frame.data.sizes
        back = (frame.X * frame.scale**2).T
        w = back @ fitted.weights.T
        sizes = [(order + 1) * len(frame.X), taps * len(frame.U), len(frame.X)]
        A, B, T, f = np.split(w, np.cumsum(sizes), axis=1)
        bent = bool(own.landmarks.size + own.friction.size)
        delays, T = max(order, taps - 1, own.delays * bent), T @ frame.X
        by_state, by_input = np.zeros((d, delays + 1, d)), np.zeros((d, delays + 1, n_u))
        by_state[:, : order + 1] = A.reshape(d, order + 1, -1) @ frame.X
        by_input[:, :taps] = B.reshape(d, taps, -1) @ frame.U
        by_state[:, 0] += back @ frame.X
        mean, u_mean = frame.data.state_mean, frame.data.input_mean
        f = mean + f[:, 0] - by_state.sum(axis=1) @ mean - by_input.sum(axis=1) @ u_mean
        if bent:
            states, inputs, offset = np.split(T @ self._trend, [-n_u - 1, -1], axis=1)
            by_state[:, : own.delays + 1] -= states.reshape(d, -1, d)
            by_input[:, 0] -= inputs
            f -= offset[:, 0]

        def widened(table: Array, fill: float = 0.0) -> Array:
            wide = np.full((*table.shape[:-1], d * (delays + 1)), fill)
            wide[..., : table.shape[-1]] = table[..., : wide.shape[-1]]
            return wide

        return replace(
            own,
            F=np.hstack([by_state.reshape(d, -1), by_input[:, 1:].reshape(d, -1)]),
            f=f,
            E=by_input[:, 0],
            N=T @ own.N,
            landmarks=widened(own.landmarks),
            lengthscale=widened(own.lengthscale, np.inf),
            friction=T @ own.friction,
            friction_speeds=widened(own.friction_speeds),
            latency=np.full(n_u, float(structure.latency)),
            delays=delays,
            alternatives=(),
            rivals=(),
        )

    def _table(self, runs: list[Trajectory]) -> tuple[Array, Array, Array]:
        """Return the rows, their targets, and the part of the log that each is from."""
        dynamics, frame, order, latencies = self._dynamics, self.frame, self.order, self.latencies
        data, lags, delays = frame.data, latencies[-1] + order, max(order, dynamics.delays)
        first, (d, n_u) = max(lags, dynamics.history), data.sizes
        width = (order + 1) * len(frame.X) + (len(latencies) + order) * len(frame.U)
        steps = min(max(STRUCTURE_VALUES // width, 8 * width), MANY_STEPS)
        parts = [part for run in long_enough(runs, first) for part in cut(run, steps // 4, first)]
        parts = thin(parts, steps, 0)
        s = np.vstack([embed_at(p, np.arange(first, p.steps), delays, first) for p in parts])
        u = np.vstack([part.inputs[first : part.steps] for part in parts])
        after, n = np.vstack([part.states[first + 1 :] for part in parts]), len(s)
        states, past = np.split(s, [d * (delays + 1)], axis=1)
        X = (states[:, : d * (order + 1)].reshape(n, -1, d) - data.state_mean) @ frame.X.T
        U = np.hstack([u, past]).reshape(n, -1, n_u)[:, latencies[0] : lags + 1]
        U = (U - data.input_mean) @ frame.U.T
        own = np.hstack([states[:, : len(dynamics.lengthscale)], past[:, : dynamics.history * n_u]])
        g = self._nonlinear(own, u, dynamics) @ frame.X.T
        rows = np.hstack([X.reshape(n, -1), U.reshape(n, -1), g, np.ones((n, 1))])
        episode = np.repeat(np.arange(len(parts)), [part.steps - first for part in parts])
        return rows, (after - states[:, :d]) @ frame.X.T, episode

    def _nonlinear(self, s: Array, u: Array, dynamics: Dynamics) -> Array:
        """Return g, and keep the linear trend that it is less of."""
        bare = replace(dynamics, F=0 * dynamics.F, E=0 * dynamics.E, f=0 * dynamics.f)
        terms = np.hstack([s[:, : len(dynamics.lengthscale)], dynamics.arriving(s, u)])
        mean, scale = terms.mean(axis=0), terms.std(axis=0) + 1e-300
        rows, added = (terms - mean) / scale, bare.predict(s, u)
        slopes = ridge(rows.T @ rows, rows.T @ added, 1e-9 * len(rows)).T / scale
        self._trend = np.column_stack([slopes, added.mean(axis=0) - slopes @ mean])
        return added - terms @ slopes.T - self._trend[:, -1]

    def _equations(self, block: Array, span: int) -> list[tuple[Array, Array]]:
        """Return each half's normal equations, for means over `span` steps."""
        firsts = _within(block, span)[:: -(-span // 4)]
        table = np.hstack([self._rows, self._moves])
        table = running_means(table, firsts, span) if span > 1 else table
        sums = []
        for half in (0, 1):
            rows, moves = np.split(table[self._half[firsts] == half], [self._rows.shape[1]], axis=1)
            sums.append((rows.T @ rows, rows.T @ moves))
        return sums

    def _columns(self, structure: Structure) -> Array:
        x, u, width = len(self.frame.X), len(self.frame.U), self._rows.shape[1]
        first = (self.order + 1) * x + (structure.latency - self.latencies[0]) * u
        return np.r_[
            : (structure.order + 1) * x, first : first + structure.taps * u, width - x - 1 : width
        ]

    def _error(self, structure: Structure, columns: Array, weights: list[Array]) -> float:
        """A forecast's error follows the model's own recursion, driven by its residuals."""
        x, lags = len(self.frame.X), structure.order + 1
        missed, moved = np.zeros(x), np.zeros(x)
        for (rows, moves), w in zip(self._forecasts, weights, strict=True):
            residuals = (w.T @ rows[columns]).T.reshape(moves.shape) - moves
            errors = np.zeros((moves.shape[1], len(moves) + lags, x))  # the newest first
            A = w[: lags * x] + np.eye(lags * x, x)
            flat = errors.reshape(len(errors), (len(moves) + lags) * x)
            with np.errstate(all="ignore"):
                for k, residual in zip(range(len(moves) - 1, -1, -1), residuals, strict=True):
                    errors[:, k] = flat[:, (k + 1) * x : (k + 1 + lags) * x] @ A + residual
                missed += np.sum(errors**2, axis=(0, 1))
            moved += np.sum(np.cumsum(moves, axis=0) ** 2, axis=(0, 1))
        with np.errstate(all="ignore"):
            error = np.sqrt(np.mean(missed / (moved + 1e-300)))
        return float(error) if np.isfinite(error) else np.inf


def _within(block: Array, steps: int) -> Array:
    """Return the rows from which so many steps stay in one block."""
    return np.flatnonzero(block[: max(len(block) - steps + 1, 0)] == block[steps - 1 :])


def _solve(gram: Array, cross: Array) -> Array:
    return ridge(gram, cross, 1e-11 * gram[-1, -1] + 1e-300)
