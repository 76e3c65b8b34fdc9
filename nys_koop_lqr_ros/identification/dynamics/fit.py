"""Fitting the dynamics, with every choice made on held-out data."""

from dataclasses import replace
from itertools import count

import numpy as np

from ...arrays import Array
from ...data.sampling import DataRange, thin
from ...data.trajectory import Trajectory
from ...errors import NysKoopError
from ...models.dynamics import Dynamics
from ...models.embedding import as_arrived, long_enough
from ...progress import Progress, silent
from ...threads import one_blas_thread
from .latency import find_latency
from .noise import error_by_noise, sensor_noise
from .regressors import Frame, Regressors
from .search import CANDIDATES, search
from .validation import SPANS, Validation

# they bound the time; choosing the delays needs only a ranking
_PAIRS, _LADDER_PAIRS = 40_000, 6000
_SPREAD = 2.0  # a fit to 4 folds of 5 lies half a standard error from the fit to all
_LADDER = (1, 2, 4, 8, 12, 20)  # the delays to try, each about twice the last
_WIDEST = 600  # the longest embedded state that is tried unasked
_WHOLE_STATE = 0.005  # an error so small leaves nothing hidden
# Delays help a little on every plant, by averaging out noise. They are worth their burden on a
# controller where they about halve the error, and more of them where they save another third.
_HIDDEN_STATE, _SERVES = 0.55, 1.5
_ROUGH = 0.1  # above this error, modes are missing that a loop could excite: every gain counts


@one_blas_thread()
def fit_dynamics(
    runs: list[Trajectory],
    data: DataRange,
    delays: int,
    progress: Progress = silent,
    latency: Array | None = None,
) -> Dynamics:
    """Return the best of the linear and kernel models. `latency`, in steps, is found if None."""
    runs = thin(long_enough(runs, delays), _PAIRS, 0)
    frame, ticks = Frame.of(runs, data), count()
    latency = find_latency(runs, frame, delays) if latency is None else latency
    validation, label = _validation(runs, frame, latency, delays), "Fitting the dynamics"
    best = search(
        validation, delays, lambda: progress(label, min(next(ticks), CANDIDATES), CANDIDATES)
    )
    progress(label, 1, 1)

    fitted, several = best.fit(), len(validation.folds) > 1
    plain = replace(best.regressors, products=0)
    single_steps = best.parts if best.span == 1 else validation.equations(plain, 1)
    noise = sensor_noise(fitted, validation.runs)
    # What looks like noise on a field is mostly its many modes that the model leaves out.
    by_noise = 0.0 if frame.is_field else error_by_noise(fitted, noise, validation)
    dynamics = replace(
        fitted,
        latency=latency,
        noise=noise,
        noise_share=min(by_noise / (best.error or 1.0), 1.0) ** 2,
        error=best.error if several else 1.0,
        horizon=validation.horizon,
        input_dependence=best.regressors.input_dependence(single_steps),
    )
    others = (best.fit(without=fold) for fold in range(len(validation.folds) * several))
    return replace(dynamics, alternatives=tuple(_stretched(dynamics, other) for other in others))


@one_blas_thread()
def fit_with_fewest_delays(
    runs: list[Trajectory],
    data: DataRange,
    progress: Progress = silent,
    latency: Array | None = None,
) -> Dynamics:
    """Like `fit_dynamics`, with delays only as far as the measurements hide a part of the state."""
    plain = fit_dynamics(runs, data, 0, progress, latency)
    some = thin(runs, _LADDER_PAIRS, 0)
    frame, pairs = Frame.of(some, data), sum(run.steps for run in some)
    longest = min(float(np.median([run.steps for run in some])), pairs / 5) / 4
    longest = min(longest, pairs / 5 / (len(frame.X) + len(frame.U) + 1e-9) - 1)
    ladder = [n for n in _LADDER if n <= min(longest, _WIDEST / sum(data.sizes) - 1)]
    if plain.error < _WHOLE_STATE or not ladder:
        return plain
    found = find_latency(some, frame, 1) if latency is None else latency
    errors: list[float] = []
    for delays in ladder:
        progress("Choosing the delays", len(errors), len(ladder))
        validation = _validation(some, frame, found, delays, plain.horizon)
        regressors = Regressors.drawn(frame, validation.runs, delays, min(60, pairs // 50))
        errors.append(min(validation.score(regressors, span).error for span in SPANS))
        if errors[-1] < _WHOLE_STATE or (delays >= 4 and min(errors) > 0.85 * plain.error):
            break
    progress("Choosing the delays", 1, 1)
    if min(errors) > _HIDDEN_STATE * plain.error:
        return plain
    enough = min(max(_SERVES * min(errors), _WHOLE_STATE), _HIDDEN_STATE * plain.error)
    enough = min(enough, max(_ROUGH, min(errors)))
    delays = next(n for n, error in zip(ladder, errors, strict=False) if error <= enough)
    return fit_dynamics(runs, data, delays, progress, latency)


def _validation(
    runs: list[Trajectory], frame: Frame, latency: Array, delays: int, horizon: int | None = None
) -> Validation:
    usable = [run for run in runs if run.steps > delays + np.ceil(latency.max())]
    if not usable:
        raise NysKoopError(
            f"No episode outlasts a latency of {latency.max():g} steps and {delays} delays. "
            "Check --latency, which counts steps, or record longer episodes."
        )
    return Validation([as_arrived(run, latency) for run in usable], frame, delays, horizon)


def _stretched(dynamics: Dynamics, other: Dynamics) -> Dynamics:
    """Return the model that lies a standard error from `dynamics`, in the direction of `other`."""
    own = {name: getattr(dynamics, name) for name in ("F", "f", "E", "N", "friction")}
    return replace(dynamics, **{k: v + _SPREAD * (getattr(other, k) - v) for k, v in own.items()})
