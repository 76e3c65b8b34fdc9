"""Putting off Ctrl-C until the robot can be braked."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_INSISTENT = signal.SIGINT, signal.SIGTERM
_OF_THE_TERMINAL = [getattr(signal, n) for n in ("SIGHUP", "SIGQUIT") if hasattr(signal, n)]


@contextmanager
def deferred_interrupts() -> Iterator[Callable[[], bool]]:
    """Yield a test for a signal that would end the process.

    A second SIGINT or SIGTERM raises at once, for a robot that hangs. A terminal that closes may
    send its own signal twice, and under nohup that stays ignored.
    """
    seen: list[int] = []

    def note(number: int, frame: object) -> None:
        seen.append(number)
        if sum(each in _INSISTENT for each in seen) > 1:
            raise KeyboardInterrupt

    main = threading.current_thread() is threading.main_thread()
    heeded = [each for each in _OF_THE_TERMINAL if signal.getsignal(each) is not signal.SIG_IGN]
    before = {
        number: signal.signal(number, note)
        for number in (*_INSISTENT, *heeded)
        if main and signal.getsignal(number) is not None
    }
    try:
        yield lambda: bool(seen)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
    if seen:
        raise KeyboardInterrupt
