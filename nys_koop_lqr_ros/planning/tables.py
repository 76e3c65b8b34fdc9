"""Tables with a row for each dt, which stay at their last row."""

import numpy as np

from ..base.arrays import Array


def lengthened(table: Array, rows: int) -> Array:
    """Return so many rows of a table, with the last one repeated where it has fewer."""
    return np.take(table, np.minimum(np.arange(rows), len(table) - 1), axis=0)


def fading(steps: Array, duration: float) -> Array:
    """Return a column that falls from 1 at step 0 to 0 at `duration`, with the least jerk."""
    s = np.clip(steps / duration, 0, 1)[:, np.newaxis]
    return 1 - s**3 * (10 - 15 * s + 6 * s**2)


def brought_to(table: Array, end: Array | float, steps: int) -> Array:
    """Return a table that blends into `end` over so many steps, and has it in its last 3 rows."""
    return end + (table - end) * fading(np.arange(len(table)) + 3.0 + steps - len(table), steps)
