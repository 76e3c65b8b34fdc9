"""The supervisor of a node whose driver has the robot."""

import math
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from ...base.arrays import Array
from ...base.errors import NysKoopError
from ..policy import Policy
from ..states import WINDOW, Event, Reading, StateStream
from ..supervisor import Cycle, Mode, Sample, Supervisor


class Sighting(NamedTuple):
    """A state, the robot's time of it, its steady time of arrival, and its stamp in ns or 0."""

    state: Array
    time: float = 0.0
    now: float = -math.inf
    stamp: int = 0


class Watcher(Supervisor):
    """A supervisor that takes one state for each dt, and has no command to send.

    Between paths the robot is anyone's. What would be a fault on one is then only waited out.

    Attributes:
        last: The last state that was taken.
        sightings: A queue of those on a path, which the player empties.
        interruption: Why the watch on the path was broken, if it was.
    """

    def __init__(self, policy: Policy, states: StateStream, x: Array) -> None:
        super().__init__(policy, states, None)
        self.last, self.sightings, self.interruption = Sighting(x), deque[Sighting](), ""
        self._aheads: deque[float] = deque(maxlen=WINDOW)
        self._on_path = False

    @property
    def is_at_rest(self) -> bool:
        """Whether the last states show the robot at rest."""
        return self._recent.are_at_rest(self.policy)

    def watch_path(self, on_path: bool) -> None:
        """Note that a path has begun, or that none is under way."""
        self._on_path, self.interruption = on_path, ""
        self.sightings.clear()

    def present(self, now: float) -> float:
        """Return the robot's time at the steady time `now`, by the promptest of the last states."""
        return now + max(self._aheads, default=self.last.time - self.last.now)

    def cycle(
        self, readings: Iterable[Reading | NysKoopError], now: float, clock: float | None = None
    ) -> Cycle:
        known, states, sample = self.fault, self.states, None
        if states.receive(readings, now, clock) and self.running:
            self._interrupt(Mode.WAITING)
        event = states.poll(now) if self.running else Event.NOTHING
        if event is Event.LOST or event is Event.CORRUPT:
            self._trip(states.reason)
        elif event is Event.PAUSED:
            self._interrupt(Mode.PAUSED)
        elif event is Event.STATE and not states.inside:
            self._trip(f"the state is {self.policy.bounds.explain(states.state)}")
        elif event is Event.STATE:
            first, self.mode, self._barred = self.mode is not Mode.RUNNING, Mode.RUNNING, ""
            states.renew_timeout()
            if states.accept(now) is not None:
                self._see(now, clock)
                sample = self._sample(first)
        return self._result(sample, known, now)

    def fail(self, reason: str, now: float) -> Cycle:
        known = self.fault
        self._trip(reason)
        return self._result(None, known, now)

    def _result(self, sample: Sample | None, known: str | None, now: float) -> Cycle:
        fault = "" if self.fault is known else f"{self.fault}. The path is stopped"
        kind = "" if sample is None else "watched"
        return Cycle(None, kind, sample, fault, self.states.wake_in(now, math.inf), False)

    def _see(self, now: float, clock: float | None) -> None:
        x, stamp = self.states.state, self.states.stamp
        self.last = Sighting(x, stamp / 1e9 or clock or now, now, stamp)
        if clock is not None:  # which keeps no pace
            self._aheads.clear()
        self._aheads.append(self.last.time - now)
        self._recent.add(x)
        if self._on_path:
            self.sightings.append(self.last)

    def _trip(self, reason: str) -> None:
        if self._on_path:
            self._latch(reason)
            self._stop(0.0, False)
        else:
            self._interrupt(Mode.WAITING)
            self._resume()
            self._barred = reason

    def _stop(self, now: float, brake: bool) -> None:
        self._interrupt(Mode.IDLE)
        self.states.time_out_from(math.inf)

    def _interrupt(self, mode: Mode) -> None:
        self.mode, self.interruption = mode, self.fault or "the node stopped watching"
        self._recent.clear()
        self.states.restart()
