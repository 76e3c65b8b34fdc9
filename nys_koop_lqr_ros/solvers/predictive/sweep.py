"""The Riccati sweep along a plan, with each step's inputs kept within their limits."""

import math

from ...base.arrays import Array
from ...base.jit import add_scaled, compiled, dot
from ..backward import clear, propagate, reduce
from ..box import minimise, solve_free
from .forward import excess, heading
from .workspace import (
    BEFORE,
    FORESIGHT,
    INPUT_WEIGHTS,
    LEAST,
    LOWER,
    MOST,
    PENALTY,
    REACH,
    UPPER,
    Workspace,
)


@compiled
def note_limits(work: Workspace, points: Array, keep: bool) -> bool:
    """Mark the state limits that the points cross, and `keep` the marked. Say if any is new."""
    new = False
    for j in range(work.sides.shape[1]):
        for t in range(len(work.sides)):
            if not (keep and work.sides[t, j]):
                beyond = excess(work, points[t], points[t + 1], j)
                work.sides[t, j], new = (beyond > 0) * 1.0 - (beyond < 0) * 1.0, new or beyond != 0
    return new


@compiled
def _expand(work: Workspace, points: Array, t: int, n: int) -> None:
    """From the value of z_{t+1}, of length n, make the quadratic cost of y_t."""
    product, cost, slopes = work.squares[1], work.squares[2], work.slopes[t]
    (d, width), n_u = slopes.shape, work.inputs.shape[1]
    propagate(work.squares, slopes, work.sources, n)
    for j in range(len(work.limited)):
        if work.sides[t, j]:
            slope, mix = product[0], work.limited[j]
            for i in range(width):
                slope[i] = -FORESIGHT * mix[i] if i < d else 0.0
            for a in range(d):
                add_scaled(slope, (1 + FORESIGHT) * mix[a], slopes[a], width * (mix[a] != 0))
            slope[width] = heading(work, points[t], points[t + 1], j)
            slope[width] -= work.limits[MOST if work.sides[t, j] > 0 else LEAST, j]
            for i in range(width):
                add_scaled(cost[i], work.limits[PENALTY, j] * slope[i], slope, width + 1)
    for first, weights in ((0, work.Q), (width - n_u, work.inputs[INPUT_WEIGHTS:])):
        for i in range(len(weights)):
            for j in range(len(weights)):
                cost[first + i, first + j] += weights[i, j]
                cost[first + i, width] += weights[i, j] * (
                    points[t, first + j] - work.goals[t, first + j]
                )


@compiled
def room(work: Workspace, points: Array, t: int, low: Array, high: Array) -> None:
    """Write how far each input of step t may change, within its limits and its rate."""
    inputs, size = work.inputs, points.shape[1] - work.inputs.shape[1]
    for i in range(inputs.shape[1]):
        before, u = points[t - 1, size + i] if t else inputs[BEFORE, i], points[t, size + i]
        low[i] = min(max(before - inputs[REACH, i], inputs[LOWER, i]) - u, 0.0)
        high[i] = max(min(before + inputs[REACH, i], inputs[UPPER, i]) - u, 0.0)


@compiled
def _choose(work: Workspace, points: Array, t: int, policy: Array) -> float:
    """Write step t's policy from the cost of y_t, and return the gain that it promises."""
    cost, inputs, small = work.squares[2], work.inputs, work.small
    n_u, width = inputs.shape[1], points.shape[1]
    size, H, system = width - n_u, small[:n_u], small[n_u : 2 * n_u]
    g, low, high = small[2 * n_u], small[2 * n_u + 1], small[2 * n_u + 2]
    step, bound = small[2 * n_u + 3], small[2 * n_u + 4]
    for i in range(n_u):
        g[i] = cost[size + i, width]
        for j in range(n_u):
            H[i, j] = cost[size + i, size + j]
    room(work, points, t, low, high)
    minimise(H, g, low, high, step, bound, system, n_u)
    for i in range(n_u):
        for j in range(width):
            system[i, n_u + j] = -cost[size + i, j] if j < size and not bound[i] else 0.0
        before = points[t - 1, size + i] if t else inputs[BEFORE, i]
        if bound[i] and inputs[LOWER, i] < before + bound[i] * inputs[REACH, i] < inputs[UPPER, i]:
            system[i, n_u + size + i] = 1.0  # at its rate limit, an input moves with the one before
    solve_free(H, bound, system, n_u, width)
    promise = 0.0
    for i in range(n_u):
        for j in range(width):
            policy[i, j] = system[i, n_u + j]
        policy[i, width] = step[i]
        promise -= step[i] * (2 * g[i] + dot(H[i], step, n_u))
    return promise


@compiled
def sweep(work: Workspace, P: Array, plan: int) -> float:
    """Write the plan's policy from `work.slopes`. Return the gain that it promises, or NaN."""
    points, policies, value = work.plans[plan], work.policies[plan], work.squares[0]
    horizon, n_u, width = len(policies), work.inputs.shape[1], points.shape[1]
    size = n = width - n_u
    for i in range(n_u):
        n = width if math.isfinite(work.inputs[REACH, i]) else n
    clear(value, n)
    for i in range(size):
        for j in range(size):
            value[i, j] = P[i, j]
            value[i, width] += P[i, j] * (points[horizon, j] - work.goals[horizon, j])
    promise = 0.0
    for t in range(horizon - 1, -1, -1):
        _expand(work, points, t, n)
        promise += _choose(work, points, t, policies[t])
        reduce(work.squares, policies[t], n)
    return promise if math.isfinite(promise + value[0, 0]) else math.nan
