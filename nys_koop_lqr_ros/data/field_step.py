"""Filling in one state of a field, compiled. `Field` describes the method."""

import math
from typing import NamedTuple

from ..base.arrays import Array
from ..base.jit import add_scaled, compiled, dot

FAR = 4.0  # typical residuals, beyond which a channel counts less and less
ROUNDS = 16  # a far point takes a few, and they bound the time of a step
_SLIGHT = 0.3  # typical residuals: a channel that is this near is not looked into
_AMONG_WORST = 0.8
MEAN, RESIDUAL, WEIGHT, MISS = range(4)  # rows of `channels`
VARIANCE, AMOUNT, COLUMN, SYSTEM = range(4)  # rows of `small`


class Tables(NamedTuple):
    """A field, and room to work in."""

    modes: Array  # (d, K)
    channels: Array  # (4, d)
    small: Array  # (3 + K, K)
    noise: float  # σ²
    reach: float  # from the mean, beyond which a value is no measurement
    fewest: float  # channels
    most_doubt: float  # the expected squared error of the whole shape


@compiled
def fill(x: Array, field: Tables, shape: Array) -> float:
    """Write x to `shape`, with its hidden and far channels as the others tell them.

    Return the share of the channels that were believed, or 0 if they do not tell the shape.
    """
    channels, amounts = field.channels, field.small[AMOUNT]
    d, size = field.modes.shape
    for j in range(d):
        seen = abs(x[j] - channels[MEAN, j]) < field.reach
        channels[WEIGHT, j], shape[j] = 1.0 * seen, x[j] - channels[MEAN, j] if seen else math.nan
    for _ in range(ROUNDS):
        _solve(shape, field)
        if _weigh(shape, field) < 0.01:
            break
    believed = 0.0
    for j in range(d):
        weight, told = channels[WEIGHT, j], channels[MEAN, j] + dot(field.modes[j], amounts, size)
        shape[j] = x[j] + (1 - weight) * (told - x[j]) if weight else told
        believed += weight > 0.5
    return believed / d if believed >= field.fewest and _doubt(field) <= field.most_doubt else 0.0


@compiled
def fill_rows(X: Array, field: Tables, shapes: Array, shares: Array) -> None:
    """Do `fill` for each row."""
    for t in range(len(X)):
        shares[t] = fill(X[t], field, shapes[t])


@compiled
def _solve(offset: Array, field: Tables) -> None:
    """Find the likeliest amounts of the modes, and leave Cholesky's factor of their system."""
    amounts, L, size = field.small[AMOUNT], field.small[SYSTEM:], field.modes.shape[1]
    for a in range(size):
        amounts[a] = 0.0
        for b in range(a + 1):
            L[a, b] = (field.small[VARIANCE, a] + field.noise) * (a == b)
    for j in range(len(offset)):
        weight, mode = field.channels[WEIGHT, j], field.modes[j]
        if weight:
            add_scaled(amounts, weight * offset[j], mode, size)
        for a in range(size if weight < 1 else 0):
            add_scaled(L[a], (weight - 1) * mode[a], mode, a + 1)
    for a in range(size):
        for b in range(a):
            L[a, b] = (L[a, b] - dot(L[a], L[b], b)) / L[b, b]
        L[a, a] = math.sqrt(max(L[a, a] - dot(L[a], L[a], a), field.noise))
        amounts[a] = (amounts[a] - dot(L[a], amounts, a)) / L[a, a]
    for a in range(size - 1, -1, -1):
        amounts[a] /= L[a, a]
        add_scaled(amounts, -amounts[a], L[a], a)


@compiled
def _weigh(offset: Array, field: Tables) -> float:
    """Weigh each channel by how far it is from what the others tell, and return the largest change.

    A far point makes its neighbours miss too, so only the worst lose weight in a round.
    """
    channels, amounts, size = field.channels, field.small[AMOUNT], field.modes.shape[1]
    worst, change = 0.0, 0.0
    for j in range(len(offset)):
        miss = abs(offset[j] - dot(field.modes[j], amounts, size)) / channels[RESIDUAL, j]
        if miss > _SLIGHT:  # A channel draws the shape towards itself, by its leverage.
            leverage, weight = _squared_length(field.modes[j], field), channels[WEIGHT, j]
            free = max(1 - weight * leverage, _SLIGHT**4)
            miss /= math.sqrt(free * (free + leverage))
            worst = max(worst, miss * (weight > 0.5))
        channels[MISS, j] = miss
    far = _far(channels[MISS])
    for j in range(len(offset)):
        miss, last = channels[MISS, j], channels[WEIGHT, j]
        if miss >= 0:
            weight = (far / miss) ** 8 if miss > far else 1.0
            if last <= 0.5 or miss > _AMONG_WORST * worst:
                channels[WEIGHT, j] = weight
            change = max(change, abs(weight - last) * miss / far)  # in how far it still pulls
    return change


@compiled
def _far(misses: Array) -> float:
    """Return the miss that stands out. A shape that was never recorded makes all of them large."""
    logs, seen = 0.0, 1e-9
    for miss in misses:
        logs, seen = logs + (math.log(miss) if miss > 1 else 0.0), seen + (miss >= 0)
    return FAR * math.exp(logs / seen)


@compiled
def _squared_length(vector: Array, field: Tables) -> float:
    """Return vᵀ(LLᵀ)⁻¹v, for the factor that `_solve` left."""
    column, L = field.small[COLUMN], field.small[SYSTEM:]
    for a in range(len(column)):
        column[a] = (vector[a] - dot(L[a], column, a)) / L[a, a]
    return dot(column, column, len(column))


@compiled
def _doubt(field: Tables) -> float:
    """Return the expected squared error of the shape."""
    unit, total = field.small[COLUMN], 0.0
    for a in range(len(unit)):
        for b in range(len(unit)):
            unit[b] = a == b
        total += field.small[VARIANCE, a] * _squared_length(unit, field)
    return field.noise * total
