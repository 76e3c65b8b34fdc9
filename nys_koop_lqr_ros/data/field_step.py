"""Filling in one state of a field, compiled. `Field` describes the method."""

import math
from typing import NamedTuple

from ..arrays import Array
from ..jit import add_scaled, compiled, dot

FAR = 4.0  # typical residuals, beyond which a channel counts less and less
WILD = 1e6  # of the same: such a value is no measurement, and would swamp the sums
ROUNDS = 12  # each cuts what a far point does to the others about tenfold
MEAN, RESIDUAL, WEIGHT, MISS = range(4)  # rows of `channels`
VARIANCE, AMOUNT, COLUMN, SYSTEM = range(4)  # rows of `small`


class Tables(NamedTuple):
    """A field, and room to work in."""

    modes: Array  # (d, K)
    channels: Array  # (4, d)
    small: Array  # (3 + K, K)
    noise: float  # σ²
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
        seen = abs(x[j] - channels[MEAN, j]) < WILD * channels[RESIDUAL, j]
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
    """Weigh each channel by its miss, and return the largest change of a weight.

    A shape that was never recorded makes all channels miss, so the typical miss is taken anew.
    """
    channels, amounts, size = field.channels, field.small[AMOUNT], field.modes.shape[1]
    logs, seen, change = 0.0, 1e-9, 0.0
    for j in range(len(offset)):
        miss = abs(offset[j] - dot(field.modes[j], amounts, size)) / channels[RESIDUAL, j]
        channels[MISS, j], seen = miss, seen + (miss >= 0)
        if miss > 1:
            logs += math.log(miss)
    far = FAR * math.exp(logs / seen)
    for j in range(len(offset)):
        miss = channels[MISS, j]
        if miss >= 0:
            weight, last = (far / miss) ** 4 if miss > far else 1.0, channels[WEIGHT, j]
            # What counts is how far the channel still pulls.
            change = max(change, abs(weight - last) * miss / far)
            channels[WEIGHT, j] = weight
    return change


@compiled
def _doubt(field: Tables) -> float:
    """Return the expected squared error of the shape, from the factor that `_solve` left."""
    column, L, total = field.small[COLUMN], field.small[SYSTEM:], 0.0
    for a in range(len(column)):
        for b in range(len(column)):
            column[b] = ((a == b) - dot(L[b], column, b)) / L[b, b] if b >= a else 0.0
        total += field.small[VARIANCE, a] * dot(column, column, len(column))
    return field.noise * total
