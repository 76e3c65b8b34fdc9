"""Improving a one-step fit on the error of its own multi-step forecasts.

A one-step fit weighs fast noise as much as slow drift, and is biased by noise in its regressors.
Descent on the forecast error undoes much of both. A kernel model has the freedom to overfit it,
so tuning polishes linear models only.
"""

from collections.abc import Sequence

import numpy as np

from ...base.arrays import Array
from ...base.threads import one_blas_thread
from ...data.trajectory import Trajectory
from ...models.recursion import Recursion
from ..windows import cut_windows
from .regression import Matrices, Regression
from .settings import Settings

_STEPS = 15_000  # forecast steps in one evaluation
_LEAST_FORECASTS = 20  # however long they are, so that the descent cannot fit a few starts
_NULL = 1e-14  # of the largest eigenvalue: a direction below it is rounding, and is not moved in
_FIRST_STEP = 0.1  # how far a unit step moves a forecast, in standard deviations


@one_blas_thread()
def polish(
    regression: Regression, matrices: Matrices, runs: Sequence[Trajectory], settings: Settings
) -> Matrices:
    """Return the matrices after `settings.polish` steps of L-BFGS on the state's rows of [A B].

    `matrices` is the regression's solution, whose normal matrix preconditions the descent.
    """
    (A, B, C), lift = matrices, regression.basis.lift
    delays, horizon = settings.delays, settings.horizon
    penalty = regression.penalty(settings.regularization, settings.linear_regularization)
    rows = slice(len(lift.whitening), len(lift.whitening) + len(C))
    windows = cut_windows(runs, delays, horizon, most=max(_STEPS // horizon, _LEAST_FORECASTS))
    first, inputs = lift(windows.starts).T, windows.inputs.transpose(0, 2, 1)
    scale, center = lift.scale[: len(C), np.newaxis], lift.center[: len(C), np.newaxis]
    recorded = (windows.states.transpose(0, 2, 1) - center) / scale
    weights = windows.valid[:, np.newaxis] * scale**2
    values, vectors = np.linalg.eigh(regression.gram + np.diag(penalty))
    kept = values > _NULL * values[-1]
    whitening = (vectors[:, kept] / np.sqrt(values[kept])).T * (_FIRST_STEP / len(inputs))

    def moved(theta: Array) -> tuple[Array, Array]:
        G = np.hstack([A, B])
        G[rows] += theta.reshape(len(C), -1) @ whitening
        return G[:, : len(A)].copy(), G[:, len(A) :].copy()

    def evaluate(theta: Array) -> tuple[float, Array]:
        recursion = Recursion(*moved(theta))
        Z = [first]
        for u in inputs:
            Z.append(recursion.forward(Z[-1], u))
        total, by_z, by_rows = 1e-300, np.zeros(first.shape), np.zeros((len(C), len(values)))
        for step in reversed(range(len(inputs))):
            error = Z[step + 1][rows] - recorded[step]
            total += np.sum(weights[step] * error**2)
            by_z[rows] += 2 * weights[step] * error
            by_rows += by_z[rows] @ np.vstack([Z[step], inputs[step]]).T
            by_z = recursion.backward(by_z)
        if not np.isfinite(total + by_rows.sum()):
            return 1e3, np.zeros(theta.shape)  # above the logarithm of any finite error
        return np.log(total), (by_rows @ whitening.T).ravel() / total

    from scipy.optimize import minimize  # slow to import, and many runs do without it

    # A step mostly takes one evaluation, and the first line search many.
    options = {"maxiter": settings.polish, "maxfun": 20 + 2 * settings.polish}
    theta = np.zeros(len(C) * len(whitening))
    with np.errstate(over="ignore", invalid="ignore"):
        theta = minimize(evaluate, theta, jac=True, method="L-BFGS-B", options=options).x
    return *moved(theta), C
