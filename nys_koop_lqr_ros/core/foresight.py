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
from ..base.jit import compiled, within

TERMS = 4  # of a motion
# Bandwidths in rad/s, by order. The first filter takes the stream to stay where it is.
_BANK = {1: (300, 15, 3), 2: (60, 20, 7), 3: (200, 70, 30, 15, 8), 4: (250, 100, 50, 25, 12)}
_ORDERS = np.array([order for order, bandwidths in _BANK.items() for _ in bandwidths])
_STRENGTHS = np.hstack(list(_BANK.values())) ** (2.0 * _ORDERS)
_FACTORIALS = np.array([math.factorial(k) for k in range(TERMS)], float)
_FILTERS = len(_ORDERS)
_QUICKEST = 6  # the place of the filter by which a jump is told
_HORIZON = 0.16  # s for which a forecast is judged: somewhat more than a servo lags
_FORECASTS = 4  # of each filter that are being judged at a time
_BRIEFLY = 0.4  # s of misses that weigh the filters
_LATELY = 10.0  # s of misses that tell how well it is foreseen: several moves of a hand
_JUMP = 4.0  # times the usual surprise, beyond which the stream has jumped
_CREDIT, _YOUNG = 0.01, 2.0  # s at top speed, and s that it lasts: a smooth stream is led at once
_TINY = 1e-30


class Foresight(NamedTuple):
    """The tables of one stream."""

    motions: Array  # (channels, 1 + forecasts, TERMS, filters): the present ones, and older ones
    covariances: Array  # (TERMS, TERMS, filters)
    misses: Array  # (channels, 2, filters): mean squares, briefly and lately
    surprises: Array  # (channels,): the mean square of the quickest filter's innovation
    credit: Array  # (channels,): a mean square of motion that counts as foreseen
    clock: Array  # (1,): the stream's seconds


def foresight(speeds: Array) -> Foresight:
    """Return the tables of a new stream, for a robot with these top speeds."""
    channels = len(speeds)
    return Foresight(
        np.zeros((channels, 1 + _FORECASTS, TERMS, _FILTERS)),
        np.zeros((TERMS, TERMS, _FILTERS)),
        np.zeros((channels, 2, _FILTERS)),
        np.zeros(channels),
        (_CREDIT * speeds) ** 2,
        np.zeros(1),
    )


@compiled
def restart(tables: Foresight, j: int, value: float) -> None:
    """Begin a channel at rest. How well it has lately been foreseen is kept."""
    tables.motions[j] = tables.misses[j, 0] = tables.surprises[j] = 0.0
    shift(tables, j, value)


@compiled
def shift(tables: Foresight, j: int, way: float) -> None:
    """Move a channel, which says nothing of its speed."""
    for age in range(1 + _FORECASTS):
        for i in range(_FILTERS):
            tables.motions[j, age, 0, i] += way


@compiled
def observe(tables: Foresight, values: Array, elapsed: float) -> None:
    """Take in the set point that is `elapsed` seconds after the last."""
    motions, covariances, misses, surprises, credit, clock = tables
    last_turn = int(clock[0] * _FORECASTS / _HORIZON)
    clock[0] += elapsed
    turn = int(clock[0] * _FORECASTS / _HORIZON)
    brief, late = -math.expm1(-elapsed / _BRIEFLY), -math.expm1(-elapsed / _LATELY)
    _correct(covariances, elapsed)
    for j, value in enumerate(values):
        own = motions[j]
        for age in range(1 + _FORECASTS):
            advance(own[age], elapsed)
        surprise = value - own[0, 0, _QUICKEST]
        shift(tables, j, surprise - within(surprise, 0.0, _JUMP * math.sqrt(surprises[j])))
        surprises[j] += brief * (surprise**2 - surprises[j])
        credit[j] *= _YOUNG / (_YOUNG + elapsed)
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


@compiled
def foresee(tables: Foresight, motions: Array, missed: Array) -> None:
    """Write the `motions` (TERMS, channels) at the last set point.

    `missed` gets the share of each channel's motion that forecasts have lately missed, squared.
    """
    for j in range(len(missed)):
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
        missed[j] = min(lately) / (lately[0] + tables.credit[j] + _TINY)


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
