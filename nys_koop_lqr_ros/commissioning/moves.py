"""Tables of commands, with a row for each dt, that begin and end at rest."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array
from ..core.limiter import Limiter
from ..planning.shapes import PEAK_ACCELERATION, PEAK_SPEED
from ..planning.tables import brought_to, fading, lengthened
from ..recording.signals import make_signal
from .room import Room

_USED = 0.95  # of the speed and the acceleration, by moves and a test signal together
_LEAST_MOVE = 3.0, 4.0  # response times: for positions, and for inputs with no inner loop
_SLOWEST = 2.0  # times the quickest that a move can be
_EDGE = 1.15  # goals are drawn from so much wider a box and cut, so that some lie on its sides
_SIGNAL_BAND = 0.25, 0.2  # the lowest frequency per response time, and the highest per dt


@dataclass(frozen=True, eq=False)
class Moves:
    """A maker of moves within a room's limits, for a robot that answers in `response` seconds.

    They take the `shares` of its speed and its acceleration, and a test signal takes the rest.
    """

    room: Room
    dt: float
    response: float
    shares: tuple[float, float] = 0.75, 0.5

    def steps(self, way: Array) -> Array:
        """Return the fewest in which each input can go so far."""
        speed, acceleration = np.abs(way) / (np.c_[[*self.shares]] * self.room.limits[2:])
        seconds = np.maximum(PEAK_SPEED * speed, np.sqrt(PEAK_ACCELERATION * acceleration))
        least = max(_LEAST_MOVE[0 if self.room.servos.all() else 1] * self.response, self.dt)
        return np.ceil(np.maximum(seconds, least) / self.dt).astype(int)

    def glide(self, start: Array, end: Array) -> Array:
        """Move all inputs together, so slowly that little rings afterwards."""
        gently = replace(self, response=_SLOWEST * self.response)
        return _between(start, end, int(gently.steps(end - start).max()))

    def wander(
        self, ends: Array, box: Array, steps: int, rng: np.random.Generator, pauses: float = 0.0
    ) -> Array:
        """Move each input by itself through a box, from `ends` back to there, for about `steps`.

        `pauses` is the share of the moves that are followed by one.
        """
        columns = []
        for i, (low, high) in enumerate(box.T):
            parts = [ends[[i]][np.newaxis]]
            here = ends
            while (left := steps - sum(map(len, parts))) > 0:
                goal = ends.copy()
                goal[i] = (
                    low + high + (high - low) * np.clip(_EDGE * rng.uniform(-1, 1), -1, 1)
                ) / 2
                length = math.ceil(self.steps(goal - here)[i] * rng.uniform(1, _SLOWEST))
                if length > left and len(parts) > 1:
                    break
                rest = round(length * rng.uniform(0.2, 0.8)) * (rng.random() < pauses)
                parts.append(lengthened(_between(here, goal, length)[:, [i]], length + rest))
                here = goal
            parts.append(_between(here, ends, self.steps(ends - here)[i])[:, [i]])
            columns.append(np.vstack(parts))
        rows = max(map(len, columns))
        return np.hstack([lengthened(column, rows) for column in columns])

    def signal(self, size: Array, steps: int, rng: np.random.Generator) -> Array:
        """Return quick random levels within ±size, which show the latency and the fast response."""
        high = _SIGNAL_BAND[1] / self.dt
        band = min(_SIGNAL_BAND[0] / self.response, high / 2), min(high, 2 / self.response)
        levels = size * make_signal(
            "random", steps, len(size), self.dt, band, int(rng.integers(2**31))
        )
        fade = min(round(self.response / self.dt), steps // 2)
        levels = brought_to(levels, 0.0, fade)
        levels = np.vstack([levels[fade:], np.zeros((fade, len(size)))])
        left = (_USED - np.c_[[*self.shares]]) * self.room.limits[2:]
        return Limiter(np.vstack([-size, size, left])).follow(levels, self.dt)


def _between(start: Array, end: Array, steps: int) -> Array:
    return end + (start - end) * fading(np.arange(1.0, steps + 1), steps)
