"""Where a stream of set points is heading, and how far that can be relied on.

Each channel has a bank of Kalman filters. One of order n and bandwidth ω takes the stream's n-th
derivative for white noise that is ω²ⁿ times as strong as the noise on its values. The filters are
weighed by how well they have just foreseen the stream, so that a clean one is followed closely and
a noisy one is smoothed.

A *motion* is a value and its derivatives. In a table of motions those are the rows.
"""

import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.jit import compiled, dot

TERMS = 4  # of a motion
# Bandwidths in rad/s, by order. The first filter takes the stream to stay where it is.
_BANK = {1: (300, 15, 3), 2: (60, 20, 7), 3: (200, 70, 30, 15, 8), 4: (140, 75, 48, 28, 15)}
_ORDERS = np.array([order for order, bandwidths in _BANK.items() for _ in bandwidths])
_STRENGTHS = np.hstack(list(_BANK.values())) ** (2.0 * _ORDERS)
_FACTORIALS = np.array([math.factorial(k) for k in range(TERMS)], float)
_FILTERS = len(_ORDERS)
_STEADY = 3  # the place of the filter whose speed a stream keeps through a jump
_HORIZON = 0.16  # s for which a forecast is judged: somewhat more than a servo lags
_FORECASTS = 4  # of each filter that are being judged at a time
_BRIEFLY = 0.7  # s of misses that weigh the filters
_LATELY = 10.0  # s of misses that tell how well it is foreseen: several moves of a hand
# A jump is a surprise of so many times the usual, that no ramp of so many s to top speed explains.
_JUMP, _RAMP = 4.0, 0.15
WILD = 0.03  # s at top speed: such a surprise is a jump however noisy the stream is
_CREDIT, _YOUNG = 0.01, 2.0  # s at top speed, and s that it lasts: a smooth stream is led at once
_REST = 0.003  # s at top speed: a stream that moves less within the horizon is at rest
_POINTS = 12  # to either side, at most, of a fit to values that are known ahead
_TINY = 1e-30
# Of each channel: its top speed, its last value and speed, and the mean square of its surprises.
TOP, LAST, SPEED, SURPRISE, FIGURES = range(5)


class Foresight(NamedTuple):
    """The tables of one stream."""

    motions: Array  # (channels, 1 + forecasts, TERMS, filters): the present ones, and older ones
    covariances: Array  # (TERMS, TERMS, filters)
    misses: Array  # (channels, 2, filters): mean squares, briefly and lately
    figures: Array  # (FIGURES, channels)
    clock: Array  # (1,): the stream's seconds


def foresight(speeds: Array) -> Foresight:
    """Return the tables of a new stream, for a robot with these top speeds."""
    channels = len(speeds)
    return Foresight(
        np.zeros((channels, 1 + _FORECASTS, TERMS, _FILTERS)),
        np.zeros((TERMS, TERMS, _FILTERS)),
        np.zeros((channels, 2, _FILTERS)),
        np.vstack([speeds, np.zeros((FIGURES - 1, channels))]),
        np.zeros(1),
    )


@compiled
def restart(tables: Foresight, j: int, value: float) -> None:
    """Begin a channel at rest. How well it has lately been foreseen is kept."""
    tables.motions[j] = tables.misses[j, 0] = tables.figures[SPEED:, j] = 0.0
    tables.figures[LAST, j] = value
    _shift(tables, j, value)


@compiled
def _shift(tables: Foresight, j: int, way: float) -> None:
    """Move a channel, which says nothing of its speed."""
    for age in range(1 + _FORECASTS):
        for i in range(_FILTERS):
            tables.motions[j, age, 0, i] += way


@compiled
def observe(tables: Foresight, values: Array, elapsed: float) -> bool:
    """Take in the set point that is `elapsed` seconds after the last. Return whether it is wild."""
    motions, covariances, misses, _, clock = tables
    wild = False
    last_turn = int(clock[0] * _FORECASTS / _HORIZON)
    clock[0] += elapsed
    turn = int(clock[0] * _FORECASTS / _HORIZON)
    brief, late = -math.expm1(-elapsed / _BRIEFLY), -math.expm1(-elapsed / _LATELY)
    _correct(covariances, elapsed)
    for j, value in enumerate(values):
        own = motions[j]
        for age in range(1 + _FORECASTS):
            advance(own[age], elapsed)
        wild |= _take_jump(tables, j, value, elapsed)
        for i in range(_FILTERS):
            missed, innovation = 0.0, elapsed * (value - own[0, 0, i])
            for age in range(1 + _FORECASTS):
                missed += (value - own[age, 0, i]) ** 2
            misses[j, 0, i] += brief * (missed + _TINY - misses[j, 0, i])
            misses[j, 1, i] += late * (missed + _TINY - misses[j, 1, i])
            for k in range(TERMS):
                own[0, k, i] += innovation * covariances[0, k, i]
        for renewed in range(max(last_turn, turn - _FORECASTS), turn):
            for k, i in np.ndindex(TERMS, _FILTERS):
                own[1 + renewed % _FORECASTS, k, i] = own[0, k, i]
    return wild


@compiled
def remember(misses: Array, tops: Array, elapsed: float) -> None:
    """After `observe`, undo the fading of the late misses if the stream rests.

    A rest says nothing of how well the next move will be foreseen.
    """
    if misses[:, 0, 0].sum() < _REST**2 * dot(tops, tops, len(tops)):
        for j, i in np.ndindex(len(misses), _FILTERS):
            faded = math.expm1(elapsed / _LATELY) * (misses[j, 1, i] - misses[j, 0, i])
            misses[j, 1, i] += max(faded, 0.0)


@compiled
def _take_jump(tables: Foresight, j: int, value: float, elapsed: float) -> bool:
    """Shift a channel by a step that keeps neither its last speed nor its steady one."""
    figures = tables.figures[:, j]
    step = value - figures[LAST]
    jump = step - elapsed * tables.motions[j, 0, 1, _STEADY]
    surprise = min(abs(jump), abs(step - elapsed * figures[SPEED]))
    surprise = max(surprise - figures[TOP] / _RAMP * elapsed**2, 0.0)
    most = WILD * (figures[TOP] or math.inf)
    if surprise > min(_JUMP * math.sqrt(figures[SURPRISE]), most):
        _shift(tables, j, jump)
    share = elapsed / (_BRIEFLY + elapsed)
    figures[SURPRISE] += share * (min(abs(jump), most) ** 2 - figures[SURPRISE])
    figures[LAST], figures[SPEED] = value, step / (elapsed or math.inf)
    return surprise > most


@compiled
def foresee(tables: Foresight, motions: Array, missed: Array) -> None:
    """Write the `motions` (TERMS, channels) at the last set point.

    `missed` (2, channels) gets the mean squares of what the forecasts have lately missed, and of
    the motion that there was to foresee.
    """
    for j in range(missed.shape[1]):
        briefly, lately = tables.misses[j, 0], tables.misses[j, 1]
        least, total = min(briefly) + _TINY, 0.0
        motions[:, j] = 0.0
        for i in range(_FILTERS):
            weight = (least / (briefly[i] + _TINY)) ** 4
            total += weight
            for k in range(TERMS):
                motions[k, j] += weight * tables.motions[j, 0, k, i]
        for k in range(TERMS):
            motions[k, j] /= total
        credit = (_CREDIT * tables.figures[TOP, j]) ** 2 * math.exp(-tables.clock[0] / _YOUNG)
        missed[0, j], missed[1, j] = min(lately), lately[0] + credit + _TINY


@compiled
def advance(motions: Array, seconds: float) -> None:
    """Carry a table of motions on by their Taylor series."""
    half, third = seconds / 2, seconds / 3
    for i in range(motions.shape[1]):
        speed, acceleration, jerk = motions[1, i], motions[2, i], motions[3, i]
        motions[0, i] += seconds * (speed + half * (acceleration + third * jerk))
        motions[1, i] += seconds * (acceleration + half * jerk)
        motions[2, i] += seconds * jerk


@compiled
def _correct(P: Array, elapsed: float) -> None:
    """Bring P past a value of variance 1 / `elapsed`. A filter's gain is then elapsed · P[0]."""
    for k in range(TERMS):
        advance(P[k], elapsed)
    for k in range(TERMS):
        advance(P[:, k], elapsed)
    for i, order in enumerate(_ORDERS):
        for a, b in np.ndindex(order, order):
            power = 2 * order - 1 - a - b
            divisor = power * _FACTORIALS[order - 1 - a] * _FACTORIALS[order - 1 - b]
            P[a, b, i] += _STRENGTHS[i] * elapsed**power / divisor
        weight = elapsed / (1 + elapsed * P[0, 0, i])
        for a in range(order - 1, -1, -1):  # The first row is needed until the end.
            for b in range(order - 1, a - 1, -1):
                P[a, b, i] = P[b, a, i] = P[a, b, i] - weight * P[0, a, i] * P[0, b, i]


@compiled
def fit_ahead(
    values: Array, dt: float, speed: float, centre: float, reach: float, motion: Array
) -> None:
    """Write the present `motion` (TERMS, 1) of the cubic that fits `values` about a later time.

    They are `dt` apart from now on, and go on at `speed` after the last. The fit weighs those
    within `reach` of the `centre`, which is moved so that none lies in the past.
    """
    stride = math.ceil(reach / dt / _POINTS)
    half = max(round(reach / dt / stride), 2)
    middle = max(round(centre / dt), half * stride)
    s0 = s2 = s4 = s6 = y0 = y1 = y2 = y3 = 0.0
    for k in range(-half, half + 1):
        row, t = middle + k * stride, k * stride * dt
        known = min(row, len(values) - 1)
        w = (1 - (k / (half + 1)) ** 2) ** 2
        y = w * (values[known] + (row - known) * dt * speed - values[0])
        s0, s2, s4, s6 = s0 + w, s2 + w * t**2, s4 + w * t**4, s6 + w * t**6
        y0, y1, y2, y3 = y0 + y, y1 + y * t, y2 + y * t**2, y3 + y * t**3
    even, odd = s0 * s4 - s2**2, s2 * s6 - s4**2
    motion[0, 0] = values[0] + (s4 * y0 - s2 * y2) / even
    motion[1, 0] = (s6 * y1 - s4 * y3) / odd
    motion[2, 0] = 2 * (s0 * y2 - s2 * y0) / even
    motion[3, 0] = 6 * (s2 * y3 - s4 * y1) / odd
    advance(motion, -middle * dt)
