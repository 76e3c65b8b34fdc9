"""Judging the stamps of one source of states: in order, frozen, stray, or on a new clock."""

from ...base.errors import NysKoopError

AHEAD = 1.0
"""Seconds, or ten periods if that is more, by which a stamp may outrun the time that passed."""
CONFIRMATIONS = 3
"""Stray stamps in a row that, if each follows the last, show that the source's clock was set."""
STRAYS = 10
"""Stray stamps in a row that make a fault."""
STEPS, STEPS_WITHIN = 3, 5.0
"""A clock that is set this often, each time within so many seconds of the last, makes a fault."""


class Dropped(NysKoopError):
    """A message that is not used. `kind` names its counter."""

    def __init__(self, kind: str, reason: str, persists: bool = False) -> None:
        super().__init__(reason)
        self.kind, self.persists = kind, persists


class Timeline:
    """The stamps, in ns, of the messages that hold one set of channels."""

    def __init__(self) -> None:
        self.stamp = 0
        """The newest stamp that was accepted."""
        self.now = 0.0
        self.clock: float | None = None
        """The steady and the simulated time at which it first came."""
        self._first, self._stamps = 0, 0  # the first stamp, and how often it has come
        self.forget()

    def is_constant(self, stamp: int) -> bool:
        """Whether a stamp has come again, and no other ever has. Such a one is no stamp."""
        self._first = stamp if self._first in (0, stamp) else -1
        self._stamps += 1
        if constant := self._first == stamp and self._stamps > 1:
            self.stamp = 0
            self.forget()
        return constant

    def forget(self) -> None:
        """Accept any stamp next. One that is frozen is still known as such."""
        self._open = True
        self._interval = 0.0
        self._stray = self._strays = self._following = self._steps = 0
        self._stepped = 0.0

    def add(self, stamp: int, now: float, clock: float | None, dt: float) -> bool:
        """Take a new stamp in, or raise Dropped. Return whether it continues the earlier ones."""
        interval = (stamp - self.stamp) / 1e9
        passed = now - self.now
        if clock is not None and self.clock is not None:
            passed = max(passed, clock - self.clock)
        # A simulator may run at any speed, so steps like the last one are in order too.
        continues = 0 < interval <= passed + max(AHEAD, 10 * dt) + 2 * self._interval
        if continues:
            self._interval = interval
        elif not self._open:
            self._confirm(stamp, interval, now)
        self.stamp, self.now, self.clock = stamp, now, clock
        self._open, self._strays = False, 0
        return continues

    def _confirm(self, stamp: int, interval: float, now: float) -> None:
        follows = self._strays > 0 and stamp > self._stray
        self._following = self._following + 1 if follows else 1
        previous, self._stray, self._strays = self._stray, stamp, self._strays + 1
        side = "before" if interval < 0 else "after"
        reason = f"its stamp is {abs(interval):.6g} s {side} that of the last state"
        if self._following < CONFIRMATIONS:
            raise Dropped("out_of_order", reason, self._strays >= STRAYS)
        self._steps = self._steps + 1 if now - self._stepped < STEPS_WITHIN else 1
        self._stepped, self._interval = now, (stamp - previous) / 1e9
        if self._steps >= STEPS:
            raise Dropped("out_of_order", reason, persists=True)
