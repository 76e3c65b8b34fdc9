"""Fitting the dynamics, with every choice made on held-out data."""

from dataclasses import replace
from itertools import count

import numpy as np

from ...base.arrays import Array
from ...base.constants import MOST_STEPS
from ...base.errors import NysKoopError
from ...base.progress import Progress, silent
from ...base.threads import one_blas_thread
from ...data.sampling import DataRange, thin
from ...data.trajectory import Trajectory
from ...models.dynamics import Dynamics
from ...models.embedding import as_arrived, long_enough
from .latency import find_latency
from .noise import error_by_noise, sensor_noise
from .regressors import Frame
from .search import CANDIDATES, search
from .validation import Validation

STRETCH = 2.0  # a fit to 4 folds of 5 lies half a standard error from the fit to all


@one_blas_thread()
def fit_dynamics(
    runs: list[Trajectory],
    data: DataRange,
    delays: int,
    progress: Progress = silent,
    latency: Array | None = None,
    encoded: bool = False,
) -> Dynamics:
    """Return the best of the linear and kernel models. `latency`, in steps, is found if None.

    The states are `encoded` if they are the keys of an encoder.
    """
    runs = thin(long_enough(runs, delays), MOST_STEPS, 0)
    frame, ticks = Frame.of(runs, data, encoded), count()
    latency = find_latency(runs, frame, delays) if latency is None else latency
    validation, label = validation_of(runs, frame, latency, delays), "Fitting the dynamics"
    best = search(
        validation, delays, lambda: progress(label, min(next(ticks), CANDIDATES), CANDIDATES)
    )
    progress(label, 1, 1)

    fitted, several = best.fit(), len(validation.folds) > 1
    plain = replace(best.regressors, products=0)
    single_steps = best.parts if best.span == 1 else validation.equations(plain, 1)
    noise = sensor_noise(fitted, validation.runs)
    by_noise = error_by_noise(fitted, noise, validation)
    dynamics = replace(
        fitted,
        latency=latency,
        encoded=encoded,
        noise=noise,
        noise_share=min(by_noise / (best.error or 1.0), 1.0) ** 2,
        error=best.error if several else 1.0,
        horizon=validation.horizon,
        input_dependence=best.regressors.input_dependence(single_steps),
    )
    others = (best.fit(without=fold) for fold in range(len(validation.folds) * several))
    return replace(dynamics, alternatives=tuple(_stretched(dynamics, other) for other in others))


def validation_of(
    runs: list[Trajectory], frame: Frame, latency: Array, delays: int, horizon: int | None = None
) -> Validation:
    """Return the folds of the episodes with their commands as they arrive."""
    usable = [run for run in runs if run.steps > delays + np.ceil(latency.max(initial=0))]
    if not usable:
        raise NysKoopError(
            f"No episode outlasts a latency of {latency.max():g} steps and {delays} delays. "
            "Check --latency, which counts steps, or record longer episodes."
        )
    return Validation([as_arrived(run, latency) for run in usable], frame, delays, horizon)


def _stretched(dynamics: Dynamics, other: Dynamics) -> Dynamics:
    """Return the model that lies a standard error from `dynamics`, in the direction of `other`."""
    own = {name: getattr(dynamics, name) for name in ("F", "f", "E", "N", "friction")}
    return replace(dynamics, **{k: v + STRETCH * (getattr(other, k) - v) for k, v in own.items()})
