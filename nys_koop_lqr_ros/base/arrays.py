"""Turning what callers pass into checked float arrays, and reading between their rows."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import NysKoopError

Array = NDArray[Any]


def as_floats(what: str, value: ArrayLike) -> Array:
    """Return `value` as a float64 array, without a copy where it already is one."""
    try:
        if np.iscomplexobj(value):
            raise TypeError("they are complex")
        return np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise NysKoopError(f"{what} must hold real numbers: {error}.") from None


def as_finite(what: str, value: ArrayLike) -> Array:
    """Like `as_floats`, refusing NaN and infinity."""
    array = as_floats(what, value)
    finite = np.isfinite(array)
    if not finite.all():
        where = f" at index {np.argwhere(~finite)[0].tolist()}" if array.ndim else ""
        raise NysKoopError(f"{what} must be finite, but holds {array[~finite][0]}{where}.")
    return array


def per_channel(what: str, value: ArrayLike, size: int, *, finite: bool = True) -> Array:
    """Return a new (size,) array from one number or from `size` numbers."""
    array = as_finite(what, value) if finite else as_floats(what, value)
    if array.ndim > 1 or array.size not in (1, size):
        raise NysKoopError(
            f"{what} has shape {array.shape}. Give one value, or {size}: one per channel."
        )
    return np.broadcast_to(array, (size,)).copy()


def positive(what: str, value: ArrayLike) -> float:
    """Return a finite number above zero."""
    array = as_finite(what, value)
    if array.size != 1 or array.item() <= 0:
        raise NysKoopError(f"{what} must be one number above zero, not {value!r}.")
    return float(array.item())


def count(what: str, value: object, least: int = 0) -> int:
    """Return a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise NysKoopError(f"{what} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def standardised(table: Array) -> Array:
    """Return each column about its mean, in standard deviations. A constant one becomes zero."""
    spread = np.minimum(table.std(axis=0), np.ptp(table, axis=0))  # rounding spreads a constant
    return (table - table.mean(axis=0)) / np.where(spread > 0, spread, np.inf)


def rows_at(table: Array, steps: Array) -> Array:
    """Return a table's rows at fractional steps. Beyond its ends they stay the same."""
    steps = np.clip(steps, 0, len(table) - 1)
    row = steps.astype(int)
    return table[row] + (steps - row)[:, np.newaxis] * (
        table[np.minimum(row + 1, len(table) - 1)] - table[row]
    )


def rounded(values: ArrayLike, digits: int = 4) -> Array:
    """Return values with so many significant digits, short enough to stand in a flag."""
    return np.array([float(f"{value:.{digits}g}") + 0.0 for value in np.ravel(values)])
