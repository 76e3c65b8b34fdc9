"""Telling the sensors' noise from the model's error."""

from dataclasses import replace

import numpy as np

from ...base.arrays import Array
from ...base.constants import FEW_STEPS, FORECASTS
from ...data.sampling import thin
from ...data.trajectory import Trajectory
from ...models.dynamics import Dynamics
from ...models.embedding import embed
from ..windows import cut_windows
from .validation import Validation, relative_error

_MEDIAN_SIZE = 0.6745  # of a standard normal variable


def sensor_noise(dynamics: Dynamics, runs: list[Trajectory]) -> Array:
    """Return each channel's noise, from episodes and dynamics that have no dead time.

    Model error changes slowly from step to step, but for the odd jump, and noise does not. So the
    median second difference of the residuals is noise, amplified by a known filter.
    """
    delays, d, roughness = dynamics.delays, len(dynamics.f), []
    for run in thin(runs, FEW_STEPS, 0):
        s, u = embed(run, delays)[:-1], run.inputs[delays : run.steps]
        roughness.append(np.diff(run.states[delays + 1 :] - dynamics.predict(s, u), 2, axis=0))
    rough = np.abs(np.vstack(roughness))
    if not len(rough):
        return np.zeros(d)
    slopes = dynamics.jacobians(s[0], u[0])[0][:, : d * (delays + 1)].reshape(d, -1, d)
    gains = [np.linalg.norm(np.convolve([1, *-slopes[j, :, j]], [1, -2, 1])) for j in range(d)]
    return np.maximum(np.median(rough, axis=0) / _MEDIAN_SIZE / gains, _counts(runs) / np.sqrt(12))


def _counts(runs: list[Trajectory]) -> Array:
    """Return the size of each channel's counts. Coarse ones seldom change, and escape a median."""
    sizes = []
    for values in np.vstack([run.states for run in thin(runs, FEW_STEPS, 0)]).T:
        gaps = np.diff(np.unique(values))
        on_a_grid = 1 < len(gaps) < len(values) / 2 and np.median(gaps) < 1.01 * gaps.min()
        sizes.append(gaps.min() if on_a_grid else 0.0)
    return np.array(sizes)


def error_by_noise(dynamics: Dynamics, noise: Array, validation: Validation) -> float:
    """Return the error that a perfect model would score, with noisy starts and noisy targets."""
    rng, delays = np.random.default_rng(0), dynamics.delays
    windows = cut_windows(validation.runs, delays, validation.horizon, most=FORECASTS // 2)
    starts, states = windows.starts.copy(), len(noise) * (delays + 1)
    starts[:, :states] += np.tile(noise, delays + 1) * rng.normal(size=(len(starts), states))
    truth = dynamics.roll_forward(windows.starts, windows.inputs)
    seen = replace(windows, states=truth + noise * rng.normal(size=truth.shape))
    return relative_error(
        [seen], [dynamics.roll_forward(starts, windows.inputs)], validation.frame.data
    )
