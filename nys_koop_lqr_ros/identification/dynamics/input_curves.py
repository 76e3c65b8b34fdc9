"""Finding the input map: the curves under which a linear model of many lags forecasts best.

Each curve is a sum of ramps with positive slopes. For given slopes the model is a least-squares
fit, and for a given model so are the slopes, with the model's own freedom projected out.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ...base.arrays import Array
from ...base.constants import FEW_STEPS, LANDMARKS, LEAST_HORIZON, TIE
from ...data.sampling import cut, thin
from ...data.trajectory import Trajectory
from ...models.input_map import KNOTS, InputMap, lagged
from ..ridge import ridge
from .regressors import Frame, Regressors
from .validation import control_horizon

# The map is fitted to blocks of steps, of which eight make a horizon.
MAP_LAGS, MAP_AHEAD = 12, 5  # blocks. One block ahead, sensor noise hides the curve.
MAP_ROUNDS = 6  # of Gauss and Newton
MAP_SMOOTHING = 10.0  # a unit change of slope from piece to piece costs the error of so many rows
MAP_EVIDENCE = 0.004  # the held-out gain in the logarithm of the error, times the curve's bend
COARSE_KNOTS = 8  # they tell quickly whether an input has a curve at all
FLATTEST = 0.02  # of the mean slope: a dead zone keeps so much, so that the curve has an inverse
ACTUATOR_LAGS = (0, 0.7, 1.2, 2, 3.2, 5, 8)  # blocks. Without its lag, a valve hunts for ever.


def find_input_map(
    runs: list[Trajectory], frame: Frame, helps: Callable[[InputMap], bool]
) -> InputMap:
    """Return a curve for each input where held-out data supports one, if a coarse map `helps`."""
    n_u, block = len(frame.data.input_mean), control_horizon(frame) // LEAST_HORIZON
    runs = [run for run in runs if run.steps // block > MAP_LAGS + MAP_AHEAD]
    rows = sum(run.steps // block - MAP_LAGS - MAP_AHEAD for run in runs)
    columns = MAP_LAGS * (len(frame.X) + n_u) + n_u * KNOTS
    if len(frame.U) < n_u or min(rows, FEW_STEPS) < 5 * columns:
        return InputMap()
    runs = thin(
        [part for run in runs for part in cut(run, FEW_STEPS * block // 4)], FEW_STEPS * block, 0
    )
    coarse = _Table.of(runs, frame, COARSE_KNOTS, block)
    if not (bent := _supported(coarse, 2, MAP_EVIDENCE)).any():
        return InputMap()
    every = np.ones(n_u, bool)
    if not helps(_as_map(coarse.knots, coarse.best_slopes(every, 2), every, runs)):
        return InputMap()
    if not bent.all():  # Where one actuator is crooked, the others are looked at more closely.
        bent |= _supported(_Table.of(runs, frame, KNOTS - 2, block), MAP_ROUNDS, MAP_EVIDENCE / 4)

    @cache
    def fitted(rung: int) -> tuple[float, InputMap]:
        lag = float(np.exp(-1 / (block * ACTUATOR_LAGS[rung]))) if rung else 0.0
        late = [replace(run, inputs=lagged(np.array(run.inputs, order="C"), lag)) for run in runs]
        table = _Table.of(late, frame, KNOTS - 2, block)
        slopes = table.best_slopes(bent, MAP_ROUNDS)
        loss = np.log(table.missed(slopes, table)).mean() + (TIE - 1) * bool(rung)
        return loss, replace(_as_map(table.knots, slopes, bent, runs), lag=lag)

    rung = 2 if fitted(2)[0] < fitted(0)[0] + (TIE - 1) else 0
    way = 1 if rung and fitted(3)[0] < fitted(2)[0] else -1
    while 0 < rung + way < len(ACTUATOR_LAGS) and fitted(rung + way)[0] < fitted(rung)[0]:
        rung += way
    return min(fitted(0), fitted(rung), key=lambda pair: pair[0])[1]


def _supported(table: "_Table", rounds: int, evidence: float) -> Array:
    """Return whether each input's curve, fitted to two thirds of the rows, explains the rest."""
    n, n_u = len(table.moves), table.ramps.shape[1]
    tested = np.arange(n) * 12 // n % 3 == 1
    fitting, testing = table[~tested], table[tested]
    slopes = fitting.best_slopes(np.ones(n_u, bool), rounds)
    curved, straight = table.effects(slopes), table.effects(np.ones(slopes.shape))
    likeness = np.mean(curved * straight, axis=0) / (curved.std(axis=0) * straight.std(axis=0))
    alone = np.eye(n_u)[:, :, np.newaxis]
    without = [fitting.missed(np.where(one, 1, slopes), testing) for one in alone]
    gains = np.log(np.array(without) / fitting.missed(slopes, testing))
    # A slight bend needs a large gain, and a deep one shows even through much noise.
    bends = np.sqrt(np.maximum(1 - likeness**2, 0))
    return np.minimum(gains.max(axis=1), gains.sum(axis=1)) * bends > evidence


@dataclass(frozen=True, eq=False)
class _Table:
    """One row for each block of steps."""

    knots: Array
    states: Array  # past states, features of the present one, and a constant
    ramps: Array  # (blocks, n_u, pieces): the mean of each piece's part of the command
    lags: Array  # for each row, the blocks whose commands act on it
    moves: Array  # over the next few blocks

    @classmethod
    def of(cls, runs: list[Trajectory], frame: Frame, count: int, block: int) -> "_Table":
        """The `count` knots are closer where there are more commands, and never coincide."""
        sent = np.vstack([run.inputs[: run.steps] for run in runs])
        even = np.linspace(sent.min(axis=0), sent.max(axis=0), count)
        knots = (even + np.quantile(sent, np.linspace(0, 1, count), axis=0)) / 2
        regressors = Regressors.drawn(frame, runs, 0, LANDMARKS // 5)
        states, ramps, lags, moves, first = [], [], [], [], 0
        for run in runs:
            n = run.steps // block
            x = run.states[: n * block].reshape(n, block, -1).mean(axis=1)
            parts = np.clip(run.inputs[: n * block, :, np.newaxis], knots[:-1].T, knots[1:].T)
            ramps.append(parts.reshape(n, block, *parts.shape[1:]).mean(axis=1))
            now = np.arange(MAP_LAGS - 1, n - MAP_AHEAD)
            plain, z = (x - frame.data.state_mean) @ frame.X.T, regressors.features(x[now])
            past = [plain[now - lag] for lag in range(MAP_LAGS)]
            states.append(np.column_stack([*past, z, np.ones(len(now))]))
            moves.append(plain[now + MAP_AHEAD] - plain[now])
            lags.append(
                first + now[:, np.newaxis] + np.arange(1 - MAP_LAGS, MAP_AHEAD + (block > 1))
            )
            first += n
        scaled = np.concatenate(ramps) / frame.data.input_scale[:, np.newaxis]
        scaled -= scaled.mean(axis=0)
        return cls(knots, np.vstack(states), scaled, np.vstack(lags), np.vstack(moves))

    def __getitem__(self, rows: Array) -> "_Table":
        return replace(self, states=self.states[rows], lags=self.lags[rows], moves=self.moves[rows])

    def effects(self, slopes: Array) -> Array:
        """Return those of each block, about their mean."""
        return np.einsum("bjp,jp->bj", self.ramps, slopes)

    def missed(self, slopes: Array, others: "_Table") -> Array:
        """Fit the model to these rows, and return each channel's squared error on the others."""
        rows = self._rows(slopes)
        weights = ridge(rows.T @ rows, rows.T @ self.moves, 1e-9 * len(rows))
        misses = others.moves - others._rows(slopes) @ weights
        return np.sum(misses**2, axis=0) + 1e-8 * np.sum(others.moves**2, axis=0) + 1e-300

    def best_slopes(self, free: Array, rounds: int) -> Array:
        """Return the slopes after rounds of Gauss and Newton on the `free` inputs."""
        (_, n_u, pieces), (n, lags) = self.ramps.shape, self.lags.shape
        slopes, each = np.ones((n_u, pieces)), np.eye(free.sum())
        past = [self.ramps[:, i][self.lags] for i in np.flatnonzero(free)]  # (row, lag, piece)
        bends = np.kron(each, np.diff(np.eye(pieces), axis=0))
        # A curve's scale is the model's to choose, so each is held to its present rise.
        rises = np.kron(each, np.ones(pieces)) * np.ptp(self.ramps, axis=0)[free].ravel()
        for _ in range(rounds):
            rows = self._rows(slopes)
            inverse = ridge(rows.T @ rows, np.eye(rows.shape[1]), 1e-9 * n)
            weights = inverse @ (rows.T @ self.moves)
            misses = self.moves - rows @ weights
            size = np.sqrt(np.mean(misses**2, 0) + 1e-8 * np.mean(self.moves**2, 0) + 1e-300)
            B = (weights[-lags * n_u :] / size).reshape(lags, n_u, -1)[:, free]
            slopes_by_channel = np.concatenate([B[:, i].T @ p for i, p in enumerate(past)], axis=2)
            H = MAP_SMOOTHING * bends.T @ bends
            g = -H @ slopes[free].ravel()
            for J, miss in zip(
                slopes_by_channel.transpose(1, 0, 2), (misses / size).T, strict=True
            ):
                shared = rows.T @ J
                H, g = H + J.T @ J - shared.T @ inverse @ shared, g + J.T @ miss
            values, vectors = np.linalg.eigh(H + np.trace(H) / pieces * rises.T @ rises)
            root = (vectors * np.sqrt(np.maximum(values, 1e-9 * values[-1]))).T
            wanted = root @ (slopes[free].ravel() - FLATTEST) + np.linalg.solve(root.T, g)
            found = (_not_negative(root, wanted) + FLATTEST).reshape(-1, pieces)
            change, slopes[free] = np.abs(found - slopes[free]).max(), found
            if change < FLATTEST:
                break
        return slopes

    def _rows(self, slopes: Array) -> Array:
        past = self.effects(slopes)[self.lags]
        return np.hstack([self.states, past.reshape(len(past), -1)])


def _not_negative(A: Array, b: Array) -> Array:
    """Return the x ≥ 0 that solves A x = b best."""
    if ((x := np.linalg.solve(A, b)) >= 0).all():
        return x
    from scipy.optimize import nnls  # slow to import, and most plants do without it

    return nnls(A, b, maxiter=50 * len(b))[0]


def _as_map(knots: Array, slopes: Array, bent: Array, runs: list[Trajectory]) -> InputMap:
    """Beyond the recorded commands a curve is no flatter than its mean, which is the safe side."""
    width, sent = knots[-1] - knots[0], np.vstack([run.inputs[: run.steps] for run in runs])
    commands = np.vstack([knots[0] - width, knots, knots[-1] + width])
    outer = np.maximum(slopes[:, [0, -1]], 1).T
    rises = np.vstack([outer[0], slopes.T, outer[1]]) * np.diff(commands, axis=0)
    effects = np.cumsum(np.vstack([0 * width, rises]), axis=0)
    seen = InputMap(commands, effects).effect(sent)
    effects = sent.mean(0) + (effects - seen.mean(0)) * sent.std(0) / seen.std(0)
    return InputMap(commands, np.where(bent, effects, commands))
