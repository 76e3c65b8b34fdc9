"""Thin-plate splines as the lift, after Korda and Mezić (2018): the paper's first baseline."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ...base.errors import require_choice
from ...base.progress import Progress, silent
from ...data.sampling import measure, sample
from ...data.trajectory import Trajectory, as_runs
from ...models.embedding import at_rest
from ...models.koopman import KoopmanModel
from .estimator import fit_model
from .regression import Basis, make_basis
from .settings import CENTERS, Settings
from .sums import accumulate


def identify_splines(
    runs: Trajectory | Iterable[Trajectory],
    regularization: float = Settings.regularization,
    landmarks: int | ArrayLike = Settings.landmarks,
    seed: int = Settings.seed,
    *,
    centers: str = "data",
    delays: int = Settings.delays,
    scaling: str = Settings.scaling,
    progress: Progress = silent,
) -> KoopmanModel:
    """Fit z⁺ = A z + B u, x = C z by ridge regression, with z_i = r² log r and r = ‖x − c_i‖.

    `landmarks` is the number of centres c_i, or the centres themselves. `centers` draws them from
    the "data" or uniformly from the "box" around it; with many channels, most of the box is far
    from the data and the fit turns unstable. The other arguments are those of `identify`.
    """
    require_choice("centers", centers, CENTERS)
    episodes = as_runs(runs)
    settings = Settings(
        regularization=regularization,
        landmarks=landmarks,
        seed=seed,
        delays=delays,
        scaling=scaling,
    )
    settings.check(episodes[0].states.shape[1], episodes[0].inputs.shape[1])
    data, kept = measure(episodes), sample(episodes, seed).runs
    drawn = make_basis(kept, data, settings)
    points = drawn.lift.landmarks
    if centers == "box" and not settings.given:
        low = at_rest(data.state_min, data.input_min, delays)
        high = at_rest(data.state_max, data.input_max, delays)
        points = np.random.default_rng(seed).uniform(low, high, points.shape)
    plain = np.eye(len(points))  # splines are no kernel, so there is nothing to whiten
    lift = replace(drawn.lift, kernel="thin_plate", landmarks=points, whitening=plain)
    features = replace(drawn.features, kernel="thin_plate", landmarks=points, whitenings=())
    basis = Basis(lift, features, plain, plain, data.input_scale)
    model = fit_model(basis, accumulate(features, episodes, progress), settings, data, kept)
    described = {"estimator": "splines", "kernel": "thin_plate", "centers": centers}
    return replace(model, settings=model.settings | described)
