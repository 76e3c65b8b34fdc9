"""The linear model that a kernel model has to beat."""

import numpy as np

from ...base.arrays import Array
from ...data.sampling import DataRange
from ...data.trajectory import Trajectory
from ...models.embedding import advance
from ..windows import Windows
from .regression import Regression, make_basis
from .settings import Settings
from .sums import Sums, accumulate

_GAMMA = 1e-12  # plain least squares, but solvable where channels depend on each other


def fit_baseline(runs: list[Trajectory], data: DataRange, delays: int, sums: Sums | None) -> Array:
    """Return M of x⁺ = M [s, 1, u] by least squares, whatever the settings of the model beside it.

    A kernel model's `sums` end with those of the linear one, which spares a pass over `runs`.
    """
    basis = make_basis(runs, data, Settings(landmarks=0, include_state=True, delays=delays))
    sums = sums or accumulate(basis.features, runs)
    width = basis.lift.size + len(basis.input_scale)
    linear = Sums(sums.pairs, *(S[-width:, -width:] for S in (sums.now, sums.cross, sums.after)))
    A, B, C = Regression(basis, linear).solve(_GAMMA)
    _, by_state = basis.lift.split_gain(C @ A)
    return np.column_stack([by_state, C @ A[:, -1] - by_state @ basis.lift.center, C @ B])


def forecast_baseline(M: Array, windows: Windows, delays: int) -> Array:
    """Return the linear model's forecasts, (H, n, d)."""
    s, states = windows.starts, np.empty(windows.states.shape)
    with np.errstate(over="ignore", invalid="ignore"):
        for step, u in enumerate(windows.inputs):
            states[step] = np.column_stack([s, np.ones(len(s)), u]) @ M.T
            s = advance(s, states[step], u, delays)
    return states
