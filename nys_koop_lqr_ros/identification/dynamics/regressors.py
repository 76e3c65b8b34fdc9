"""The regression behind the dynamics, on episodes whose commands are as they arrived."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from operator import add, sub

import numpy as np
from scipy.linalg import block_diag

from ...base.arrays import Array
from ...base.constants import FEW_STEPS
from ...data.sampling import DataRange, batches, safe_scale
from ...data.trajectory import Trajectory
from ...models.dynamics import BLIND, KERNEL, Dynamics
from ...models.embedding import at_rest, draw_states, embed
from ...models.kernels import inverse_root, kernel_matrix
from ..landmarks import pivoted_cholesky
from ..ridge import ridge

REACH = 0.25  # of the data's width: a kernel is trusted so far outside it
KERNEL_DELAYS = 1  # a pose and a speed. With more, the kernel is wild where a loop leaves the log.


@dataclass(frozen=True, eq=False)
class Frame:
    """The data's units. X and U standardise, and keep only the directions that the data spans.

    The model thus claims nothing about the others.
    """

    data: DataRange
    scale: Array  # (d,)
    step_size: Array  # (d,)
    X: Array
    U: Array
    encoded: bool = False  # whether the channels are an encoder's keys, which move together

    @property
    def reach(self) -> Array:
        """The box in which a kernel is trusted: the data's range, and a little more."""
        margin = REACH * self.data.state_width
        return np.array([self.data.state_min - margin, self.data.state_max + margin])

    @classmethod
    def of(cls, runs: Sequence[Trajectory], data: DataRange, encoded: bool = False) -> "Frame":
        """Measure the episodes."""
        now, after = draw_states(runs, 0, FEW_STEPS, np.random.default_rng(0))
        scale = data.state_scale
        moves = np.sqrt(np.mean((after - now) ** 2, axis=0))
        inputs = np.vstack([run.inputs[: run.steps] for run in runs])
        X = _directions(now - data.state_mean, scale)
        U = _directions(inputs - data.input_mean, data.input_scale)
        return cls(data, scale, safe_scale(moves, data.state_mean), X, U, encoded)


@dataclass(frozen=True, eq=False)
class Equations:
    """The sums of rowᵀrow, rowᵀtarget and target² over `count` rows. They add and subtract."""

    gram: Array
    cross: Array
    squares: Array
    count: int

    def __add__(self, other: "Equations") -> "Equations":
        return Equations(*map(add, vars(self).values(), vars(other).values()))

    def __sub__(self, other: "Equations") -> "Equations":
        return Equations(*map(sub, vars(self).values(), vars(other).values()))

    def first(self, width: int) -> "Equations":
        """Return the equations of the first `width` columns."""
        return replace(self, gram=self.gram[:width, :width], cross=self.cross[:width])

    def squared_error(self, weights: Array) -> Array:
        """Return the sum for each target."""
        return self.squares + np.sum(weights * (self.gram @ weights - 2 * self.cross), axis=0)


@dataclass(frozen=True, eq=False)
class Regressors:
    """The row [P(c − c̄), 1, w, tanh(S c), z, w ⊗ z′] for the target X(x⁺ − x).

    w = U(v − v̄), and P applies X and U to each delay. z = W k(L, c) are the kernel's principal
    features, and z′ the leading ones: how an input acts changes smoothly with the state.
    """

    frame: Frame
    delays: int
    speeds: Array  # S
    landmarks: Array
    lengthscale: Array
    products: int  # the most columns of w ⊗ z′

    @classmethod
    def drawn(
        cls,
        frame: Frame,
        runs: Sequence[Trajectory],
        delays: int,
        m: int,
        lengthscale: Array | None = None,
        products: int = 0,
    ) -> "Regressors":
        """Draw m landmarks. The default lengthscale is twice the data's radius, which is smooth."""
        rng, scale = np.random.default_rng(0), np.tile(frame.scale, delays + 1)
        seen = len(frame.scale) * (min(delays, KERNEL_DELAYS) + 1)
        lengthscale = 2 * np.sqrt(seen) * scale if lengthscale is None else lengthscale
        lengthscale = np.append(lengthscale[:seen], BLIND * scale[seen:])
        states = draw_states(runs, delays, FEW_STEPS, rng)[0][:, : len(lengthscale)]
        landmarks = states[pivoted_cholesky(states, m, KERNEL, lengthscale, rng)]
        return cls(frame, delays, np.zeros((0, len(lengthscale))), landmarks, lengthscale, products)

    @cached_property
    def W(self) -> Array:
        """The whitening, with the strongest feature first."""
        gram = kernel_matrix(KERNEL, self.landmarks, self.landmarks, self.lengthscale)
        values, vectors = np.linalg.eigh(gram)
        return (vectors / np.sqrt(np.maximum(values, 0) + 1e-10)).T[::-1].copy()

    @property
    def linear(self) -> int:
        """The number of columns before the friction terms."""
        return (self.delays + 1) * (len(self.frame.X) + len(self.frame.U)) + 1

    @property
    def plain(self) -> int:
        """The number of columns before z."""
        return self.linear + len(self.speeds)

    @property
    def leading(self) -> int:
        """The length of z′."""
        return min(len(self.W), self.products // max(len(self.frame.U), 1))

    def features(self, states: Array) -> Array:
        """Return z for states with their delays, in rows."""
        return kernel_matrix(KERNEL, states, self.landmarks, self.lengthscale) @ self.W.T

    def table(self, runs: Sequence[Trajectory]) -> tuple[Array, Array]:
        """Return the rows and the targets of every step that has its past."""
        frame, delays, (P, center) = self.frame, self.delays, self._projection
        c = np.vstack([embed(run, delays)[:-1] for run in runs])
        v = np.vstack([run.inputs[delays : run.steps] for run in runs])
        w, states = (v - frame.data.input_mean) @ frame.U.T, c[:, : len(self.lengthscale)]
        m, plain, leading = len(self.W), self.plain, self.leading
        rows = np.empty((len(c), plain + m + w.shape[1] * leading))
        signs = np.tanh(states @ self.speeds.T)
        rows[:, :plain] = np.hstack([(c - center) @ P.T, np.ones((len(c), 1)), w, signs])
        z = self.features(states)
        rows[:, plain : plain + m] = z
        for j in range(w.shape[1]):
            first = plain + m + j * leading
            np.multiply(z[:, :leading], w[:, j : j + 1], out=rows[:, first : first + leading])
        return rows, np.vstack([np.diff(run.states[delays:], axis=0) for run in runs]) @ frame.X.T

    def equations(self, runs: Sequence[Trajectory], span: int) -> Equations:
        """Return the normal equations for x_{t+span} − x_t, fitted to the sum of the rows between.

        Measurement noise enters that only at the two ends, so the bias that it causes in a
        one-step fit shrinks `span` times.
        """
        total = Equations(np.zeros(()), np.zeros(()), np.zeros(()), 0)
        for group in batches(runs, 1500, self.delays):
            left, right = self.table(group)
            if span > 1:
                edges = np.cumsum([0] + [run.steps - self.delays for run in group])
                stride = -(-span // 4)  # sums that overlap by more add nothing
                firsts = np.concatenate(
                    [np.arange(a, b - span + 1, stride) for a, b in pairwise(edges)]
                )
                left, right = (running_means(table, firsts, span) for table in (left, right))
            total += Equations(left.T @ left, left.T @ right, np.sum(right**2, axis=0), len(left))
        return total

    def dynamics(self, weights: Array) -> Dynamics:
        """Fold the weights of the first so many columns into the data's units."""
        frame, (P, center), m = self.frame, self._projection, len(self.W)
        mean, u_mean = frame.data.state_mean, frame.data.input_mean
        back = (frame.X * frame.scale**2).T  # the inverse of X on the directions that it keeps
        w, d = back @ weights.T, len(mean)
        F = w[:, : len(P)] @ P
        F[:, :d] += back @ frame.X
        E = w[:, len(P) + 1 : self.linear] @ frame.U
        f = mean + w[:, len(P)] - F @ center - E @ u_mean
        N = (w[:, self.plain : self.plain + m] @ self.W)[np.newaxis]
        if len(weights) > self.plain + m:
            by_direction = w[:, self.plain + m :].reshape(d, -1, self.leading).transpose(1, 0, 2)
            by_input = np.tensordot(frame.U.T, by_direction @ self.W[: self.leading], 1)
            N = np.concatenate([N - np.tensordot(u_mean, by_input, 1), by_input])
        friction = w[:, self.linear : self.plain], self.speeds
        kernel, instant = (N, self.landmarks, self.lengthscale, frame.reach), np.zeros(len(u_mean))
        return Dynamics(F, f, E, *kernel, *friction, instant, self.delays, frame.step_size, 0 * f)

    def input_dependence(self, parts: list[Equations]) -> float:
        """Return the largest share of an input direction's variance that the state explains.

        Each fold is explained by the others, since a kernel can learn a few smooth runs by heart.
        """
        X, U, total = self.frame.X, self.frame.U, np.sum([part.gram for part in parts], axis=0)
        if not len(U):
            return 1.0
        inputs, states = np.arange(self.linear - len(U), self.linear), (self.delays + 1) * len(X)
        others = np.r_[:states, inputs[0] - 1, self.plain : self.plain + len(self.W)]
        both, left = np.ix_(*[np.r_[others, inputs]] * 2), np.zeros((len(U), len(U)))
        for part in parts:
            gram, size = (total - part.gram * (len(parts) > 1))[both], len(others)
            law = ridge(
                gram[:size, :size], gram[:size, size:], 1e-10 * gram[states, states] + 1e-300
            )
            residual = np.vstack([-law, np.eye(len(U))])
            left += residual.T @ part.gram[both] @ residual
        root = inverse_root(total[np.ix_(inputs, inputs)], 1e-12)
        return float(np.clip(1 - np.linalg.eigvalsh(root @ left @ root)[0], 0, 1))

    @cached_property
    def _projection(self) -> tuple[Array, Array]:
        """P and c̄."""
        frame, lags = self.frame, self.delays
        P = block_diag(*[frame.X] * (lags + 1), *[frame.U] * lags)
        return P, at_rest(frame.data.state_mean, frame.data.input_mean, lags)


def running_means(table: Array, firsts: Array, span: int) -> Array:
    """Return the mean of the `span` rows from each of `firsts` on, by doubling. span is 2ⁿ."""
    width = 1
    while 2 * width < span:
        table, width = table[:-width] + table[width:], 2 * width
    return (table[firsts] + table[firsts + width]) / span


def _directions(centered: Array, scale: Array) -> Array:
    """Return the standardised principal directions that hold more than rounding noise."""
    standard = centered / scale
    variances, vectors = np.linalg.eigh(standard.T @ standard / len(standard))
    kept = np.flatnonzero(variances > 1e-7)
    if len(kept) == len(scale):  # each channel keeps its own row, and so its own penalty
        return np.diag(1 / scale)
    return vectors[:, kept].T / scale
