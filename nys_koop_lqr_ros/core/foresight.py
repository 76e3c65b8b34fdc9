"""Where a stream of set points is heading, and how far that can be relied on.

Each channel has a bank of Kalman filters. One of order n and bandwidth ω takes the stream's n-th
derivative for white noise that is ω²ⁿ times as strong as the noise on its values. The filters are
weighed by how well they have just foreseen the stream, so that a clean one is followed closely and
a noisy one is smoothed.

A *motion* is a value and its derivatives.
"""

import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.jit import add_scaled, compiled, within

TERMS = 3  # of a motion
# Orders, and bandwidths in rad/s. The first takes the stream to stay where it is.
_ORDERS = 1, 1, 1, 2, 2, 2, 3, 3, 3, 3, 3
_BANDWIDTHS = 300.0, 15.0, 3.0, 60.0, 20.0, 7.0, 200.0, 70.0, 30.0, 15.0, 8.0
_QUICKEST = 6  # the place of the filter by which a jump is told
_HORIZON = 0.16  # s for which a forecast is judged: somewhat more than a servo lags
_FORECASTS = 4  # of each filter that are being judged at a time
_BRIEFLY = 0.4  # s of misses that weigh the filters
_LATELY = 10.0  # s of misses that set the lead: several moves of a hand
_CHOOSY = 4  # the power of its misses by which a filter loses weight
_JUMP = 4.0  # times the usual surprise, beyond which the stream has jumped
_SURE, _BLIND = 0.03, 0.08  # the squared shares of its motion missed, for all the lead and for none
_CREDIT = 0.01  # s at top speed, so that a smooth stream is led from its start
_TINY = 1e-30


class Foresight(NamedTuple):
    """The tables of one stream."""

    motions: Array  # (channels, filters, 1 + forecasts, TERMS): the present one, and older ones
    covariances: Array  # (filters, TERMS, TERMS)
    misses: Array  # (channels, 2, filters): mean squares, briefly and lately
    surprises: Array  # (channels,): the mean square of the quickest filter's innovation
    credit: Array  # (channels,): a mean square of motion that counts as foreseen
    clock: Array  # (1,): the stream's seconds


def foresight(speeds: Array) -> Foresight:
    """Return the tables of a new stream, for a robot with these top speeds."""
    channels, filters = len(speeds), len(_ORDERS)
    return Foresight(
        np.zeros((channels, filters, 1 + _FORECASTS, TERMS)),
        np.zeros((filters, TERMS, TERMS)),
        np.zeros((channels, 2, filters)),
        np.zeros(channels),
        (_CREDIT * speeds) ** 2,
        np.zeros(1),
    )


def restart(tables: Foresight, values: Array) -> None:
    """Begin at rest at these values. How well the stream has lately been foreseen is kept."""
    tables.motions[:] = tables.misses[:, 0] = tables.surprises[:] = 0
    tables.motions[..., 0] = values[:, np.newaxis, np.newaxis]


@compiled
def observe(tables: Foresight, values: Array, elapsed: float) -> None:
    """Take in the set point that is `elapsed` seconds after the last."""
    motions, covariances, misses, surprises, _, clock = tables
    last_turn = int(clock[0] * _FORECASTS / _HORIZON)
    clock[0] += elapsed
    turn = int(clock[0] * _FORECASTS / _HORIZON)
    brief, late = -math.expm1(-elapsed / _BRIEFLY), -math.expm1(-elapsed / _LATELY)
    for i in range(len(_ORDERS)):
        _correct(covariances[i], _ORDERS[i], _BANDWIDTHS[i], elapsed)
    for j in range(len(values)):
        for index in np.ndindex(motions.shape[1:3]):
            _advance(motions[j][index], elapsed)
        # A lone surprise moves the stream, and says nothing of its speed.
        surprise = values[j] - motions[j, _QUICKEST, 0, 0]
        jump = surprise - within(surprise, 0.0, _JUMP * math.sqrt(surprises[j]))
        surprises[j] += brief * (surprise**2 - surprises[j])
        for i in range(len(_ORDERS)):
            own, missed = motions[j, i], 0.0
            for motion in own:
                motion[0] += jump
                missed += (values[j] - motion[0]) ** 2
            misses[j, 0, i] += brief * (missed - misses[j, 0, i])
            misses[j, 1, i] += late * (missed - misses[j, 1, i])
            add_scaled(own[0], elapsed * (values[j] - own[0, 0]), covariances[i, 0], TERMS)
            for renewed in range(max(last_turn, turn - _FORECASTS), turn):
                for k in range(TERMS):
                    own[1 + renewed % _FORECASTS, k] = own[0, k]


@compiled
def foresee(tables: Foresight, age: float, motions: Array) -> None:
    """Write the `motions` (channels, TERMS) to aim at, `age` seconds after the last set point.

    Their derivatives are scaled by how well the stream has lately been foreseen, since a robot
    that is sent ahead of one that cannot be foreseen overshoots its stops.
    """
    for j, motion in enumerate(motions):
        briefly, lately = tables.misses[j, 0], tables.misses[j, 1]
        motion[:] = total = 0.0
        for i in range(len(_ORDERS)):
            weight = ((min(briefly) + _TINY) / (briefly[i] + _TINY)) ** _CHOOSY
            add_scaled(motion, weight, tables.motions[j, i, 0], TERMS)
            total += weight
        missed = min(lately) / (lately[0] + tables.credit[j] + _TINY)
        lead = min(max((_BLIND - missed) / (_BLIND - _SURE), 0.0), 1.0)
        for k in range(TERMS):
            motion[k] *= (lead if k else 1.0) / total
        _advance(motion, age)


@compiled
def _advance(motion: Array, seconds: float) -> None:
    """Carry a motion on by its Taylor series."""
    for k in range(TERMS):
        factor = 1.0
        for higher in range(1, TERMS - k):
            factor *= seconds / higher
            motion[k] += factor * motion[k + higher]


@compiled
def _correct(P: Array, order: int, bandwidth: float, elapsed: float) -> None:
    """Bring P past a value of variance 1 / `elapsed`. The filter's gain is then elapsed · P[0]."""
    for k in range(TERMS):
        _advance(P[k], elapsed)
    for k in range(TERMS):
        _advance(P[:, k], elapsed)
    for a, b in np.ndindex(order, order):
        power = 2 * order - 1 - a - b
        divisor = power * math.gamma(order - a) * math.gamma(order - b)
        P[a, b] += bandwidth ** (2 * order) * elapsed**power / divisor
    weight = elapsed / (1 + elapsed * P[0, 0])
    for a in range(order - 1, -1, -1):  # The first row is needed until the end.
        for b in range(order - 1, a - 1, -1):
            P[a, b] = P[b, a] = P[a, b] - weight * P[0, a] * P[0, b]
