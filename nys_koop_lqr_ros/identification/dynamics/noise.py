"""Telling the sensors' noise from the model's error."""

import numpy as np

from ...arrays import Array
from ...data.sampling import thin
from ...data.trajectory import Trajectory
from ...models.dynamics import Dynamics
from ...models.embedding import embed

_STEPS = 5000
_MEDIAN_SIZE = 0.6745  # of a standard normal variable


def sensor_noise(dynamics: Dynamics, runs: list[Trajectory]) -> Array:
    """Return each channel's noise, from episodes and dynamics that have no dead time.

    Model error changes slowly from step to step, but for the odd jump, and noise does not. So the
    median second difference of the residuals is noise, amplified by a known filter.
    """
    delays, d, roughness = dynamics.delays, len(dynamics.f), []
    for run in thin(runs, _STEPS, 0):
        s, u = embed(run, delays)[:-1], run.inputs[delays : run.steps]
        roughness.append(np.diff(run.states[delays + 1 :] - dynamics.predict(s, u), 2, axis=0))
    rough = np.abs(np.vstack(roughness))
    if not len(rough):
        return np.zeros(d)
    slopes = dynamics.jacobians(s[0], u[0])[0][:, : d * (delays + 1)].reshape(d, -1, d)
    gains = [np.linalg.norm(np.convolve([1, *-slopes[j, :, j]], [1, -2, 1])) for j in range(d)]
    return np.median(rough, axis=0) / _MEDIAN_SIZE / gains
