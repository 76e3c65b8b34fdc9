"""The numba settings, the tables' layout and the arithmetic that compiled functions share."""

import math
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache

from .arrays import Array

# Fast-math is limited to these. The flags that assume finite values stay off, so tests for NaN
# keep their meaning.
_FUSE = {"contract"}
_REORDER = {"contract", "reassoc", "nsz"}
_LANES = 8  # the doubles in the widest vector register, and in a cache line
_CALLED_STAMP = max(  # of the folders whose compiled functions are called from other files
    path.stat().st_mtime
    for folder in ("base", "core", "models", "solvers")
    for path in (Path(__file__).parents[1] / folder).rglob("*.py")
)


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


def compiled_unlocked(function: Callable[..., Any]) -> Any:
    """Like `compiled_allocating`, for long work that must let a control thread run beside it."""
    return _cached(function, fastmath=_FUSE, nogil=True)


class _OptionalCache(FunctionCache):
    """numba's cache on disk, but a write that fails, as on a full disk, is no error."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # numba looks only at the function's own file. Old code on new tables would crash.
        self._cache_file._source_stamp = self._cache_file._source_stamp, _CALLED_STAMP

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError:
            # numba writes the index first, and it may now name the code of an older release.
            with suppress(OSError):
                os.unlink(self._cache_file._index_path)


def _cached(function: Callable[..., Any], **options: Any) -> Any:
    """Compile on first use, and cache on disk where some cache folder is writable and has room."""
    # No C code calls these, and a wrapper for it would be one more copy to optimise.
    options |= {"error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher = numba.njit(**options)(function)
    with suppress(RuntimeError):  # numba found nowhere to write
        dispatcher._cache = _OptionalCache(function)
    return dispatcher


def variable(number: int) -> int:
    """Return a constant to pass to a compiled function.

    numba compiles a function again for each plain integer constant that it is called with.
    """
    return cast(int, np.int64(number))


def aligned_zeros(rows: int, columns: int) -> Array:
    """Return zeros whose rows are padded to whole vector registers, and start on a cache line."""
    columns = -(-columns // _LANES) * _LANES
    spare = np.zeros(rows * columns + _LANES)
    first = -spare.ctypes.data % 64 // 8
    return spare[first : first + rows * columns].reshape(rows, columns)


@compiled_sum
def dot(a: Array, b: Array, size: int) -> float:
    """Return the inner product of the first `size` entries."""
    total = 0.0
    for i in range(size):
        total += a[i] * b[i]
    return total


@compiled
def within(wanted: float, centre: float, reach: float) -> float:
    """Return `wanted`, no further than `reach` from `centre` if that reach is finite."""
    return min(max(wanted, centre - reach), centre + reach) if math.isfinite(reach) else wanted


@compiled
def add_scaled(total: Array, factor: float, values: Array, size: int) -> None:
    """Add `factor` times the first `size` values to `total`."""
    for i in range(size):
        total[i] += factor * values[i]
