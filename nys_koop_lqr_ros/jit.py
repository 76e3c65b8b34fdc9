"""The numba settings that every compiled function shares."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any], *, reorder: bool = False) -> Any:
    """Compile on first use, and cache on disk where some cache folder is writable.

    Fast-math is limited to fused multiply-adds and, with `reorder`, to reordering sums. The flags
    that assume finite values stay off, so tests for NaN keep their meaning.
    """
    options = {
        "fastmath": {"contract", "reassoc", "nsz"} if reorder else {"contract"},
        "error_model": "numpy",
    }
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # numba found nowhere to write
        return numba.njit(**options)(function)


def compiled_sum(function: Callable[..., Any]) -> Any:
    """Like `compiled`, for a sum that vectorises only if its terms may be reordered."""
    return compiled(function, reorder=True)
