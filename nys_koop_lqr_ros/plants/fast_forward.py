"""When a simulated plant steps, if it is to be as fast as whatever commands it."""

FIRST, NEXT = 0.05, 0.1  # s to wait after a first command, and for each next one


class FastForward:
    """Lockstep while commands come, and real time while none do. Methods say whether to step."""

    def __init__(self) -> None:
        self._due, self._joining, self._led = 0.0, False, False

    def on_command(self, now: float) -> bool:
        """A first command waits for the answers to states on their way, or two would circle."""
        self._due, self._joining = now + (NEXT if self._led else FIRST), not self._led
        return self._led

    def on_timer(self, now: float) -> bool:
        """Call this once for each period."""
        if now < self._due:
            return False
        self._led, self._joining = self._joining, False
        self._due = now + NEXT * self._led
        return True
