"""Koopman eigenfunctions built along free trajectories, after Korda and Mezić (2020)."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import LinearNDInterpolator, interp1d
from scipy.linalg import block_diag
from scipy.signal import fftconvolve
from scipy.spatial import KDTree

from ...base.arrays import Array, as_finite, count, positive
from ...base.atomic import PathLike
from ...base.errors import NysKoopError
from ...base.limits import require_within
from ...data.sampling import DataRange, measure, sample
from ...data.trajectory import Trajectory, as_runs
from ...models.koopman import KoopmanModel
from ..ridge import ridge
from .settings import Settings

MAX_STATES = 4  # a triangulation in more dimensions is too large
MAX_EIGENFUNCTIONS = 1000
_BYTES_EACH = 2e6  # about, for an eigenfunction's values at 100,000 states and their copies
_ROUNDING = 1e-9  # eigenvalues that are closer are one, and a smaller spread of states is none
_OVERFLOW = 1e100  # so that the squares in the regression stay finite


class InterpolatedLift:
    """Linear interpolation between values at points, and the nearest value outside their hull."""

    def __init__(self, points: Array, values: Array) -> None:
        points, unique = np.unique(points, axis=0, return_index=True)
        self._d, values = points.shape[1], values[unique]
        if np.linalg.matrix_rank(points - points.mean(axis=0), tol=_ROUNDING) < self._d:
            raise NysKoopError(
                "The free episodes do not spread in every direction of the state. Leave out "
                "constant or dependent channels, or record from more starts."
            )
        self._tree, self._values = KDTree(points), values
        if self._d == 1:
            line = interp1d(points[:, 0], values, axis=0, bounds_error=False)
            self._linear = lambda x: line(x[:, 0])
        else:
            self._linear = LinearNDInterpolator(points, values, rescale=True)

    def __call__(self, x: ArrayLike) -> Array:
        """Lift one state (d,), or many (n, d)."""
        given = np.atleast_1d(as_finite("The state", x))
        if given.ndim > 2 or given.shape[-1] != self._d:
            raise NysKoopError(f"The lift takes states of {self._d} values, not {given.shape}.")
        rows = np.atleast_2d(given)
        z = self._linear(rows)
        z = np.where(np.isnan(z), self._values[self._tree.query(rows)[1]], z)
        return z[0] if given.ndim == 1 else z


@dataclass(frozen=True, eq=False, repr=False)
class ForecastOnlyModel:
    """Has a `KoopmanModel`'s matrices, lift and forecast, but cannot be designed for or saved.

    Its lift is a table over all the free data, which the compiled control step cannot evaluate.
    """

    A: Array
    B: Array
    C: Array
    lift: InterpolatedLift
    dt: float
    state_names: tuple[str, ...]
    input_names: tuple[str, ...]
    data: DataRange
    settings: dict[str, Any]
    delays: int = 0

    history = KoopmanModel.history
    roll_forward = KoopmanModel.roll_forward

    def forecast(self, x0: ArrayLike | Trajectory, inputs: ArrayLike) -> Array:
        """Return the states (len(inputs) + 1, d) from one lift of x0."""
        return KoopmanModel.forecast(cast(KoopmanModel, self), x0, inputs)

    def save(self, path: PathLike) -> None:
        """Refuse, and say what to use instead."""
        raise NysKoopError(
            f"Cannot save {path}: an eigenfunction model is for forecasts only. Use the Nyström, "
            "exact or spline estimator."
        )


def identify_eigenfunctions(
    runs: Trajectory | Iterable[Trajectory],
    regularization: float = Settings.regularization,
    eigenfunctions: int = 20,
) -> ForecastOnlyModel:
    """Fit z⁺ = A z + B u, x = C z with an equal share of `eigenfunctions` for each channel.

    The eigenvalues are products of those of a linear fit to the free episodes (u = 0), and are
    not optimised. Along each free episode z_t = Aᵗ z_0, with z_0 fitted so that C z_t follows x_t;
    the lift interpolates between those values. B then minimises the error of whole forecasts of
    the forced episodes. A conjugate pair is kept as a real 2 × 2 block.
    """
    episodes = as_runs(runs)
    gamma, d = positive("regularization", regularization), episodes[0].states.shape[1]
    if d > MAX_STATES:
        raise NysKoopError(
            f"The eigenfunction estimator interpolates over at most {MAX_STATES} state channels, "
            f"not {d}. Use the Nyström estimator."
        )
    size = count("eigenfunctions", eigenfunctions, least=d)
    require_within(
        "eigenfunctions", size, MAX_EIGENFUNCTIONS, _BYTES_EACH * size, "A few dozen do."
    )
    free = [run for run in episodes if not run.inputs[: run.steps].any()]
    forced = [run for run in episodes if run.inputs[: run.steps].any()]
    if not free or not forced:
        raise NysKoopError(
            "The eigenfunction estimator needs episodes whose inputs are all zero and episodes "
            f"with inputs, but has {len(free)} and {len(forced)}. Record both kinds."
        )
    free, forced = sample(free).runs, sample(forced).runs
    block, readout = _real_form(_lattice(_linear_eigenvalues(free), size // d))
    response = _orbit(block.T, readout, max(len(run.states) for run in free + forced))  # c Λᵗ
    values = [_values_along(run, block, response, gamma) for run in free]
    lift = InterpolatedLift(np.vstack([run.states for run in free]), np.vstack(values))
    run = episodes[0]
    return ForecastOnlyModel(
        np.kron(np.eye(d), block),
        _fit_input(forced, lift, response, gamma),
        np.kron(np.eye(d), readout),
        lift,
        run.dt,
        run.state_names,
        run.input_names,
        measure(episodes),
        {"estimator": "eigenfunctions", "eigenfunctions": d * len(block), "regularization": gamma},
    )


def _linear_eigenvalues(runs: list[Trajectory]) -> Array:
    before = np.vstack([run.states[:-1] for run in runs])
    after = np.vstack([run.states[1:] for run in runs])
    return np.linalg.eigvals(np.linalg.lstsq(before, after, rcond=None)[0])


def _lattice(base: Array, size: int) -> list[complex]:
    """Return products of `base` by rising degree, a conjugate pair as one, to `size` dimensions."""
    chosen: list[complex] = []
    level, room = np.ones(1, dtype=complex), size
    for _ in range(size + 1):
        for value in sorted(level[level.imag >= 0], key=lambda value: -value.imag):
            width = 2 if value.imag else 1
            if width <= room and all(abs(value - other) > _ROUNDING for other in chosen):
                chosen.append(complex(value))
                room -= width
        if not room:
            break
        level = np.outer(level, base).ravel()
        level.imag[np.abs(level.imag) < 1e-12] = 0
        level = level[np.unique(level.round(10), return_index=True)[1]]
    return chosen


def _real_form(eigenvalues: list[complex]) -> tuple[Array, Array]:
    """Return a real block-diagonal Λ, and the row c that sums the real parts of its modes."""
    blocks = [[[v.real, -v.imag], [v.imag, v.real]] if v.imag else [[v.real]] for v in eigenvalues]
    return block_diag(*blocks), np.concatenate([np.eye(len(block))[0] for block in blocks])


def _orbit(matrix: Array, start: Array, length: int) -> Array:
    """Return matrixᵗ · start for t < length, by doubling; `start` may hold several rows."""
    orbit, power = start[np.newaxis], matrix.T
    with np.errstate(over="ignore", invalid="ignore"):
        while len(orbit) < length:
            ahead = orbit.reshape(-1, len(power)) @ power
            orbit, power = np.concatenate([orbit, ahead.reshape(orbit.shape)]), power @ power
    if not np.abs(orbit[:length]).max() < _OVERFLOW:
        raise NysKoopError(
            "The eigenfunctions overflow, since the free episodes grow. Use fewer eigenfunctions "
            "or shorter episodes."
        )
    return orbit[:length]


def _values_along(run: Trajectory, block: Array, response: Array, gamma: float) -> Array:
    """Return z at each state of a free episode."""
    length = len(run.states)
    basis = response[:length]
    start = ridge(basis.T @ basis, basis.T @ run.states, gamma * length)
    return _orbit(block, start.T, length).reshape(length, -1)


def _fit_input(
    runs: list[Trajectory], lift: InterpolatedLift, response: Array, gamma: float
) -> Array:
    """Return the B that best explains what the free response leaves of the forced episodes."""
    (_, size), d, n_u = response.shape, runs[0].states.shape[1], runs[0].inputs.shape[1]
    gram, cross = np.zeros((size * n_u, size * n_u)), np.zeros((size * n_u, d))
    for run, start in zip(runs, lift([run.states[0] for run in runs]), strict=True):
        steps = run.steps
        left = run.states[1:] - response[1 : steps + 1] @ start.reshape(d, size).T
        driven = fftconvolve(response[:steps, :, None], run.inputs[:steps, None, :], axes=0)
        regressors = driven[:steps].reshape(steps, -1)
        gram += regressors.T @ regressors
        cross += regressors.T @ left
    return ridge(gram, cross, gamma * sum(run.steps for run in runs)).T.reshape(d * size, n_u)
