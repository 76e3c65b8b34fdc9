"""The period of a stream of states, and the period to which it is thinned."""

import math
from collections.abc import Sequence
from statistics import median

import numpy as np

from ..base.arrays import Array
from ..base.errors import NysKoopError

USUAL_PERIOD = 0.01
"""Seconds: Python keeps this period well, and few robots need a shorter one."""


def nominal_period(times: Array) -> float:
    """Return the period of states that came at rising times: a round one, or a round rate's."""
    intervals = np.diff(times)
    # The mean has the least jitter, once a gap counts as the states that it hides.
    usual = min(float(np.median(intervals)), float(intervals.mean()))
    counts = np.maximum(np.round(intervals / usual), 1)
    lost = (counts - 1).sum() - (intervals < usual / 2).sum()
    period = float(intervals.sum() / (len(intervals) + max(lost, 0)))
    for digits in (1, 2, 3):
        guesses = float(f"{period:.{digits}g}"), 1 / float(f"{1 / period:.{digits}g}")
        best = min(guesses, key=lambda guess: abs(guess - period))
        if abs(best - period) < 0.01 * period:
            break
    return best


def thinned_period(period: float, wanted: float | None = None) -> float:
    """Return the whole multiple of a stream's period that is `wanted`, or near the usual one."""
    dt = float(f"{max(round((wanted or USUAL_PERIOD) / period), 1) * period:.12g}")
    if wanted and not math.isclose(dt, wanted, rel_tol=0.03):
        raise NysKoopError(
            f"The states come every {period:.4g} s, so a period of {wanted:g} s cannot be kept. "
            f"Give a whole multiple as --dt, such as {dt:.4g}, for a new log."
        )
    return wanted or dt


def uneven_steps(periods: Sequence[float], dt: float) -> tuple[float, float] | None:
    """Return the two lengths of step that thinning a stream to dt gives, if they matter.

    `periods` are measurements of the stream's. Jitter may put the true one anywhere among them.
    """
    period, low, high = median(periods), dt / max(periods) - 0.15, dt / min(periods) + 0.15
    if not 1 < (ratio := dt / period) < 10 or math.floor(high) >= low:
        return None
    return math.floor(ratio) * period, math.ceil(ratio) * period
