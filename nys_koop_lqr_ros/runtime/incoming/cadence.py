"""When a command is due: for a new state, for one that came early, or for one that is missing."""

import math
from collections import deque

from ...base.errors import NysKoopError
from ..policy import Policy
from .merging import Merger
from .pacing import WINDOW, Pacer
from .timekeeping import Timekeeper

LATE = 1.5
"""Periods after the last state at which the next counts as missed."""
PREDICTIONS = 30
"""The most states in a row that the model stands in for."""
BEHIND = 4
"""Periods by which states may fall behind the slowest rate allowed, as jitter makes them."""
BUSY = 0.1
"""Seconds more, if the states did come, but the node had no time for each, as while it plans."""


class Cadence:
    """The timing of one unbroken run of commands."""

    def __init__(self, dt: float) -> None:
        self.pacer, self._timekeeper = Pacer(dt), Timekeeper(dt)
        self.deferred = math.inf
        """When to answer a state that came early, if no other follows it."""
        self.missed = math.inf
        """When to answer the model's prediction, if no state has come."""
        self._whole = self._predicted_at = -math.inf
        self._predictions = 0
        self._arrivals: deque[tuple[float, float]] = deque(maxlen=WINDOW)
        self._stamped, self._behind = False, 0.0
        self._busy, self._messages = False, 0

    def on_state(
        self, merger: Merger, policy: Policy, now: float, clock: float | None
    ) -> float | None:
        """Return the seconds that the answer to a new state accounts for, or None for no answer."""
        pacer = self.pacer
        elapsed = pacer.advance(merger.stamp, now, clock)
        whole = merger.oldest > self._whole
        if whole:
            self._whole = now
            pacer.count()
            self._arrivals.append((now, pacer.time))
            self._stamped = merger.timeline.stamp > 0
            timed = clock is None and policy.timeout < math.inf and len(self._arrivals) == WINDOW
            self.missed = now + LATE * policy.dt if timed else math.inf
        if self._predictions:
            if not whole:
                return None
            elapsed, self._predictions = min(elapsed, now - self._predicted_at), 0
            pacer.rejoin()
        if not policy.decimate:
            return min(elapsed, policy.dt)
        if not whole:
            return None
        period = pacer.period
        self._behind = max(self._behind + (period or 0.0) - policy.slowest, 0.0)
        self._busy = merger.messages - self._messages > 1 or (self._busy and self._behind > 0)
        self._messages = merger.messages
        if self._behind > BEHIND * policy.dt + BUSY * self._busy:
            raise NysKoopError(
                f"states come every {period:.3g} s, too slowly for a loop that must run "
                f"every {policy.dt:.3g} s"
            )
        if pacer.admit():
            self.deferred = math.inf
            return policy.dt
        self.deferred = now + pacer.patience()
        return None

    def correction(self, policy: Policy, elapsed: float) -> tuple[float, bool]:
        """Return what the `Timekeeper` makes of the measured state that is about to be answered."""
        pacer = self.pacer
        real = (
            not pacer.stamped and abs((pacer.period or 0) - policy.dt) <= policy.steady - policy.dt
        )
        return self._timekeeper.correction(pacer.time, elapsed, pacer.stamped, real)

    @property
    def due(self) -> float:
        """When to act, if no state comes first."""
        return self.missed if self.deferred == math.inf else self.deferred

    def use_early_state(self, policy: Policy, now: float) -> None:
        """Note that the deferred state is being answered."""
        self.pacer.admit_late()
        self.deferred = math.inf
        if self.missed < math.inf:
            self.missed = now + LATE * policy.dt

    def keeps_time(self, policy: Policy) -> bool:
        """Whether the states come in real time, so that one can be missed.

        A client that waits for each answer does not: its stamps run at another speed than the
        time, or without stamps it is faster than the law.
        """
        period = self.pacer.period
        if self.missed == math.inf or period is None or period > policy.steady:
            return False
        if not self._stamped:
            return period * policy.steady >= policy.dt**2
        (first, first_time), (last, last_time) = self._arrivals[0], self._arrivals[-1]
        return abs((last_time - first_time) - (last - first)) <= (last - first) / 3

    def use_prediction(self, policy: Policy, now: float) -> bool:
        """Return whether the model may stand in for the missed state, and note it if so."""
        if not self.keeps_time(policy) or self._predictions >= PREDICTIONS:
            self.missed = math.inf
            return False
        self._predictions, self._predicted_at = self._predictions + 1, now
        self.missed = max(self.missed + policy.dt, now + policy.dt / 2)
        self.pacer.skip()
        self._timekeeper.predicted()
        return True
