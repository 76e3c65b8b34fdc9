"""The paper's Nyström estimator of the Koopman operator."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ...base.constants import MANY_STEPS
from ...base.progress import Progress, silent
from ...data.sampling import DataRange, measure, sample
from ...data.trajectory import Trajectory, as_runs
from ...models.embedding import draw_states
from ...models.koopman import KoopmanModel
from .assembly import assemble
from .polish import polish
from .regression import Basis, Regression, make_basis
from .settings import Settings
from .stabilizing import stabilized
from .sums import Sums, accumulate


def identify(
    runs: Trajectory | Iterable[Trajectory],
    kernel: str = Settings.kernel,
    lengthscale: ArrayLike = Settings.lengthscale,
    regularization: float = Settings.regularization,
    landmarks: int | ArrayLike = Settings.landmarks,
    seed: int = Settings.seed,
    *,
    sampling: str = Settings.sampling,
    include_state: bool = Settings.include_state,
    delays: int = Settings.delays,
    scaling: str = Settings.scaling,
    linear_regularization: float | None = Settings.linear_regularization,
    polish: int = Settings.polish,
    horizon: int = Settings.horizon,
    stable: bool = Settings.stable,
    progress: Progress = silent,
) -> KoopmanModel:
    """Fit z⁺ = A z + B u, x = C z. The defaults are the method of Caldarelli et al.

    Args:
        runs: The episodes, with d states and n_u inputs. No pair crosses from one to the next.
        kernel: "matern12", "matern32", "matern52" or "rbf".
        lengthscale: One value, or (d,), in the states' units unless `scaling` says otherwise.
        regularization: The ridge weight γ, for A and B and for C.
        landmarks: How many to draw (at most one per pair), or the points, (m, d).
        seed: Fixes the draw.
        sampling: "shared", "successor", "independent" or "cholesky": how they are drawn.
        include_state: Add the state and a constant to the lift. With no landmarks besides,
            the model is linear.
        delays: How many past states and inputs to append to the state.
        scaling: "standard" measures the lengthscale in each channel's standard deviations.
        linear_regularization: With `include_state`, a separate γ for the state and the input.
        polish: With `include_state`, how many descent steps to take on the forecast error.
        horizon: The length of those forecasts, in steps.
        stable: Keep the spectral radius of A at most 1, so that no forecast grows exponentially.
        progress: Called as progress(label, done, total).

    Returns:
        The model, with no setting tuned. `train` tunes them, and designs a checked controller.
    """
    settings = Settings(
        kernel,
        lengthscale,
        regularization,
        landmarks,
        seed,
        sampling,
        include_state,
        delays,
        scaling,
        linear_regularization,
        polish,
        horizon,
        stable,
    )
    episodes = as_runs(runs)
    settings.check(episodes[0].states.shape[1], episodes[0].inputs.shape[1])
    data, kept = measure(episodes), sample(episodes, seed).runs
    basis = make_basis(kept, data, settings)
    return fit_model(basis, accumulate(basis.features, episodes, progress), settings, data, kept)


def fit_model(
    basis: Basis, sums: Sums, settings: Settings, data: DataRange, kept: list[Trajectory]
) -> KoopmanModel:
    """Solve the normal equations, wherever they were summed. `kept` is a sample of the data."""
    regression = Regression(basis, sums)
    matrices = regression.solve(settings.regularization, settings.linear_regularization)
    if settings.polish:
        matrices = polish(regression, matrices, kept, settings)
    if settings.stable:
        s, _ = draw_states(kept, settings.delays, MANY_STEPS, np.random.default_rng(0))
        matrices = stabilized(matrices[0], basis.lift(s), basis.lift.constant), *matrices[1:]
    return assemble(matrices, basis.lift, data, kept, settings.to_json(), sums)
