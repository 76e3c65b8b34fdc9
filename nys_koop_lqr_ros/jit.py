"""The numba settings that every compiled function shares."""

from collections.abc import Callable
from typing import Any

import numba

# Fast-math is limited to these. The flags that assume finite values stay off, so tests for NaN
# keep their meaning.
_FUSE = {"contract"}
_REORDER = {"contract", "reassoc", "nsz"}


def compiled(function: Callable[..., Any]) -> Any:
    """Compile a function that allocates no array.

    It is built without numba's memory runtime. An allocation is then a compile error, and taking
    a row of a table costs no atomic reference count.
    """
    return _cached(function, fastmath=_FUSE, _nrt=False)


def compiled_sum(function: Callable[..., Any]) -> Any:
    """Like `compiled`, for a sum that vectorises only if its terms may be reordered."""
    return _cached(function, fastmath=_REORDER, _nrt=False)


def compiled_allocating(function: Callable[..., Any]) -> Any:
    """Compile a function that makes arrays of its own."""
    return _cached(function, fastmath=_FUSE)


def _cached(function: Callable[..., Any], **options: Any) -> Any:
    """Compile on first use, and cache on disk where some cache folder is writable."""
    try:
        return numba.njit(cache=True, error_model="numpy", **options)(function)
    except RuntimeError:  # numba found nowhere to write
        return numba.njit(error_model="numpy", **options)(function)
