"""The cycle with no feedback. Each row of the COURSE holds a wanted state, and then its command."""

import math

from ..base.arrays import Array
from ..base.jit import compiled, dot
from .cycle import FOLLOWED, REFUSED, ROUNDING, steps_along, tick
from .guards import report_state
from .limiter import COMMAND, limit
from .tables import COURSE, LIMITER, MOVING, SATURATED, TRUST, matrix, shared


@compiled
def update(tables: Array, x: Array, elapsed: float) -> int:
    """Make one cycle, as `Core.update` says."""
    terms, channels, _, status = shared(tables)
    rows, limiter, d = matrix(tables, COURSE), matrix(tables, LIMITER), len(x)
    if not math.isfinite(dot(x, x, d)):
        return REFUSED
    step, last = steps_along(status, elapsed), len(rows) - 1
    row = int(min(step + ROUNDING, last))
    share, after = (step - row) * (step - row > ROUNDING), min(row + 1, last)
    status[SATURATED] = 0.0
    for j in range(rows.shape[1]):
        value = rows[row, j] + min(share, 1.0) * (rows[after, j] - rows[row, j])
        if j < d:
            terms[j] = value
        else:
            limit(limiter, j - d, value, elapsed, matrix(tables, TRUST).shape[1] > 0)
            status[SATURATED] = max(status[SATURATED], 1.0 * (limiter[COMMAND, j - d] != value))
    report_state(x, terms, channels, status)
    tick(status, elapsed)
    status[MOVING] = row < last
    return FOLLOWED
