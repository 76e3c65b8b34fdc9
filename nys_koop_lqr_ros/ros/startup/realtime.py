"""Asking the operating system for steadier timing."""

import ctypes
import os
import resource
import threading
from contextlib import suppress

from ...runtime.settings import LoopSettings

_MCL_CURRENT_AND_FUTURE = 3


def request_realtime(settings: LoopSettings) -> list[str]:
    """Apply the settings from the control thread, and return a warning for each one refused."""
    requests = [
        ("cpu_affinity", _pin, "Name cores that this process may use"),
        ("realtime_priority", _prioritise, "Raise rtprio in /etc/security/limits.conf"),
        ("lock_memory", _lock, "Set memlock to unlimited in /etc/security/limits.conf"),
    ]
    warnings = []
    for name, apply, fix in requests:
        try:
            if getattr(settings, name):
                apply(settings)
        except (OSError, AttributeError) as error:  # the latter where the system is not Linux
            warnings.append(f"{name} is not permitted ({error}); running without it. {fix}.")
    return warnings


def _threads() -> list[int]:
    """Linux schedules threads, not processes, and every message passes through those of DDS."""
    return [int(name) for name in os.listdir("/proc/self/task")]


def _pin(settings: LoopSettings) -> None:
    for thread in _threads():
        with suppress(ProcessLookupError):
            os.sched_setaffinity(thread, settings.cpu_affinity)


def _prioritise(settings: LoopSettings) -> None:
    # The others get one less: they hold the interpreter's lock at times, so they must not starve.
    own, priority = threading.get_native_id(), settings.realtime_priority
    os.sched_setscheduler(own, os.SCHED_FIFO, os.sched_param(priority))
    for thread in set(_threads()) - {own}:
        with suppress(ProcessLookupError):
            os.sched_setscheduler(thread, os.SCHED_FIFO, os.sched_param(max(priority - 1, 1)))


def _lock(settings: LoopSettings) -> None:
    # Under a finite limit the lock could succeed now, and make a later allocation fail.
    limit = resource.getrlimit(resource.RLIMIT_MEMLOCK)[0]
    if limit != resource.RLIM_INFINITY and os.geteuid() != 0:
        raise OSError(f"memlock is limited to {limit // 1024} kB")
    if ctypes.CDLL(None, use_errno=True).mlockall(_MCL_CURRENT_AND_FUTURE):
        raise OSError(os.strerror(ctypes.get_errno()))
