"""Slow work beside a node's other threads."""

from collections.abc import Callable
from concurrent.futures import Future
from threading import Thread
from typing import TypeVar

T = TypeVar("T")


class Worker:
    """Does jobs in the order in which they come. Unlike a pool's, they do not hold an exit up."""

    def __init__(self) -> None:
        self._last: Thread | None = None

    def start(self, job: Callable[[], T]) -> "Future[T]":
        """Return the job's future. If that is cancelled before its turn, it is left out."""
        before, future = self._last, Future[T]()

        def work() -> None:
            if before is not None:
                before.join()
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(job())
                except Exception as error:  # for whoever asks for the result
                    future.set_exception(error)

        self._last = Thread(target=work, daemon=True)
        self._last.start()
        return future
