"""A rising curve from each command to its effect, which straightens a dead zone or a bend."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..base.arrays import Array
from ..base.jit import compiled, compiled_allocating, within
from ..data.trajectory import Trajectory
from .archive import Archive

KNOTS = 33
"""Of each curve. The compiled steps keep so many rows of commands, and as many of effects."""
BENT, LAGGED, _LAG, _COMMANDS = range(4)
"""Rows of the compiled functions' table. LAGGED is w, which `send` keeps up to date."""
_EFFECTS, ROWS = _COMMANDS + KNOTS, _COMMANDS + 2 * KNOTS
# A command moves by at most so many times the change of its effect, and once more for each such
# share of the recorded range that this change spans. A valve at rest then chatters a tenth as much.
_STEEPEST, _SLIGHT = 2.0, 0.01


@dataclass(frozen=True, eq=False)
class InputMap:
    """Straight lines between knots, which go on beyond the ends. With no knots it changes nothing.

    Effects have the mean and the spread of the recorded commands, so weights mean the same in both.

    A valve's spool or a propeller follows its command late, w⁺ = a w + (1 − a) u, and the curve φ
    acts on that. The effect is then the v for which φ(w⁺) = a φ(w) + (1 − a) v. So the lag becomes
    a linear part of the dynamics, and a command that is held has the effect φ(u) all the same.
    """

    commands: Array = field(default_factory=lambda: np.zeros((KNOTS, 0)))  # (KNOTS, n_u)
    effects: Array = field(default_factory=lambda: np.zeros((KNOTS, 0)))
    lag: float = 0.0  # a

    def __bool__(self) -> bool:
        return bool(self.commands.size)

    @property
    def bent(self) -> Array:
        """The inputs whose effect is not the command itself."""
        return np.flatnonzero((self.commands != self.effects).any(axis=0))

    @property
    def lag_steps(self) -> float:
        """The time constant of the lag."""
        return float(-1 / np.log(self.lag)) if self.lag else 0.0

    def effect(self, commands: Array) -> Array:
        """Return the effects of commands (…, n_u) that are held. They may be infinite."""
        return self._through(commands, self.commands, self.effects)

    def command(self, effects: Array) -> Array:
        """Return the commands that have these effects when held."""
        return self._through(effects, self.effects, self.commands)

    def along(self, commands: Array) -> Array:
        """Return the effects of a series of commands (T, n_u), of which the first had been held."""
        if not self.lag:
            return self.effect(commands)
        curved = self.effect(lagged(np.array(commands, float, order="C"), self.lag))
        return curved + np.diff(curved, axis=0, prepend=curved[:1]) * self.lag / (1 - self.lag)

    def straighten(self, runs: list[Trajectory]) -> list[Trajectory]:
        """Return the episodes with effects in place of their commands."""
        return [replace(run, inputs=self.along(run.inputs)) for run in runs] if self else runs

    def rows(self, n_u: int) -> Array:
        """Return the table of the compiled functions below."""
        table = np.zeros((ROWS, n_u))
        if self:
            table[BENT, self.bent], table[_LAG] = 1, self.lag
            table[_COMMANDS:] = np.vstack([self.commands, self.effects])
        return table

    def pack(self, archive: Archive) -> None:
        """Add the map to a model file, if there is one."""
        if self:
            archive.arrays["input_map"] = np.array([self.commands, self.effects])
            archive.header["one_step"]["input_lag"] = self.lag

    @classmethod
    def unpack(cls, archive: Archive, n_u: int) -> "InputMap":
        """Read what `pack` wrote."""
        if "input_map" not in archive.arrays:
            return cls()
        knots = archive.array("input_map", 2, KNOTS, n_u)
        if not (np.diff(knots, axis=1) > 0).all():
            raise ValueError("input_map must rise from each knot to the next")
        if not 0 <= (lag := float(archive.header["one_step"]["input_lag"])) < 1:
            raise ValueError("input_lag must be at least 0, and below 1")
        return cls(knots[0], knots[1], lag)

    def _through(self, values: Array, source: Array, target: Array) -> Array:
        if not self:
            return values
        result = np.array(values, float)
        for i in self.bent:
            x, y, given = source[:, i], target[:, i], result[..., i]
            piece = np.clip(np.searchsorted(x, given) - 1, 0, len(x) - 2)
            result[..., i] = y[piece] + (given - x[piece]) * (np.diff(y) / np.diff(x))[piece]
        return result


@compiled_allocating
def lagged(commands: Array, lag: float) -> Array:
    """Return w after each of the commands."""
    w = commands.copy()
    for t in range(1, len(w)):
        for i in range(w.shape[1]):
            w[t, i] -= lag * (w[t, i] - w[t - 1, i])
    return w


@compiled
def _between(source: Array, target: Array, i: int, value: float) -> float:
    k = 0
    while k < KNOTS - 2 and source[k + 1, i] < value:
        k += 1
    slope = (target[k + 1, i] - target[k, i]) / (source[k + 1, i] - source[k, i])
    return target[k, i] + (value - source[k, i]) * slope


@compiled
def effect_of(table: Array, i: int, command: float) -> float:
    """Return the effect that a command of input i would have next."""
    if not table[BENT, i]:
        return command
    a, w, commands, effects = table[_LAG, i], table[LAGGED, i], table[_COMMANDS:], table[_EFFECTS:]
    after = _between(commands, effects, i, a * w + (1 - a) * command)
    return (after - a * _between(commands, effects, i, w)) / (1 - a)


@compiled
def send(table: Array, i: int, command: float) -> None:
    """Move w on by a command."""
    table[LAGGED, i] += (1 - table[_LAG, i]) * (command - table[LAGGED, i])


@compiled
def command_for(table: Array, i: int, effect: float) -> float:
    """Return the command that gives input i this effect next.

    Where that is a long way to go for a slight change, it is one on the way. Noise thus moves a
    command about within a dead zone, and does not throw it from side to side.
    """
    if not table[BENT, i]:
        return effect
    a, w, commands, effects = table[_LAG, i], table[LAGGED, i], table[_COMMANDS:], table[_EFFECTS:]
    now = _between(commands, effects, i, w)
    way = (_between(effects, commands, i, a * now + (1 - a) * effect) - w) / (1 - a)
    change, slight = abs(effect - now), _SLIGHT * (commands[KNOTS - 2, i] - commands[1, i])
    return w + within(way, 0.0, change * (_STEEPEST + change / slight))
