"""Keeping the garbage collector from slowing the start and the end of an executable."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def importing() -> Iterator[None]:
    """Pause the collector for an executable's imports, and spare it the last search at exit.

    numba and SciPy make tens of thousands of objects that live as long as the process. Searching
    them for garbage again and again takes a quarter of a short run.
    """
    atexit.unregister(gc.freeze)
    atexit.register(gc.freeze)
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
