"""A subscription to messages of many megabytes, which never holds the control thread up.

rclpy copies a message twice under the interpreter's lock, at over a millisecond a megabyte. This
asks rcl for the bytes through ctypes, which lets go of that lock, in a thread of its own.
"""

import ctypes
from collections import deque
from collections.abc import Callable
from typing import Any

from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node

from ...base.errors import NysKoopError
from ..startup.process import Process
from .arrivals import waited_since
from .inbox import Inbox

IDLE = 0.1  # s: how soon the thread notices that it is to end
_INFO_WORDS = 64  # room for any rmw_message_info_t, which begins with the times sent and received


class _Allocator(ctypes.Structure):
    _fields_ = (("functions_and_state", ctypes.c_void_p * 5),)


class _Bytes(ctypes.Structure):
    """rcutils_uint8_array_t."""

    _fields_ = (
        ("buffer", ctypes.c_void_p),
        ("length", ctypes.c_size_t),
        ("capacity", ctypes.c_size_t),
        ("allocator", _Allocator),
    )


class BulkInbox:
    """Reliable. `read` turns bytes into a result, which it must not leave pointing at them.

    The executor's thread then calls `take` with that or its error, the seconds since the message
    came, and its sender's time in ns.
    """

    def __init__(
        self,
        node: Node,
        topic: tuple[Any, str, int],
        read: Callable[[Any], Any],
        take: Callable[[Any, float, int], None],
    ) -> None:
        self._node, self._read, self._take, self._open = node, read, take, True
        self._inbox = Inbox(node, *topic, reliable=True)
        self.subscription = self._inbox.subscription
        self._results: deque[tuple[Any, int, int]] = deque(maxlen=topic[2])
        self._ready = node.create_guard_condition(self._deliver)
        self._rcl = _find_rcl()

    def start(self, process: Process) -> None:
        self._thread = process.start_thread(self._run, self._node)

    def stop(self) -> None:
        self._open = False
        self._thread.join(2.0)

    def _run(self) -> None:
        while self._open:
            self._inbox.wait(IDLE)
            self._fetch_unlocked() if self._rcl is not None else self._fetch()

    def _fetch_unlocked(self) -> None:
        rcl, info = self._rcl, (ctypes.c_int64 * _INFO_WORDS)()
        data = _Bytes(allocator=rcl.rcutils_get_default_allocator())
        try:
            with self.subscription.handle:
                pointer = ctypes.c_void_p(self.subscription.handle.pointer)
                failed = rcl.rcl_take_serialized_message(pointer, ctypes.byref(data), info, None)
            if not failed:
                view = memoryview((ctypes.c_char * data.length).from_address(data.buffer or 0))
                self._pass_on(view.cast("B"), info[1], info[0])
        finally:
            rcl.rcutils_uint8_array_fini(ctypes.byref(data))

    def _fetch(self) -> None:
        for data, info in self._inbox.take_with_details(raw=True):
            self._pass_on(data, info.get("received_timestamp"), info.get("source_timestamp"))

    def _pass_on(self, data: Any, received: int, sent: int) -> None:
        try:
            result = self._read(data)
        except NysKoopError as error:
            result = NysKoopError(str(error))  # without the frames, which hold the bytes
        self._results.append((result, received, sent or 0))
        self._ready.trigger()

    def _deliver(self) -> None:
        if self._results:
            result, received, sent = self._results.popleft()
            self._take(result, waited_since(received), sent)
        if self._results:  # in turn with the executor's other work
            self._ready.trigger()


def _find_rcl() -> Any:
    """Return the library that rclpy has loaded, where the system finds symbols through it."""
    try:
        rcl = ctypes.CDLL(rclpy_implementation.__file__)
        rcl.rcutils_get_default_allocator.restype = _Allocator
        found = rcl.rcl_take_serialized_message and rcl.rcutils_uint8_array_fini
    except (OSError, AttributeError):
        return None
    return rcl if found else None
