"""Keeping commands within their limits of size, rate and acceleration."""

import math

import numpy as np

from ..base.arrays import Array
from ..base.jit import compiled, within

COMMAND, LOWER, UPPER, RATE, ACCELERATION, SPEED, GOAL, ROWS = range(8)
"""The rows of a table with a column for each input. GOAL is what was last wanted."""
_SURE = 1 - 1e-5  # of the acceleration, so that no rounding takes a command over it


@compiled
def limit(table: Array, i: int, wanted: float, elapsed: float) -> None:
    """Move input i towards `wanted`, braking in time for that and for its limits.

    Commands that keep to the limits pass unchanged. The limits of size win over the others.
    """
    last, low, high = table[COMMAND, i], table[LOWER, i], table[UPPER, i]
    reach, change = table[RATE, i] * elapsed, _SURE * table[ACCELERATION, i] * elapsed
    goal = min(max(wanted, low), high)
    if not 0 < change < math.inf:
        u = last if change == 0 else within(wanted, last, reach)
        table[COMMAND, i], table[GOAL, i] = min(max(u, low), high), goal
        return
    bend = change * elapsed
    own = within(goal - table[GOAL, i], 0.0, reach)
    gap = goal - own - last
    step = within(own + math.copysign(_stoppable(abs(gap), bend), gap), 0.0, reach)
    step = min(max(step, -_stoppable(last - low, bend)), _stoppable(high - last, bend))
    u = last + within(step, table[SPEED, i] * elapsed, bend)
    u = goal if abs(u - goal) < 1e-6 * bend else min(max(u, low), high)
    table[SPEED, i] = within((u - last) / elapsed, table[SPEED, i], change)
    table[COMMAND, i], table[GOAL, i] = u, goal


@compiled
def _stoppable(way: float, bend: float) -> float:
    """Return the longest step that ends within `way`, with later ones each `bend` shorter."""
    if not 0 < way / bend < 1e18:
        return max(way, 0.0)
    later = math.floor((math.sqrt(1 + 8 * way / bend) - 1) / 2)
    return way / (later + 1) + bend * later / 2


@compiled
def _limit_all(table: Array, wanted: Array, elapsed: float) -> None:
    for i in range(len(wanted)):
        limit(table, i, wanted[i], elapsed)


class Limiter:
    """Passes one stream of commands on, within the rows [lower, upper, rate, acceleration]."""

    def __init__(self, limits: Array) -> None:
        self._table = np.zeros((ROWS, limits.shape[1]))
        self._last: Array | None = None
        self.set_limits(limits)
        _limit_all(self._table.copy(), np.zeros(limits.shape[1]), 0.0)  # compiles

    def set_limits(self, limits: Array) -> None:
        """Go on within other limits."""
        self._table[LOWER:SPEED] = limits
        self.start(self._last)
        self._table[SPEED, np.isinf(self._table[ACCELERATION])] = 0
        self._free = bool(np.isinf(self._table[RATE:SPEED]).all())

    def start(self, command: Array | None) -> None:
        """Count from a command, by default zero. It is at rest, unless it was the last."""
        table, start = self._table, 0 if command is None else command
        table[SPEED] *= table[COMMAND] == start
        table[GOAL] = np.where(table[COMMAND] == start, table[GOAL], start)
        table[COMMAND], self._last = start, command

    def follow(self, wanted: Array, elapsed: float) -> Array:
        """Return the next command. `wanted` is within the limits of size."""
        if not self._free:
            _limit_all(self._table, wanted, elapsed)
        self._last = wanted if self._free else self._table[COMMAND].copy()
        return self._last

    def has_reached(self, wanted: Array) -> bool:
        """Whether the commands have come to rest at `wanted`."""
        table = self._table
        return self._free or not ((table[COMMAND] != wanted).any() or table[SPEED].any())

    @property
    def speed(self) -> Array:
        """That of each command whose acceleration is limited, else zero."""
        return self._table[SPEED].copy()

    @property
    def coasting(self) -> Array:
        """How far each command goes on if it brakes now."""
        speed = self._table[SPEED]
        return speed * np.abs(speed) / (2 * self._table[ACCELERATION])
