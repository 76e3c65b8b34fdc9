"""Improving plans by iterative LQR, and looking for better ones. All work is bounded."""

import math

from ...base.arrays import Array
from ...base.jit import compiled, variable
from ...models.dynamics_step import Tables, linearize
from .forward import copy_rows, roll_out
from .sweep import note_limits, sweep
from .workspace import BEST, CHALLENGER, LOWER, TRIAL, UPPER, Workspace

_SHARES = (1.0, 0.5, 0.25, 0.1, 0.02)  # of the policy's step, until one lowers the cost
_ROUNDING = 1e-9  # of the cost: a first iteration that promises less is not rolled out
_SAMPLES, _POLISH = 6, variable(5)  # random plans for each challenger, and iterations on the best
_SWITCHES = 3.0  # how often a random plan's inputs change sides, on average


@compiled
def forget_policy(work: Workspace, plan: int) -> None:
    """Leave the plan its inputs alone."""
    for policy in work.policies[plan]:
        for i in range(len(policy)):
            for j in range(policy.shape[1]):
                policy[i, j] = 0.0


@compiled
def _linearize_along(model: Tables, work: Workspace, points: Array) -> None:
    """Write each step's slopes. Where a plan has come to rest, its steps share them."""
    last = 0
    for t in range(len(work.slopes)):
        moved = t == 0
        for j in range(points.shape[1]):
            moved |= abs(points[t, j] - points[last, j]) > work.near[j]
        if moved:
            last = t
            linearize(model, points[t], work.squares[0, 0], work.slopes[t])
        else:
            copy_rows(work.slopes[last], work.slopes[t])


@compiled
def improve(
    model: Tables,
    work: Workspace,
    w: Array,
    K: Array,
    P: Array,
    plan: int,
    cost: float,
    iterations: int,
    tolerance: float,
) -> float:
    """Return the plan's cost after its iterations, or NaN if a sweep failed, which leaves it whole.

    They end early once one promises less than `tolerance` of the cost. While a step gains what it
    promised, the model has proved nearly linear, and its slopes are kept for the next. A step that
    fails by crossing new state limits is planned again with those in mind.
    """
    points, stale, retry = work.plans[plan], True, False
    for iteration in range(iterations):
        if stale:
            _linearize_along(model, work, points)
        note_limits(work, points, retry)
        promise = sweep(work, P, plan)
        if math.isnan(promise):
            forget_policy(work, plan)
            return math.nan
        if not retry and promise <= (tolerance if iteration else _ROUNDING) * cost:
            break
        before, retried, retry, stale = cost, retry, False, False
        for share in _SHARES:
            tried = roll_out(model, work, points[0], w, K, P, plan, share, len(work.slopes))
            if tried < cost:
                cost, stale = tried, abs(before - tried - promise) > 0.05 * promise
                copy_rows(work.plans[TRIAL], points)
                break
            if share == 1 and iteration + 1 < iterations:
                retry = note_limits(work, work.plans[TRIAL], True)
                if retry:
                    break
        if not (retry or retried) and (cost == before or promise <= tolerance * cost):
            break
    return cost


@compiled
def _uniform(seed: Array) -> float:
    """Draw from (0, 1) by Lehmer's generator, whose state is exact in a double."""
    seed[0] = seed[0] * 48271 % 2147483647
    return seed[0] / 2147483647


@compiled
def challenge(
    model: Tables, work: Workspace, w: Array, K: Array, P: Array, cost: float, seed: Array
) -> float:
    """Improve the best of some random plans, and keep it if it beats `cost`. Return the lower.

    They swing each input between its limits, as the way out of a local minimum usually does.
    """
    points, best, inputs = work.plans[CHALLENGER], work.plans[BEST], work.inputs
    horizon, n_u, least, chosen = len(work.slopes), inputs.shape[1], math.inf, seed[0]
    forget_policy(work, CHALLENGER)
    for sample in range(_SAMPLES + 1):
        if sample == _SAMPLES:  # the best once more, from its seed
            seed[1], seed[0] = seed[0], chosen
        began = seed[0]
        for i in range(n_u):
            high = _uniform(seed) < 0.5
            for t in range(horizon):
                high = high != (_uniform(seed) < _SWITCHES / horizon)
                points[t, points.shape[1] - n_u + i] = inputs[UPPER if high else LOWER, i]
        tried = roll_out(model, work, best[0], w, K, P, CHALLENGER, 0.0, horizon)
        if tried < least:
            least, chosen = tried, began
    seed[0] = seed[1]
    copy_rows(work.plans[TRIAL], points)
    if least < math.inf:
        least = improve(model, work, w, K, P, CHALLENGER, least, _POLISH, 1e-3)
    if least < cost:
        copy_rows(points, best)
        for t in range(horizon):
            copy_rows(work.policies[CHALLENGER, t], work.policies[BEST, t])
        return least
    return cost
