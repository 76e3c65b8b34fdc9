"""Repeating the last command while the robot rests, for a driver that has a watchdog."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ..base.arrays import Array
from .robot import Robot


@contextmanager
def keeping_alive(robot: Robot, u: Array, dt: float) -> Iterator[None]:
    """Send u once in each dt from another thread. Nothing else may use the robot meanwhile."""
    send = getattr(robot, "keep_alive", robot.step)
    over = threading.Event()

    def repeat() -> None:
        sent = time.monotonic()
        while not over.wait(sent + dt - time.monotonic()):
            sent = time.monotonic()
            with suppress(Exception):  # A failure that lasts stops the next stretch.
                send(u.copy())

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()
