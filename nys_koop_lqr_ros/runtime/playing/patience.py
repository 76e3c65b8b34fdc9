"""Timeouts that the node's own standstill does not use up."""

_LONGEST_TICK = 0.1  # s


class Patience:
    """Times one wait at a time, by ticks. After a stall the answer may merely be unread."""

    def __init__(self) -> None:
        self._now, self._waited = 0.0, 0.0
        self._what: object = None
        self._asked = False

    def tick(self, now: float) -> None:
        """Count the time since the last tick. A wait that was not asked after since is over."""
        self._waited = (self._waited + min(now - self._now, _LONGEST_TICK)) * self._asked
        self._now, self._asked = now, False

    def is_over(self, what: object, seconds: float) -> bool:
        """Whether the wait for `what` has lasted so long."""
        if what != self._what:
            self._what, self._waited = what, 0.0
        self._asked = True
        return self._waited > seconds
