"""From the accumulated sums to A, B and C."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, as_finite, as_floats, per_channel
from ...base.errors import NysKoopError
from ...base.limits import MAX_MAGNITUDE
from ...data.sampling import DataRange
from ...data.trajectory import Trajectory
from ...models.embedding import at_rest, long_enough, shift_matrices
from ...models.kernels import inverse_root, kernel_matrix
from ...models.lift import Lift
from ..landmarks import draw_landmarks
from ..ridge import ridge
from .settings import Settings
from .sums import Features, Sums

# Whitening the sums, and not each row, halves the work but amplifies their rounding to about
# 1e-10. Below this γ that would show, so the rows are whitened.
_TINY_GAMMA = 1e-8
_CONSTANT_GAMMA = 1e-14  # the offset is not to be shrunk, but a penalty must be above zero

Matrices = tuple[Array, Array, Array]
"""A, B and C."""


@dataclass(frozen=True, eq=False)
class Basis:
    """A lift, and what the regression needs besides."""

    lift: Lift
    features: Features  # over the output landmarks, then any separate input landmarks
    input_whitening: Array  # W_in
    transfer: Array  # W_in K_in,out W: the kernel part of z, in the regressors' coordinates
    input_scale: Array


def make_basis(runs: Sequence[Trajectory], data: DataRange, settings: Settings) -> Basis:
    """Draw the landmarks from `runs` and build the lift."""
    kernel, delays = settings.kernel, settings.delays
    center = at_rest(data.state_mean, data.input_mean, delays)
    scale = at_rest(data.state_scale, data.input_scale, delays)
    lengthscale = _lengthscale(settings, len(data.state_mean), scale)
    runs = long_enough(runs, delays)
    if isinstance(settings.landmarks, int | np.integer):
        m = int(settings.landmarks)
        outputs, inputs = draw_landmarks(
            runs, m, settings.sampling, delays, kernel, lengthscale, settings.seed
        )
    else:
        outputs, inputs = as_finite("landmarks", settings.landmarks).copy(), None
        if outputs.ndim != 2 or outputs.shape[1] != len(scale):
            raise NysKoopError(
                f"landmarks has shape {outputs.shape}. Give a count, or an (m, {len(scale)}) array."
            )
    gram = kernel_matrix(kernel, outputs, outputs, lengthscale)
    whitening = input_whitening = inverse_root(gram)
    if inputs is not None:
        input_whitening = inverse_root(kernel_matrix(kernel, inputs, inputs, lengthscale))
        gram = kernel_matrix(kernel, inputs, outputs, lengthscale)
    if settings.include_state:
        lift = Lift(kernel, lengthscale, outputs, whitening, center, scale, constant=True)
    else:
        lift = Lift(kernel, lengthscale, outputs, whitening)
    # With shared landmarks the transfer is the identity but for the jitter. The paper keeps it.
    plain = settings.include_state and inputs is None
    transfer = np.eye(len(outputs)) if plain else input_whitening @ gram @ whitening
    stacked = outputs if inputs is None else np.vstack([outputs, inputs])
    whitenings: tuple[Array, ...] = ()
    if settings.regularization < _TINY_GAMMA:
        whitenings = (whitening,) if inputs is None else (whitening, input_whitening)
    features = Features(kernel, lengthscale, stacked, center, scale, delays, whitenings)
    return Basis(lift, features, input_whitening, transfer, data.input_scale)


def _lengthscale(settings: Settings, d: int, scale: Array) -> Array:
    """Return one lengthscale per embedded channel, in the data's units."""
    given = as_floats("lengthscale", settings.lengthscale)
    if given.size == d > 1 and settings.delays:
        states = np.tile(given, settings.delays + 1)
        given = np.append(states, np.full(len(scale) - len(states), given.mean()))
    lengthscale = per_channel("lengthscale", given, len(scale))
    if lengthscale.min() < 1 / MAX_MAGNITUDE:
        raise NysKoopError(f"Every lengthscale must be well above zero, not {lengthscale.min():g}.")
    return lengthscale * scale if settings.scaling == "standard" else lengthscale


class Regression:
    """The whitened normal equations, to be solved for any number of regularisations.

    With F = [z(s_t), u_t] and Z⁺ = [z(s_{t+1})] stacked over n pairs,

        [A₀ B] = Z⁺ᵀF (FᵀF + γnI)⁻¹      A = A₀ W K W      C = X⁺ᵀZ⁺ (Z⁺ᵀZ⁺ + γnI)⁻¹.

    Where z holds the state, C reads it off, and the rows that only shift delays are exact.
    """

    def __init__(self, basis: Basis, sums: Sums) -> None:
        self.basis = basis
        lift, features = basis.lift, basis.features
        m, total = len(lift.landmarks), len(features.landmarks)
        n_u, size = len(basis.input_scale), len(features.center)
        self._d = (size - features.delays * n_u) // (features.delays + 1)
        linear = np.arange(total, total + size + 1) if lift.constant else np.arange(0)
        inputs = np.arange(total + size + 1, len(sums.now))

        W, W_in = lift.whitening, basis.input_whitening
        if features.whitenings:
            W = W_in = np.eye(m)

        def lifted(rows: Array) -> Array:
            return np.vstack([W @ rows[:m], rows[linear]])

        def regressors(rows: Array) -> Array:
            whitened = W_in @ rows[total - m : total]
            return np.vstack([whitened, rows[linear], rows[inputs]])

        self.gram = regressors(regressors(sums.now).T) / sums.pairs
        self._fitted = len(lift.whitening) + self._d if lift.constant else lift.size
        self._cross = regressors(lifted(sums.cross)[: self._fitted].T) / sums.pairs
        if not lift.constant:
            after = lifted(sums.after) / sums.pairs
            self._output_gram = lifted(after.T)
            self._output_cross = after[:, total : total + self._d] * features.scale[: self._d]
            self._output_cross += np.outer(after[:, total + size], features.center[: self._d])

    def penalty(self, gamma: float, linear_gamma: float | None = None) -> Array:
        """Return each regressor's γ. With the state in the lift, s and u take `linear_gamma`."""
        basis = self.basis
        rank, size = len(basis.lift.whitening), basis.lift.size
        penalty = np.full(len(self.gram), gamma)
        if basis.lift.constant:
            penalty[rank:] = gamma if linear_gamma is None else linear_gamma
            penalty[size - 1] = _CONSTANT_GAMMA
            penalty[size:] *= basis.input_scale**2
        return penalty

    def solve(self, gamma: float, linear_gamma: float | None = None) -> Matrices:
        """Return A, B and C."""
        basis, penalty = self.basis, self.penalty(gamma, linear_gamma)
        rank, size = len(basis.lift.whitening), basis.lift.size
        G = np.zeros((size, len(penalty)))
        G[: self._fitted] = ridge(self.gram, self._cross, penalty).T
        A, B = G[:, :size].copy(), G[:, size:].copy()
        A[:, :rank] = A[:, :rank] @ basis.transfer
        if basis.lift.constant:
            return A, B, self._make_state_exact(A, B)
        return A, B, ridge(self._output_gram, self._output_cross, penalty[:size]).T.copy()

    def _make_state_exact(self, A: Array, B: Array) -> Array:
        """Fill in the rows of the delays and of the constant, and return C."""
        lift, d = self.basis.lift, self._d
        rank = len(lift.whitening)
        shift, feed = shift_matrices(d, B.shape[1], self.basis.features.delays)
        past = slice(rank + d, -1)
        A[past, rank:-1] = shift[d:]
        B[past] = feed[d:] / lift.scale[d:, np.newaxis]
        A[past, -1] = -feed[d:].sum(axis=1) * lift.center[d:] / lift.scale[d:]
        A[-1, -1] = 1
        C = np.zeros((d, lift.size))
        C[:, rank : rank + d], C[:, -1] = np.diag(lift.scale[:d]), lift.center[:d]
        return C
