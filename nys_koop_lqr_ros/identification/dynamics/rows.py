"""The regression behind the one-step model."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.linalg import block_diag

from ...arrays import Array
from ...data.sampling import DataRange, batches
from ...data.trajectory import Trajectory
from ...models.dynamics import KERNEL, Dynamics
from ...models.embedding import at_rest, embed
from ...models.kernels import inverse_root, kernel_matrix
from ..ridge import ridge

_SPANS = (1, 8)
_LINEAR_PENALTY = 1e-7

Equations = tuple[Array, Array]
"""The mean of rowᵀrow and of rowᵀtarget."""


@dataclass(frozen=True, eq=False)
class Rows:
    """The row [P(s − s̄), 1, v, z, v ⊗ z], with v = U(u − ū) and z = W k(L, s), for X(x⁺ − x).

    X and U standardise and keep only the directions that the data spans, so the model claims
    nothing about the others. P applies them to each delay.
    """

    data: DataRange
    delays: int
    scale: Array
    X: Array
    U: Array
    landmarks: Array
    lengthscale: Array
    W: Array
    bilinear: bool

    @property
    def linear(self) -> int:
        """The number of columns before z."""
        return (self.delays + 1) * (len(self.X) + len(self.U)) + 1

    def equations(self, runs: Sequence[Trajectory]) -> dict[int, Equations]:
        """Return the normal equations for each span h that some episode is long enough for.

        Over a span, x_{t+h} − x_t is fitted to the sum of the rows. Measurement noise enters that
        only at the two ends, so the bias that it causes in a one-step fit shrinks h times.
        """
        delays, (P, center) = self.delays, self._projection()
        totals: dict[int, tuple[Array, Array, int]] = {}
        for group in batches(runs, 4096, delays):
            s = np.vstack([embed(run, delays)[:-1] for run in group])
            u = np.vstack([run.inputs[delays : run.steps] for run in group])
            v = (u - self.data.input_mean) @ self.U.T
            states = s[:, : len(self.lengthscale)]
            z = kernel_matrix(KERNEL, states, self.landmarks, self.lengthscale) @ self.W.T
            products = [z * column[:, np.newaxis] for column in v.T] if self.bilinear else []
            rows = np.hstack([(s - center) @ P.T, np.ones((len(s), 1)), v, z, *products])
            moves = np.vstack([np.diff(run.states[delays:], axis=0) for run in group]) @ self.X.T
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

    def solve(self, equations: Equations, width: int, penalty: float, step_size: Array) -> Dynamics:
        """Regress on the first `width` columns, and fold the weights into the data's units."""
        gram, cross = equations
        penalties = np.full(width, penalty)
        if len(self.W):  # so that a heavy penalty leaves the linear model
            penalties[: self.linear] = min(penalty, _LINEAR_PENALTY)
        back = (self.X * self.scale**2).T  # the inverse of X on the directions that it keeps
        w = back @ ridge(gram[:width, :width], cross[:width], penalties).T
        mean, u_mean, (P, center) = self.data.state_mean, self.data.input_mean, self._projection()
        d, size, m = len(mean), len(P), len(self.W)
        F = w[:, :size] @ P
        F[:, :d] += back @ self.X
        E = w[:, size + 1 : self.linear] @ self.U
        f = mean + w[:, size] - F @ center - E @ u_mean
        blocks = (width - self.linear) // m if m else 1
        N = w[:, self.linear :].reshape(d, blocks, m).transpose(1, 0, 2) @ self.W
        if blocks > 1:
            by_input = np.tensordot(self.U.T, N[1:], 1)
            N = np.concatenate([N[:1] - np.tensordot(u_mean, by_input, 1), by_input])
        return Dynamics(F, f, E, N, self.landmarks, self.lengthscale, step_size, self.delays)

    def input_dependence(self, gram: Array) -> float:
        """Return the largest share of an input direction's variance that the state explains."""
        if not len(self.U):
            return 1.0
        inputs = np.arange(self.linear - len(self.U), self.linear)
        states = np.arange((self.delays + 1) * len(self.X))
        others = np.r_[states, inputs[0] - 1, self.linear + np.arange(len(self.W))]
        cross = gram[np.ix_(others, inputs)]
        explained = cross.T @ ridge(gram[np.ix_(others, others)], cross, 1e-10)
        root = inverse_root(gram[np.ix_(inputs, inputs)], 1e-12)
        return float(np.clip(np.linalg.eigvalsh(root @ explained @ root)[-1], 0, 1))

    def _projection(self) -> tuple[Array, Array]:
        """Return P and s̄."""
        lags = self.delays
        P = block_diag(*[self.X] * (lags + 1), *[self.U] * lags)
        return P, at_rest(self.data.state_mean, self.data.input_mean, lags)
