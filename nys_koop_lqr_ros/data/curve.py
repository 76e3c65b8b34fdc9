"""The curve through timed points, as a joint_trajectory_controller draws it."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..base.jit import compiled, compiled_unlocked


@dataclass(frozen=True, eq=False)
class Curve:
    """Quintics between points with accelerations, cubics with velocities, and else lines.

    It comes to its first point at that point's velocity, and rests at its last.
    """

    times: Array
    values: Array  # (3, points, names): positions, velocities and accelerations, or NaN

    @classmethod
    def smooth(cls, times: Array, values: Array) -> "Curve":
        """Fill in the velocities that keep the acceleration continuous, in place.

        It is at rest at an end without one, and between two equal positions. It swings past a
        point only where the points around show a curve that does.
        """
        unknown = np.isnan(values[1])
        _fill_velocities(times, values[0], values[1])
        _curb_velocities(times, values[0], values[1], unknown)
        return cls(times, values)

    @property
    def end(self) -> float:
        return float(self.times[-1])

    def at(self, times: Array, orders: int = 2) -> Array:
        """Return (orders, len(times), names): positions, velocities, and with 3 accelerations."""
        out = np.zeros((orders, len(times), self.values.shape[2]))
        pieces = np.searchsorted(self.times, times, "right") - 1
        _sample(self.times, self.values, times, pieces, out)
        return out


@compiled_unlocked
def _fill_velocities(t: Array, p: Array, v: Array) -> None:
    """Solve the tridiagonal system of a cubic spline. A known velocity is a row of its own."""
    last, upper = len(t) - 1, np.zeros(p.shape)
    for k in range(len(t)):
        for j in range(p.shape[1]):
            if not np.isnan(v[k, j]):
                continue
            if k == 0 or k == last or p[k, j] == p[k - 1, j] or p[k, j] == p[k + 1, j]:
                v[k, j] = 0.0
                continue
            before, after = 1 / (t[k] - t[k - 1]), 1 / (t[k + 1] - t[k])
            rise = (p[k, j] - p[k - 1, j]) * before**2 + (p[k + 1, j] - p[k, j]) * after**2
            pivot = 2 * (before + after) - before * upper[k - 1, j]
            upper[k, j], v[k, j] = after / pivot, (3 * rise - before * v[k - 1, j]) / pivot
    for k in range(last - 1, 0, -1):
        for j in range(p.shape[1]):
            v[k, j] -= upper[k, j] * v[k + 1, j]


@compiled_unlocked
def _curb_velocities(t: Array, p: Array, v: Array, unknown: Array) -> None:
    """Keep each piece monotone, unless two parabolas through neighbouring points bend alike.

    Three times the lesser slope is the most that a monotone cubic allows. The exception keeps the
    peaks of a sampled curve, which that rule alone would flatten.
    """
    for k in range(1, len(t) - 1):
        for j in range(p.shape[1]):
            if not unknown[k, j]:
                continue
            sign = np.sign(v[k, j])
            most = 3 * max(min(sign * _slope(t, p, k - 1, j), sign * _slope(t, p, k, j)), 0.0)
            speed, bend = _parabola(t, p, k, j, t[k])
            for other in (k - 1, k + 1):
                if 0 < other < len(t) - 1:
                    beside, its_bend = _parabola(t, p, other, j, t[k])
                    if bend * its_bend > 0:
                        most = max(most, 1.5 * min(sign * speed, sign * beside))
            v[k, j] = sign * min(abs(v[k, j]), most)


@compiled
def _slope(t: Array, p: Array, k: int, j: int) -> float:
    return (p[k + 1, j] - p[k, j]) / (t[k + 1] - t[k])


@compiled
def _parabola(t: Array, p: Array, k: int, j: int, time: float) -> tuple[float, float]:
    """Return the slope at `time`, and half the curvature, of the parabola around point k."""
    bend = (_slope(t, p, k, j) - _slope(t, p, k - 1, j)) / (t[k + 1] - t[k - 1])
    return _slope(t, p, k, j) + bend * (2 * time - t[k] - t[k + 1]), bend


@compiled_unlocked
def _sample(t: Array, values: Array, times: Array, pieces: Array, out: Array) -> None:
    for row in range(len(times)):
        k = pieces[row]
        for j in range(values.shape[2]):
            if k < 0 or k == len(t) - 1:
                speed = 0.0 if k >= 0 or np.isnan(values[1, 0, j]) else values[1, 0, j]
                out[0, row, j] = values[0, max(k, 0), j] + speed * (times[row] - t[0])
                out[1, row, j] = speed
                continue
            h, rise = t[k + 1] - t[k], values[0, k + 1, j] - values[0, k, j]
            s, v, w = (times[row] - t[k]) / h, h * values[1, k, j], h * values[1, k + 1, j]
            if np.isnan(v + w):
                v = w = rise
            c2, c3 = 3 * rise - 2 * v - w, v + w - 2 * rise
            # The quintic is the cubic plus s² (1 − s)² times a line, which mends its curvatures.
            a = h * h * values[2, k, j] / 2 - c2
            b = h * h * values[2, k + 1, j] / 2 - c2 - 3 * c3
            if np.isnan(a + b + values[1, k, j] + values[1, k + 1, j]):
                a = b = 0.0
            bump, line = s * (1 - s), a + s * (b - a)
            out[0, row, j] = values[0, k, j] + s * (v + s * (c2 + s * c3)) + bump**2 * line
            mended = bump * (2 * (1 - 2 * s) * line + bump * (b - a))
            out[1, row, j] = (v + s * (2 * c2 + 3 * s * c3) + mended) / h
            if len(out) > 2:
                bent = (2 - 12 * bump) * line + 4 * bump * (1 - 2 * s) * (b - a)
                out[2, row, j] = (2 * c2 + 6 * s * c3 + bent) / h**2
