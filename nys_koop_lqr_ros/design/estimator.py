"""Choosing the estimator: the quickest that keeps the sensors' noise out of the commands."""

from dataclasses import replace

import numpy as np

from ..base.arrays import Array
from ..base.constants import MORE_RUNGS
from ..control.laws.scheduled import ScheduledLaw
from ..core.estimator import noise_share
from ..planning.motions import Pace
from ..planning.smoothing import SHARE
from .check.loops import Loops
from .check.trial import Trial

NOISE_OF_LIMIT = 0.5  # of a limit of rate or acceleration: the most that noise may use
NOISE_OF_SPREAD = 0.1  # and of a command's spread. Without it, thrusters need 15 times the R.
SLOWEST_ESTIMATOR = 0.05  # s: a longer time constant would hide a load from the law


def with_estimator(trial: Trial, law: ScheduledLaw) -> ScheduledLaw:
    """Return the law with the greatest β at which its commands at rest are smooth enough.

    An estimator answers a load a little later, so there is none where nothing asks for one.
    """
    allowed, least = _allowed(trial), min(trial.model.dt / SLOWEST_ESTIMATOR, 0.5)
    for _ in range(MORE_RUNGS * bool(np.isfinite(allowed).any())):
        excess = float((Loops(trial, law).roughness_at_rest() / allowed).max())
        if not excess > 1 or law.estimator_gain == least:
            break
        gains = np.linspace(least, law.estimator_gain, 200)
        passed = noise_share(gains)
        gain = np.interp(0.95 * passed[-1] / excess, passed, gains)
        law = replace(law, estimator_gain=float(gain))
    return law


def _allowed(trial: Trial) -> Array:
    """Return each input's RMS acceleration by noise. A position may have the recording's."""
    problem, measured = trial.problem, trial.roles.commanded
    dt, spread = trial.model.dt, trial.model.data.input_scale
    most = NOISE_OF_LIMIT * np.minimum(problem.acceleration_limit, problem.rate_limit / dt)
    # The second difference of white noise is √6 times its size.
    most = np.minimum(most, NOISE_OF_SPREAD * np.sqrt(6) * spread / dt**2)
    if (measured < 0).any():
        return most
    return np.minimum(most, SHARE * Pace.of(trial.model, {}).acceleration[measured])
