"""Keeping commands within their limits of size, rate and acceleration."""

import math

import numpy as np

from ..base.arrays import Array
from ..base.errors import NysKoopError
from ..base.jit import compiled, compiled_unlocked, within

COMMAND, LOWER, UPPER, RATE, ACCELERATION, SPEED, GOAL, KNOWN, ROWS = range(9)
"""The rows of a table with a column for each input. GOAL is what was last wanted.

KNOWN is 0 while COMMAND is only the zero from which the limits count."""
_SURE = 1 - 1e-5  # of the acceleration, so that no rounding takes a command over it


@compiled
def limit(table: Array, i: int, wanted: float, elapsed: float, position: bool) -> None:
    """Move input i towards `wanted`, braking in time for that and for its limits.

    Commands that keep to the limits pass unchanged. The limits of size win over the others, but a
    `position` that is found outside them is led in.
    """
    last, low, high = table[COMMAND, i], table[LOWER, i], table[UPPER, i]
    reach, change = table[RATE, i] * elapsed, _SURE * table[ACCELERATION, i] * elapsed
    goal = min(max(wanted, low), high)
    if position:
        low, high = min(low, last), max(high, last)
    table[KNOWN, i] = 1.0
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


@compiled_unlocked
def _limit_rows(table: Array, rows: Array, elapsed: float) -> None:
    for t in range(len(rows)):
        for i in range(rows.shape[1]):
            limit(table, i, rows[t, i], elapsed, False)
            rows[t, i] = table[COMMAND, i]


@compiled
def restart(table: Array, command: Array) -> None:
    """Count from a command, or from zero if it is empty. It is at rest, unless it was the last."""
    known = len(command) > 0
    for i in range(table.shape[1]):
        start = command[i] if known else 0.0
        table[SPEED, i] *= known and table[COMMAND, i] == start
        table[COMMAND, i] = table[GOAL, i] = start
        table[KNOWN, i] = known


UNKNOWN = np.zeros(0)
"""The command of a plant that is under no known one, for compiled functions."""


class Limiter:
    """The last command, and the rows [lower, upper, rate, acceleration] that bound the next.

    Whatever commands one robot shares one limiter. A `Core` works on its `table`.
    """

    def __init__(self, limits: Array) -> None:
        self.table = np.zeros((ROWS, limits.shape[1]))
        self.set_limits(limits)
        self.follow(np.zeros(limits.shape[1]), 0.0)  # compiles
        self.start(None)

    @property
    def limits(self) -> Array:
        return self.table[LOWER:SPEED].copy()

    @property
    def last(self) -> Array | None:
        """The command that the plant is under, if that is known."""
        return self.table[COMMAND].copy() if self.table[KNOWN, 0] else None

    @property
    def speed(self) -> Array:
        """That of each command whose acceleration is limited, else zero."""
        return self.table[SPEED].copy()

    @property
    def is_moving(self) -> bool:
        """Whether some command has a speed to shed."""
        return any(self.table[SPEED].tolist())

    @property
    def coasting(self) -> Array:
        """How far each command goes on if it brakes now."""
        speed = self.table[SPEED]
        return speed * np.abs(speed) / (2 * self.table[ACCELERATION])

    def set_limits(self, limits: Array) -> None:
        """Go on within other limits."""
        self.table[LOWER:SPEED] = limits
        self.table[SPEED, np.isinf(self.table[ACCELERATION])] = 0

    def start(self, command: Array | None, known: bool = True) -> None:
        """Count from a command, by default zero. It is at rest, unless it was the last."""
        restart(self.table, UNKNOWN if command is None else np.array(command, float))
        self.table[KNOWN] *= known

    def follow(self, wanted: Array, elapsed: float) -> Array:
        """Return the next command, or for rows of wanted ones the next so many."""
        commands = np.array(wanted, float, order="C")
        if not math.isfinite(commands.sum()):
            raise NysKoopError("a command is not finite")
        _limit_rows(self.table, commands.reshape(-1, self.table.shape[1]), float(elapsed))
        return commands

    def has_reached(self, wanted: Array) -> bool:
        """Whether the commands have come to rest at `wanted`."""
        return self.table[COMMAND].tolist() == wanted.tolist() and not self.is_moving
