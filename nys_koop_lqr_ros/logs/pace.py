"""How often a stream is sampled."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array

_GAP_FACTOR = 5  # times a slow interval: jitter and a few lost messages stay below it
_SAMPLE = 200_000  # stamps to judge a rate by: it bounds the time


@dataclass(frozen=True)
class Pace:
    """A stream's `period`, its `uncertainty`, and the `slow` interval: its 90th percentile.

    It is `periodic` if it comes from a timer, and not only when its value changes.
    """

    period: float
    uncertainty: float
    slow: float
    periodic: bool

    @property
    def gap(self) -> float:
        """The longest interval that is not a hole in the recording."""
        return _GAP_FACTOR * self.slow

    def rounded(self) -> float:
        """Return the roundest period, or the period of the roundest rate, that the times allow."""
        for digits in range(12):
            by_period = float(f"{self.period:.{digits}e}")
            by_rate = 1 / float(f"{1 / self.period:.{digits}e}")
            for candidate in (by_period, by_rate):
                if abs(candidate - self.period) <= self.uncertainty:
                    return candidate
        return self.period


def measure_pace(clocks: Iterable[Array]) -> Pace | None:
    """Return the pace shared by these series of times, or None if they hold no interval."""
    parts, size, largest = [], 0, 0.0
    for time in clocks:
        intervals = np.diff(time[:_SAMPLE])
        if (intervals > 0).any():
            parts.append(np.sort(intervals[intervals > 0]))
            largest = max(largest, abs(float(time[0])))
            size += len(time)
        if size > _SAMPLE:
            break
    if not parts:
        return None
    # Of series at different rates, those at the usual one count: their mean is nobody's period.
    medians = [part[len(part) // 2] for part in parts]
    usual = np.sort(np.repeat(medians, list(map(len, parts))))[sum(map(len, parts)) // 2]
    alike = [part for part, own in zip(parts, medians, strict=True) if 0.6 < own / usual < 1.7]
    steps = np.sort(np.concatenate(alike))
    middle, slow = (float(steps[int(share * (len(steps) - 1))]) for share in (0.5, 0.9))
    even, gaps = slow <= 2.5 * middle, int(np.sum(steps > _GAP_FACTOR * slow))
    periodic = even and len(steps) >= 10 and gaps <= max(2, 0.02 * len(steps))
    steps = steps[: len(steps) - gaps]
    # On a precise clock, an interval of two periods is a lost sample. Otherwise take the mean.
    precise = even and steps[3 * len(steps) // 4] - steps[len(steps) // 4] < 0.1 * middle
    beats = np.round(steps / middle) if precise else np.ones(len(steps))
    period = float(steps.sum() / beats.sum())
    scatter = 3 * float(np.std(steps - beats * period)) / len(steps) ** 0.5
    uncertainty = min(scatter, 0.01 * period) + 1e-9 * period + np.spacing(largest) / len(steps)
    return Pace(period, float(uncertainty), slow, periodic)
