"""The cycle of the predictive law.

Its tables are those of the scheduled law, whose predictor and observer it shares, and:

    GAINS      below the scheduled law's rows: how w shifts the settled input (n_u rows) and the
               settled state (d rows), then P (D rows)
    WORK       the arrays of the solver's `Workspace`, in their order
"""

import math

from ..base.arrays import Array
from ..base.jit import compiled, dot, variable
from ..models.dynamics_step import Tables
from ..solvers.predictive import workspace as table
from ..solvers.predictive.first_step import mend_first_step
from ..solvers.predictive.forward import copy_rows, roll_out
from ..solvers.predictive.ilqr import challenge, forget_policy, improve
from ..solvers.predictive.workspace import BEST, TRIAL, Workspace
from . import scheduled
from .cycle import aim, conclude
from .estimator import LOAD, SHOWN
from .limiter import RATE
from .rehearsal import Rehearsal, act_on
from .scheduled import GAP, RECOVERS, SHARING, STATES, finish, look_ahead, model_of, remember
from .tables import (
    AGE,
    EFFECT,
    FRESH,
    GAINS,
    LEAST,
    LIMITER,
    MOST,
    MOVING,
    PERIOD,
    PREVIEW,
    RESET,
    SATURATED,
    WANTED,
    WITHHELD,
    integers,
    matrix,
    shared,
    stack,
    stacks,
    vector,
)

WORK = scheduled.ARRAYS
# Places in STATUS. SEED takes two places. The last two count steps.
ITERATIONS, CHALLENGERS, SEED, _, BY_LAST_PLAN, BY_SCHEDULED, PLACES = (
    scheduled.PLACES + i for i in range(7)
)
BURST = 8  # times the usual challengers, on the first step toward a new set point
_TOLERANCE = 1e-4
_NO_STEPS = variable(0)
_FIRST_SEED = 20_000_003


@compiled
def _workspace(tables: Array) -> Workspace:
    return Workspace(
        stack(tables, WORK),
        stacks(tables, WORK + 1),
        matrix(tables, WORK + 2),
        matrix(tables, WORK + 3),
        matrix(tables, WORK + 4),
        matrix(tables, WORK + 5),
        matrix(tables, WORK + 6),
        stack(tables, WORK + 7),
        matrix(tables, WORK + 8),
        vector(tables, WORK + 9),
        integers(tables, WORK + 10),
        stack(tables, WORK + 11),
        matrix(tables, WORK + 12),
    )


@compiled
def _set_up(tables: Array, work: Workspace, gains: Array, w: Array) -> None:
    """Write the limits, and the goals: the previewed states and inputs, shifted to cancel w."""
    _, _, inputs, status = shared(tables)
    preview, limiter = matrix(tables, PREVIEW), matrix(tables, LIMITER)
    d, n_u, goals, shift = len(work.Q), inputs.shape[1], work.goals, work.squares[0, 0]
    states, size = int(status[STATES]), goals.shape[1] - n_u
    for j in range(states):
        shift[j] = dot(gains[2 * n_u + j], w, d) if j < d else shift[j - d]
    for i in range(n_u):
        for j in range(states + i, size + n_u, n_u):
            shift[j] = dot(gains[n_u + i], w, d) + inputs[SHARING, i]
    for t in range(len(goals)):
        terms = preview[t if status[MOVING] else 0]
        for j in range(size):
            goals[t, j] = terms[d + 2 * n_u + j] + shift[j]
        for i in range(n_u):
            goals[t, size + i] = terms[d + n_u + i] + shift[size + i]
    for i in range(n_u):
        work.inputs[table.LOWER, i] = inputs[LEAST, i]
        work.inputs[table.UPPER, i] = inputs[MOST, i]
        work.inputs[table.REACH, i] = limiter[RATE, i] * status[PERIOD]
        work.inputs[table.BEFORE, i] = inputs[EFFECT, i] + status[RECOVERS] * inputs[WITHHELD, i]


@compiled
def _warm_start(
    model: Tables, work: Workspace, start: Array, w: Array, K: Array, P: Array, status: Array
) -> float:
    """Make BEST the last plan moved on by a step, or the scheduled law's, and return its cost."""
    best, policies, cost = work.plans[BEST], work.policies[BEST], math.inf
    if status[AGE]:
        copy_rows(best[1:], best)
        for t in range(len(policies) - 1):
            copy_rows(policies[t + 1], policies[t])
        cost = roll_out(model, work, start, w, K, P, BEST, 0.0, len(policies) - 1)
    else:  # staying under the present input is a start that keeps to the state limits
        forget_policy(work, BEST)
        for t in range(len(best)):
            for j in range(best.shape[1]):
                best[t, j] = start[j]
        cost = roll_out(model, work, start, w, K, P, BEST, 0.0, len(policies))
    if cost < math.inf:
        copy_rows(work.plans[TRIAL], best)
    if status[FRESH] or cost == math.inf:
        tried = roll_out(model, work, start, w, K, P, BEST, 0.0, _NO_STEPS)
        if tried < cost:
            copy_rows(work.plans[TRIAL], best)
            return tried
    return cost


@compiled
def _is_limited(work: Workspace) -> bool:
    """Whether some input of the best plan is at a limit."""
    best, n_u, limited = work.plans[BEST], work.inputs.shape[1], False
    for t in range(len(best) - 1):
        for i in range(n_u):
            u = best[t, best.shape[1] - n_u + i]
            limited |= not work.inputs[table.LOWER, i] < u < work.inputs[table.UPPER, i]
    return limited


@compiled
def _step(tables: Array, x: Array, elapsed: float) -> bool:
    look_ahead(tables, x)
    _, channels, inputs, status = shared(tables)
    model, work, gains = model_of(tables), _workspace(tables), matrix(tables, GAINS)
    d, n_u, start, w = len(x), inputs.shape[1], channels[SHOWN], channels[LOAD]
    if status[RESET]:
        status[SEED] = _FIRST_SEED
    K, P, goal, size = gains[:n_u], gains[2 * n_u + d :], work.goals[0], len(start) - n_u
    _set_up(tables, work, gains, w)
    cost = _warm_start(model, work, start, w, K, P, status)
    planned = cost < math.inf
    if planned:
        cost = improve(model, work, w, K, P, BEST, cost, int(status[ITERATIONS]), _TOLERANCE)
    if math.isfinite(cost) and status[CHALLENGERS] and _is_limited(work):
        for _ in range(int(status[CHALLENGERS]) * (BURST if status[FRESH] else 1)):
            cost = challenge(model, work, w, K, P, cost, status[SEED:])
    if planned and len(work.limited):
        mend_first_step(model, work, w, P)
    for i in range(n_u):
        u = goal[size + i]
        inputs[GAP, i] = min(max(u, inputs[LEAST, i]), inputs[MOST, i]) - u
        u += dot(K[i], goal, size) - dot(K[i], start, size)
        inputs[WANTED, i] = work.plans[BEST, 0, size + i] if planned else u
    if not finish(tables, x, elapsed):
        return False
    for i in range(n_u):
        if not inputs[LEAST, i] < inputs[EFFECT, i] < inputs[MOST, i]:
            status[SATURATED] = 1.0
    status[BY_LAST_PLAN] += math.isnan(cost)
    status[BY_SCHEDULED] += not planned
    status[FRESH] = not planned
    remember(tables, x)
    return True


@compiled
def update(tables: Array, x: Array, elapsed: float) -> int:
    """Make one cycle, as `Core.update` says."""
    answered = aim(tables, x, elapsed) and _step(tables, x, elapsed)
    return conclude(tables, x, elapsed, answered)


@compiled
def rehearse(tables: Array, rehearsal: Rehearsal, dt: float) -> None:
    """Close the loop of `update` on a stand-in for the plant."""
    t = 0
    while update(tables, rehearsal[0], dt) and act_on(rehearsal, t, tables):
        t += 1
