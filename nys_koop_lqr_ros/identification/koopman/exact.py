"""The exact kernel estimator, G = Z*(SS* + γI)⁻¹S, which the Nyström one approximates."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpstrf

from ...base.errors import NysKoopError
from ...base.limits import MAX_LANDMARKS, require_within
from ...data.sampling import measure, sample
from ...data.trajectory import Trajectory, as_runs
from ...models.embedding import embed, long_enough
from ...models.kernels import kernel_matrix
from ...models.koopman import KoopmanModel
from ...models.lift import Lift
from ..ridge import ridge
from .assembly import assemble
from .regression import make_basis
from .settings import Settings

RESIDUAL = 1e-10  # the largest ‖ψ(x) − Πψ(x)‖² of a training state, where ‖ψ(x)‖² = 1


def identify_exact(
    runs: Trajectory | Iterable[Trajectory],
    kernel: str = Settings.kernel,
    lengthscale: ArrayLike = Settings.lengthscale,
    regularization: float = Settings.regularization,
    *,
    delays: int = Settings.delays,
    scaling: str = Settings.scaling,
) -> KoopmanModel:
    """Fit z⁺ = A z + B u, x = C z with z in the span of the features of all training states.

    A pivoted Cholesky factorisation of their n × n kernel matrix gives that span an orthonormal
    basis and drops its numerically null directions. The pivots become the model's landmarks: for
    a smooth kernel and few channels, far fewer than n. The arguments are those of `identify`.
    """
    episodes = as_runs(runs)
    settings = Settings(kernel, lengthscale, regularization, 1, delays=delays, scaling=scaling)
    settings.check(episodes[0].states.shape[1], episodes[0].inputs.shape[1])
    usable = long_enough(episodes, delays)
    ends = np.cumsum([len(run.states) - delays for run in usable])
    n = int(ends[-1])
    fix = "Use the Nyström estimator, or fewer samples."
    require_within("samples for the exact kernel", n, MAX_LANDMARKS, 6 * 8 * n**2, fix)
    data = measure(episodes)
    scales = make_basis(usable, data, settings).lift.lengthscale
    states = np.vstack([embed(run, delays) for run in usable])

    gram = kernel_matrix(kernel, states, states, scales)
    if not np.isfinite(gram).all():
        raise NysKoopError("The kernel overflowed on this data. Rescale it, or the lengthscale.")
    factor, pivots, rank, _ = dpstrf(gram.T, tol=RESIDUAL, lower=1, overwrite_a=1)
    factor, order = np.tril(factor[:, :rank]), pivots - 1
    whitening = solve_triangular(factor[:rank], np.eye(rank), lower=True)
    lift = Lift(kernel, scales, states[order[:rank]], np.ascontiguousarray(whitening))

    # The factor's rows are the lifted states. Whitening summed kernel products, as the Nyström
    # estimator does, would amplify their rounding errors by 1/RESIDUAL.
    z, now = factor[np.argsort(order)], np.delete(np.arange(n), ends - 1)
    before = np.hstack([z[now], np.vstack([run.inputs[delays : run.steps] for run in usable])])
    after, penalty = z[now + 1], regularization * len(now)
    G = ridge(before.T @ before, before.T @ after, penalty).T
    C = ridge(after.T @ after, after.T @ states[now + 1, : data.sizes[0]], penalty).T
    described = settings.to_json() | {"estimator": "exact", "landmarks": int(rank)}
    A, B = G[:, :rank].copy(), G[:, rank:].copy()
    return assemble((A, B, C.copy()), lift, data, sample(episodes).runs, described)
