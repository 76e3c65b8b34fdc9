"""Smoothing a plan with no lag, and judging its commands by their limits of rate and acceleration.

The smoother is Whittaker's: z minimises Σ (z_t − y_t)² + λ_t (z_{t−1} − 2 z_t + z_{t+1})². It
passes what is slower than λ^(−1/4) radians a step. States and inputs that are smoothed alike are
still a motion of the dynamics, as far as those are linear.
"""

import numpy as np

from ..base.arrays import Array
from ..base.jit import add_scaled, compiled_unlocked

SHARE = 0.8
"""Of a limit, what a plan may use. The rest is left to the feedback."""
SPAN = 0.1  # s: a bend is spread over no longer than this, which would be another motion
_ROUNDS = 10
_PINNED = 1e9  # the weight of rows that stay where they are, as the last two do


def smooth(S: Array, U: Array, least: float, acceleration: Array, dt: float) -> tuple[Array, Array]:
    """Return S and U smoothed by λ = `least`, and by more where U exceeds the `acceleration`."""
    weights, most = np.full(len(U) - 2, least), max((SPAN / dt) ** 4, least)
    for _ in range(_ROUNDS * bool(np.isfinite(acceleration).any())):
        bends = np.abs(np.diff(whittaker(U, weights, 0), 2, axis=0)) / dt**2
        excess = (bends / (SHARE * acceleration)).max(axis=1)
        over = np.flatnonzero((excess > 1) & (weights < most))
        if not len(over):
            break
        # The sharpest bend of a smoothed step falls with the root of λ.
        raised = np.maximum(weights[over], 0.1) * np.clip(excess[over] ** 2, 2, 30)
        _spread(weights, over, np.minimum(raised, most))
    return (whittaker(S, weights, 0), whittaker(U, weights, 0)) if weights.any() else (S, U)


def overload(U: Array, limits: Array, dt: float) -> float:
    """Return by what factor commands are too fast for the rows [rate, acceleration].

    What lasts less than `SPAN` does not count: a limit rounds that off, and leaves no lag.
    """
    k = max(round(SPAN / dt), 1)
    rates = (U[2 * k :] - U[k:-k]) / (k * dt)
    bends = (rates[k:] - rates[:-k]) / (k * dt)
    by_rate = (np.abs(rates) / limits[0]).max(initial=0)
    return float(max(by_rate, np.sqrt((np.abs(bends) / limits[1]).max(initial=0))))


@compiled_unlocked
def whittaker(Y: Array, weights: Array, kept: int) -> Array:
    """Return the columns of Y smoothed, but for the first `kept` rows. It factorises as LDLᵀ."""
    n, width = Y.shape
    Z, bands = Y.copy(), np.zeros((n + 2, 3))  # the diagonal, and the two entries below it
    for t in range(n):
        bands[t, 0] = _PINNED if t < kept or t >= n - 2 else 1.0
        add_scaled(Z[t], bands[t, 0] - 1, Y[t], width)
    for t in range(n - 2):
        for row, column, share in ((0, 0, 1), (1, 0, 4), (2, 0, 1), (0, 1, -2), (1, 1, -2)):
            bands[t + row, column] += share * weights[t]
        bands[t, 2] += weights[t]
    for t in range(n):
        first, second = bands[t, 1] / bands[t, 0], bands[t, 2] / bands[t, 0]
        bands[t + 1, 0] -= first * bands[t, 1]
        bands[t + 1, 1] -= first * bands[t, 2]
        bands[t + 2, 0] -= second * bands[t, 2]
        bands[t, 1], bands[t, 2] = first, second
        for lag in range(1, min(3, n - t)):
            add_scaled(Z[t + lag], -bands[t, lag], Z[t], width)
    for t in range(n - 1, -1, -1):
        for j in range(width):
            Z[t, j] /= bands[t, 0]
        for lag in range(1, min(3, n - t)):
            add_scaled(Z[t], -bands[t, lag], Z[t + lag], width)
    return Z


@compiled_unlocked
def _spread(weights: Array, places: Array, raised: Array) -> None:
    """Raise the weights at these places, and tapering off as far as the smoother then reaches."""
    for k in range(len(places)):
        reach = 3 * raised[k] ** 0.25
        first, last = max(places[k] - int(2 * reach), 0), places[k] + int(2 * reach) + 1
        for t in range(first, min(last, len(weights))):
            weights[t] = max(weights[t], raised[k] / (1 + ((t - places[k]) / reach) ** 8))


def warm_up_smoothing() -> None:
    """Compile what `smooth` needs."""
    smooth(np.eye(4), np.eye(4), 0.0, np.ones(4), 0.01)
