"""Whether states are overdue, on steady and on simulated time."""

import math

import numpy as np

from ...data.channels import shorten
from ..policy import Policy
from .merging import Merger

OVERSLEPT = 0.02
"""Seconds past its own deadline after which the node counts as having stood still."""


class Watchdog:
    """It runs from the first whole state."""

    def __init__(self) -> None:
        self.clock: float | None = None
        self._clock_moved = -math.inf
        self.stop()

    def stop(self) -> None:
        """Wait for a first state again."""
        self.fed: float | None = None
        self._fed_clock = self._excused = 0.0
        self._looked = self._next_look = math.inf

    def feed(self, arrival: float) -> None:
        """Note when the stalest channel was last renewed."""
        if self.fed is None or arrival > self.fed:
            self.fed, self._fed_clock, self._excused = arrival, self.clock or 0.0, 0.0

    def follow(self, now: float, clock: float | None) -> bool:
        """Note the simulated time, and return whether it has jumped back."""
        if clock == self.clock:
            return False
        back = clock is not None and self.clock is not None and clock < self.clock
        if back:
            self._fed_clock = clock or 0.0
        self.clock, self._clock_moved = clock, now
        return back

    def sleep(self, now: float, seconds: float) -> None:
        """Note that the next look is meant to come within `seconds`."""
        self._looked, self._next_look = now, now + seconds

    def look(self, now: float, policy: Policy) -> str:
        """Return `overdue`, `paused` if only simulated time keeps it from that, else nothing."""
        if self.fed is None:
            return ""
        if now - self._next_look > OVERSLEPT and self._excused + now - self._looked < policy.stall:
            self._excused += now - self._looked
        if now - self.fed - self._excused <= policy.timeout:
            return ""
        if self.clock is None or self.clock - self._fed_clock > policy.timeout:
            return "overdue"
        return "paused" if now - self._clock_moved > policy.timeout else ""

    def patience(self, now: float, policy: Policy) -> float:
        """Return the seconds until a look could find something."""
        if self.fed is None or policy.timeout == math.inf:
            return math.inf
        left = self.fed + self._excused + policy.timeout - now
        return policy.timeout / 4 if left < 0 and self.clock is not None else left


def why_overdue(merger: Merger, timeout: float, now: float) -> str:
    """Name the channels that are late, and whether it is their stamp that stands still."""
    late = now - merger.renewals > timeout
    names = [merger.names[i] for i in np.flatnonzero(late).tolist()]
    what = shorten(names) if 0 < len(names) < len(late) else "state"
    if names and (merger.arrivals[late] > merger.renewals[late] + timeout / 2).all():
        return f"stale {what}: its stamp has been frozen for {timeout:.3g} s (state_timeout)"
    return f"no valid {what} for {timeout:.3g} s (state_timeout)"
