"""What a node decides: when to command, when to stop, and what to leave behind.

Nothing here knows ROS or reads a clock. `now` is steady time in seconds, and `clock` is simulated
time where that is in use, else None.
"""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..arrays import Array
from ..errors import NysKoopError
from .channels import shorten
from .merging import Merger, OutOfOrder, Reading
from .pacing import Pacer


class Law(Protocol):
    """What turns states into commands."""

    def command(self, x: Array, elapsed: float) -> Array:
        """Return a new command, or raise NysKoopError to say why `x` must not be answered."""

    def reset(self, last_command: Array | None) -> None:
        """Forget the past, but for the command that the plant is under."""


@dataclass(frozen=True, eq=False)
class Policy:
    """The rules of one loop.

    Attributes:
        timeout: Seconds without a whole, valid state that make a fault; infinite for never.
        safe: The command to leave behind. None leaves the last one if `hold`, else nothing.
        decimate: Answer a faster stream once per `dt`.
        slowest: The period of the states above which the law must not run.
    """

    dt: float
    lower: Array
    upper: Array
    timeout: float
    safe: Array | None
    hold: bool = False
    decimate: bool = False
    slowest: float = math.inf

    def allows(self, command: Array) -> bool:
        """Whether a command is finite and within the limits. For so few, lists beat NumPy."""
        rows = zip(self.lower.tolist(), command.tolist(), self.upper.tolist(), strict=True)
        for low, u, high in rows:  # noqa: SIM110 (nor is a generator free)
            if not (low <= u <= high and math.isfinite(u)):
                return False
        return True


class Supervisor:
    """Runs a law on a stream of messages. Methods that return a command want it published."""

    def __init__(self, law: Law, policy: Policy, merger: Merger) -> None:
        self.law, self.policy, self.merger = law, policy, merger
        self.active = False
        self.fault: str | None = None
        self.last: Array | None = None
        self.counts: Counter[str] = Counter()
        self.last_drop = ""
        self._clock: float | None = None
        self._clock_moved = -math.inf
        self._rewound = False
        self._restart()

    def _restart(self) -> None:
        self.merger.forget()
        self._forget_motion()
        self._fresh: float | None = None
        self._fresh_clock = 0.0
        self._whole = -math.inf
        self._news = False
        self.paused = False

    @property
    def running(self) -> bool:
        return self.active and self.fault is None

    @property
    def status(self) -> str:
        """fault, inactive, running, or waiting: for a first whole state, or for a paused clock."""
        if not self.running:
            return "inactive" if self.fault is None else "fault"
        return "waiting" if self._fresh is None or self.paused else "running"

    def activate(self) -> None:
        """Start answering. A latched fault stays."""
        self._restart()
        self.active = True

    def deactivate(self) -> Array | None:
        """Stop answering."""
        was_active, self.active = self.active, False
        return self._leave_safe() if was_active else None

    def trip(self, reason: str) -> Array | None:
        """Latch a fault."""
        if not self.running:
            return None
        self.fault = reason
        self.counts["faults"] += 1
        return self._leave_safe()

    def reset(self) -> None:
        """Clear a latched fault, and wait for a new state. With none, forget the stamps only."""
        self.merger.forget_stamps()
        if self.fault is not None:
            self.fault = None
            self._restart()

    def swap(self, law: Law, policy: Policy) -> None:
        """Continue with another law from the last command. The watchdog keeps running."""
        if policy.dt != self.policy.dt or policy.decimate != self.policy.decimate:
            self.pacer, self._deferred = Pacer(policy.dt), math.inf
        self.law, self.policy = law, policy
        if self.last is not None:
            self.last = np.clip(self.last, policy.lower, policy.upper)
        law.reset(self.last)

    def drop(self, error: NysKoopError) -> None:
        """Count a message that cannot be used."""
        self.counts["out_of_order" if isinstance(error, OutOfOrder) else "malformed"] += 1
        self.last_drop = str(error)

    def receive(self, reading: Reading, now: float, clock: float | None = None) -> None:
        """Take a message in. Call `decide` once there are no more."""
        self._follow(now, clock)
        try:
            try:
                self.merger.add(reading, now)
            except OutOfOrder:
                if not self._rewound:
                    raise
                self._rewound = False
                self.merger.forget()
                self._forget_motion()
                self.merger.add(reading, now)
        except NysKoopError as error:
            self.drop(error)
        else:
            self.counts["states"] += 1
            self._news = True

    def decide(self, now: float, clock: float | None = None) -> Array | None:
        """Return the command that is due, if any. Call it again within `next_decision`."""
        self._follow(now, clock)
        news, self._news = self._news, False
        if not self.running:
            return None
        age = now - self.merger.oldest
        usable = news and math.isfinite(age) and age <= self.policy.timeout
        if self._fresh is not None and now - self._fresh > self.policy.timeout:
            if clock is None or clock - self._fresh_clock > self.policy.timeout:
                return self.trip(self._overdue(now))
            if not (usable or self.paused) and now - self._clock_moved > self.policy.timeout:
                # The simulation stands still. Leave it safe, and go on when it does.
                self.paused = True
                return self._leave_safe()
        if usable:
            return self._answer(now, clock)
        if now >= self._deferred:
            self.pacer.admit_late()
            return self._command(self.policy.dt)
        return None

    def next_decision(self, now: float) -> float:
        """Return the seconds that `decide` can wait if no message comes."""
        if not self.running or self._fresh is None:
            return math.inf
        watchdog = self._fresh + self.policy.timeout - now
        if watchdog < 0 and self._clock is not None:
            watchdog = self.policy.timeout / 4
        return max(min(watchdog, self._deferred - now), 0.0)

    def _overdue(self, now: float) -> str:
        merger, timeout = self.merger, self.policy.timeout
        late = np.flatnonzero(now - merger.arrivals > timeout).tolist()
        some = 0 < len(late) < len(merger.names)
        what = shorten([merger.names[i] for i in late]) if some else "state"
        return f"no valid {what} for {timeout:.3g} s (state_timeout)"

    def _answer(self, now: float, clock: float | None) -> Array | None:
        merger, policy, pacer = self.merger, self.policy, self.pacer
        if merger.oldest != self._fresh:
            self._fresh, self._fresh_clock = merger.oldest, clock or 0.0
        self.paused = False
        elapsed = pacer.advance(merger.stamp, now, clock)
        whole = merger.oldest > self._whole
        if whole:
            self._whole = now
            pacer.count()
        if not policy.decimate:
            return self._command(min(elapsed, policy.dt))
        if not whole:
            return None
        period = pacer.period
        if period is not None and period > policy.slowest:
            return self.trip(
                f"states come every {period:.3g} s, too slowly for a loop that must run "
                f"every {policy.dt:.3g} s"
            )
        if pacer.admit():
            return self._command(policy.dt)
        self._deferred = now + pacer.patience()
        return None

    def _command(self, elapsed: float) -> Array | None:
        self._deferred = math.inf
        try:
            u = self.law.command(self.merger.state, elapsed)
        except NysKoopError as error:
            return self.trip(str(error).rstrip("."))
        if not self.policy.allows(u):
            return self.trip("the law gave a command that is not finite or is out of limits")
        self.counts["commands"] += 1
        self.last = u
        return u

    def _leave_safe(self) -> Array | None:
        self._deferred = math.inf
        if self.policy.safe is not None:
            self.last = self.policy.safe
            return self.last
        return self.last if self.policy.hold else None

    def _follow(self, now: float, clock: float | None) -> None:
        if clock == self._clock:
            return
        if clock is not None and self._clock is not None and clock < self._clock:
            # Stamps will go back too, but messages from before the jump may still be on their way.
            self._rewound = True
            self._fresh_clock = clock
            self._forget_motion()
        self._clock, self._clock_moved = clock, now

    def _forget_motion(self) -> None:
        self.pacer = Pacer(self.policy.dt)
        self._deferred = math.inf
        self.law.reset(self.last)
