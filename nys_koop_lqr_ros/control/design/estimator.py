"""Choosing the estimator: the quickest that keeps the sensors' noise out of the commands."""

from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...motion.motions import Pace
from ...motion.smoothing import SHARE
from ..check.loops import Loops
from ..check.trial import Trial
from ..laws.estimator_step import noise_share
from ..laws.scheduled import ScheduledLaw

_NOISE = 0.5  # of a limit of rate or acceleration: the most that noise may use
_SLOWEST = 0.05  # s: the time constant beyond which an estimator would hide a load from the law
_TRIES = 4


def with_estimator(trial: Trial, law: ScheduledLaw) -> ScheduledLaw:
    """Return the law with the greatest β at which its commands at rest are smooth enough.

    An estimator answers a load a little later, so there is none where nothing asks for one.
    """
    allowed, least = _allowed(trial), min(trial.model.dt / _SLOWEST, 0.5)
    for _ in range(_TRIES * bool(np.isfinite(allowed).any())):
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
    problem, measured = trial.problem, trial.commanded_states
    most = _NOISE * np.minimum(problem.acceleration_limit, problem.rate_limit / trial.model.dt)
    if measured is None:
        return most
    return np.minimum(most, SHARE * Pace.of(trial.model, {}).acceleration[measured])
