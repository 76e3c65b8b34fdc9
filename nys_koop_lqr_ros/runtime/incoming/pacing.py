"""Measuring the period of a stream of states, and thinning a faster one to the model's."""

import math
from collections import deque
from collections.abc import Sequence
from statistics import median

import numpy as np

from ...base.arrays import Array
from ...base.errors import NysKoopError

WINDOW = 20
"""The number of intervals that tell the stream's period."""
PATIENCE = 0.75
"""The share of dt past the due time to wait for a newer state, before using an early one."""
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


class Pacer:
    """The plant's own time, in seconds from the first state.

    It advances by the messages' stamps where they do, else by the simulated clock where there is
    one, else by the time of arrival. Stamps keep network jitter out of the period, and let a
    simulator in lockstep run at any speed.
    """

    def __init__(self, dt: float) -> None:
        self._dt = dt
        self.time, self.stamped = 0.0, False
        self._previous: tuple[int, float, float | None] | None = None
        self._intervals: deque[float] = deque(maxlen=WINDOW)
        self._counted: float | None = None
        self._due = self._median = 0.0
        self.period: float | None = None
        """The seconds between whole states, once enough have come to tell."""

    def advance(self, stamp: int, now: float, clock: float | None) -> float:
        """Move to a new message, and return the seconds since the last: dt for the first."""
        previous, self._previous = self._previous, (stamp, now, clock)
        if previous is None:
            return self._dt
        last_stamp, last_now, last_clock = previous
        self.stamped = stamp > last_stamp > 0
        if self.stamped:
            step = (stamp - last_stamp) / 1e9
        elif clock is not None and last_clock is not None:
            step = 0.0 if stamp == last_stamp != 0 else max(clock - last_clock, 0.0)
        else:
            step = now - last_now
        self.time += step
        return step

    def count(self) -> None:
        """Note that the message has brought news of the last channel that lacked it."""
        if self._counted is not None and self.time > self._counted:
            intervals = self._intervals
            intervals.append(self.time - self._counted)
            self._median = median(intervals)
            if len(intervals) == WINDOW:
                # A gap raises the mean, and a state that catches up raises the median.
                self.period = min(self._median, sum(intervals) / WINDOW)
        self._counted = self.time

    def admit(self) -> bool:
        """Whether this state is the one nearest the next multiple of dt. If so it is used up."""
        if self.time < self._due - min(self._median, self._dt) / 2:
            return False
        late = self.time - self._due >= self._dt
        self._due = (self.time if late else self._due) + self._dt
        return True

    def patience(self) -> float:
        """Seconds after which a state that came too early is used, if no other follows it.

        A client that waits for each answer would otherwise wait for ever. Simulated time may be
        paused, so it has no such limit.
        """
        if self._previous is None or self._previous[2] is not None:
            return math.inf
        return self._due - self.time + PATIENCE * self._dt

    def admit_late(self) -> None:
        """Use the early state after all. The wait was ours, so it is no part of the period."""
        self._due += self._dt
        self._counted = None

    def skip(self) -> None:
        """Note that a period was served without its state."""
        self._due += self._dt

    def rejoin(self) -> None:
        """After skips, leave at most this one state unanswered, however late its stamp is."""
        self._due = min(self._due, self.time + self._dt)
