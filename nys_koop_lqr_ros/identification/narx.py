"""Fitting a NARX model of one structure to the error of its own simulations.

Noise in the past states biases a fit to single steps, and a simulation adds the bias up. So
Levenberg-Marquardt lowers the error of whole simulations, with their exact sensitivities.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..base.jit import add_scaled, compiled
from ..data.sampling import DataRange
from ..data.trajectory import Trajectory
from ..models.dynamics import BLIND
from ..models.embedding import at_rest, embed
from ..models.kernels import inverse_root, kernel_matrix
from ..models.lift import Lift
from ..models.narx import KERNEL, Narx
from .landmarks import pivoted_cholesky
from .ridge import ridge
from .windows import Windows

_KERNEL_DELAYS = 3  # that the kernel sees. With more, no log would fill its space.
_POOL = 2000  # points to draw the landmarks from
_LINEAR_SHARE = 0.01  # of the kernel's penalty, so that a heavy one leaves a linear model
_ITERATIONS = 5  # for each penalty, whose start is the fit under the one before
_CONVERGED = 0.99  # of the loss before a step
_DAMPINGS = (0, *np.logspace(-1, 7, 9))  # times the loss, tried in turn
_MOST_WEIGHTS = 600  # A larger model is fitted to single steps only: a step costs their square.


@dataclass(frozen=True, eq=False)
class Structure:
    """The models x⁺ = x + σ θ z(p), with σ the states' spread and z a lift of the point [s, u]."""

    lift: Lift
    delays: int
    bounds: Array

    @classmethod
    def drawn(
        cls,
        runs: Sequence[Trajectory],
        data: DataRange,
        bounds: Array,
        delays: int,
        m: int = 0,
        width: float = 1.0,
    ) -> "Structure":
        """Draw m landmarks, for a lengthscale of `width` times the data's radius."""
        (d, n_u), rng = data.sizes, np.random.default_rng(0)
        center = np.append(at_rest(data.state_mean, data.input_mean, delays), data.input_mean)
        scale = np.append(at_rest(data.state_scale, data.input_scale, delays), data.input_scale)
        lags = np.arange(delays + 1)
        seen = np.append(lags.repeat(d), np.roll(lags, -1).repeat(n_u)) <= _KERNEL_DELAYS
        lengthscale = scale * np.where(seen, width * np.sqrt(seen.sum()), BLIND)
        pool = rng.permutation(_points(runs, delays))[:_POOL]
        landmarks = pool[pivoted_cholesky(pool, m, KERNEL, lengthscale, rng)]
        whitening = inverse_root(kernel_matrix(KERNEL, landmarks, landmarks, lengthscale), 1e-10)
        lift = Lift(KERNEL, lengthscale, landmarks, whitening, center, scale, constant=True)
        return cls(lift, delays, bounds)

    def model(self, theta: Array) -> Narx:
        """Fold the weights θ (d, length of z) into the data's units."""
        lift = self.lift
        gain = lift.scale[: len(theta), np.newaxis] * theta
        by_kernel, by_point = lift.split_gain(gain)
        offset = gain[:, -1] - by_point @ lift.center
        weights = np.column_stack([by_kernel, by_point + np.eye(*by_point.shape), offset])
        return Narx(weights, lift.landmarks, lift.lengthscale, self.bounds, self.delays)


class Descent:
    """The fits of a structure to some episodes, and to the simulations in their `windows`."""

    def __init__(self, structure: Structure, runs: Sequence[Trajectory], windows: Windows) -> None:
        self._structure = structure
        self._windows = windows
        self._scale = structure.lift.scale[: windows.states.shape[2]]
        z = structure.lift(_points(runs, structure.delays))
        moves = np.vstack([np.diff(run.states[structure.delays :], axis=0) for run in runs])
        self._single_steps = z.T @ z / len(z), z.T @ (moves / self._scale) / len(z)

    def fit(self, gamma: float, start: Array | None) -> Array:
        """Return θ under the penalty γ, from the better of `start` and the fit to single steps."""
        lift = self._structure.lift
        penalty = np.full(lift.size, _LINEAR_SHARE * gamma)
        penalty[: len(lift.landmarks)] = gamma
        theta = ridge(*self._single_steps, penalty).T
        if theta.size > _MOST_WEIGHTS:
            return theta
        if start is not None:
            start = np.pad(start, ((0, 0), (lift.size - start.shape[1], 0)))  # a linear model's
            theta = min(theta, start, key=lambda each: self._loss(each, penalty))
        loss, diagonal = self._loss(theta, penalty), np.tile(penalty, len(theta))
        for _ in range(_ITERATIONS):
            gram, gradient = self.normal_equations(theta)
            gradient += diagonal * theta.ravel()
            for damping in _DAMPINGS:
                trial = theta - ridge(gram, gradient, diagonal + damping * loss).reshape(
                    theta.shape
                )
                if (share := self._loss(trial, penalty) / loss) < 1:
                    theta, loss = trial, share * loss
                    break
            if not share < _CONVERGED:
                break
        return theta

    def normal_equations(self, theta: Array) -> tuple[Array, Array]:
        """Return JᵀJ and Jᵀe as means, for the simulations' standardised errors e and J = ∂e/∂θ."""
        structure, windows, scale = self._structure, self._windows, self._scale
        model, d = structure.model(theta), len(scale)
        points, states = np.split(model.trace(windows.starts, windows.inputs), [-d], axis=2)
        (n, steps, size), m = points.shape, len(model.landmarks)
        points, past = points.reshape(-1, size), slice(d * (model.delays + 1))
        k = kernel_matrix(KERNEL, points, model.landmarks, model.lengthscale)
        slopes = np.empty((len(points), d, past.stop))
        for a, weights in enumerate(model.weights):
            pulls = (k * weights[:m]) @ model.landmarks[:, past]
            pulls -= (k @ weights[:m])[:, np.newaxis] * points[:, past]
            slopes[:, a] = weights[m:][past] + pulls / model.lengthscale[past] ** 2
        slopes *= structure.lift.scale[past] / scale[:, np.newaxis]
        low, high = model.bounds
        free = (states > low) & (states < high) & windows.valid.T[..., np.newaxis]
        J = np.zeros((n * steps * d, theta.size))
        z = structure.lift(points).reshape(n, steps, -1)
        _sensitivities(
            z,
            slopes.reshape(n, steps, d, -1),
            np.ascontiguousarray(free),
            J.reshape(n, steps, d, -1),
        )
        errors = (states - windows.states.transpose(1, 0, 2)) / scale
        rows = windows.valid.sum() * d
        return J.T @ J / rows, J.T @ errors.ravel() / rows

    def _loss(self, theta: Array, penalty: Array) -> float:
        windows = self._windows
        forecast = self._structure.model(theta).roll_forward(windows.starts, windows.inputs)
        missed = windows.squared_error(forecast).sum((0, 1)) / windows.valid.sum()
        return float(np.mean(missed / self._scale**2) + np.sum(penalty * theta**2)) + 1e-300


def _points(runs: Sequence[Trajectory], delays: int) -> Array:
    """Return [s, u] at every step that has its past."""
    rows = [np.hstack([embed(run, delays)[:-1], run.inputs[delays : run.steps]]) for run in runs]
    return np.vstack(rows)


@compiled
def _sensitivities(z: Array, slopes: Array, free: Array, J: Array) -> None:
    """Fill J, of zeros, by ∂x⁺/∂θ = z + Σ slopes · ∂x/∂θ. A state on its bound feels no weight."""
    n, steps, d, size = J.shape
    width = z.shape[2]
    for i in range(n):
        for t in range(steps):
            for a in range(d):
                if free[i, t, a]:
                    row = J[i, t, a]
                    add_scaled(row[a * width :], 1.0, z[i, t], width)
                    for j in range(min(slopes.shape[3], t * d)):
                        add_scaled(row, slopes[i, t, a, j], J[i, t - 1 - j // d, j % d], size)
