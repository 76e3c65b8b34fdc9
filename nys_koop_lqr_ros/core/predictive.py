"""The compiled step of the predictive law. It allocates nothing.

Its tables are those of `scheduled_step`, whose predictor and observer it shares, and:

    gains      below the scheduled law's rows: how w shifts the settled input (n_u rows) and the
               settled state (d rows), then P (D rows)
    preview    (H + 1, …), the terms of the steps to come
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
from .estimator import LOAD, SHOWN
from .guards import EFFECT, LEAST, MOST, SATURATED, STARTED, WANTED, WITHHELD
from .limiter import COMMAND, RATE
from .rehearsal import CourseTables, Rehearsal, act
from .scheduled import GAP, RECOVERS, SHARING, STATES, finish, look_ahead, remember
from .segments import seek

# Places in `status`. FRESH: the reference is new. SEED takes two places. The last two count steps.
PERIOD, ITERATIONS, CHALLENGERS, FRESH, SEED, _, BY_LAST_PLAN, BY_SCHEDULED, PLACES = (
    scheduled.PLACES + i for i in range(9)
)
BURST = 8  # times the usual challengers, on the first step toward a new set point
_TOLERANCE, _NO_STEPS = 1e-4, variable(0)


@compiled
def _set_up(
    work: Workspace, preview: Array, gains: Array, w: Array, inputs: Array, status: Array
) -> None:
    """Write the limits, and the goals: the previewed states and inputs, shifted to cancel w."""
    d, n_u, goals, shift = len(work.Q), inputs.shape[1], work.goals, work.squares[0, 0]
    states, size = int(status[STATES]), goals.shape[1] - n_u
    for j in range(states):
        shift[j] = dot(gains[2 * n_u + j], w, d) if j < d else shift[j - d]
    for i in range(n_u):
        for j in range(states + i, size + n_u, n_u):
            shift[j] = dot(gains[n_u + i], w, d) + inputs[SHARING, i]
    for t in range(len(goals)):
        for j in range(size):
            goals[t, j] = preview[t, d + 2 * n_u + j] + shift[j]
        for i in range(n_u):
            goals[t, size + i] = preview[t, d + n_u + i] + shift[size + i]
    for i in range(n_u):
        work.inputs[table.LOWER, i], work.inputs[table.UPPER, i] = (
            inputs[LEAST, i],
            inputs[MOST, i],
        )
        work.inputs[table.REACH, i] = inputs[RATE, i] * status[PERIOD]
        work.inputs[table.BEFORE, i] = inputs[EFFECT, i] + status[RECOVERS] * inputs[WITHHELD, i]


@compiled
def _warm_start(
    model: Tables, work: Workspace, start: Array, w: Array, K: Array, P: Array, status: Array
) -> float:
    """Make BEST the last plan moved on by a step, or the scheduled law's, and return its cost."""
    best, policies, cost = work.plans[BEST], work.policies[BEST], math.inf
    if status[STARTED]:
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
def step(
    x: Array,
    model: Tables,
    work: Workspace,
    preview: Array,
    gains: Array,
    watch: Array,
    channels: Array,
    inputs: Array,
    status: Array,
    elapsed: float,
) -> int:
    """Write the command for x into the row COMMAND, as `Runner.step` says."""
    d, n_u, start, w = len(x), inputs.shape[1], channels[SHOWN], channels[LOAD]
    if not look_ahead(x, model, preview[0], gains, channels, inputs, status):
        return 0
    K, P, goal, size = gains[:n_u], gains[2 * n_u + d :], work.goals[0], len(start) - n_u
    _set_up(work, preview, gains, w, inputs, status)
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
    if not finish(x, preview[0], inputs, status, elapsed):
        return 0
    for i in range(n_u):
        if not inputs[LEAST, i] < inputs[EFFECT, i] < inputs[MOST, i]:
            status[SATURATED] = 1.0
    status[BY_LAST_PLAN] += math.isnan(cost)
    status[BY_SCHEDULED] += not planned
    status[FRESH] = not planned
    return remember(x, model, preview[0], gains, watch, channels, inputs, status)


@compiled
def rehearse(
    rehearsal: Rehearsal,
    steps: tuple[int, int],
    course: CourseTables,
    model: Tables,
    work: Workspace,
    preview: Array,
    gains: Array,
    watch: Array,
    channels: Array,
    inputs: Array,
    status: Array,
    dt: float,
) -> None:
    """Close the loop of `step` on a stand-in for the plant."""
    rows, knots, which, inertia = course
    for t in range(steps[0], steps[1]):
        if len(rows):
            seek(rows, knots, which, float(t), preview[0], gains, inertia)
            look_along(rows, float(t), preview)
        answered = step(
            rehearsal[0], model, work, preview, gains, watch, channels, inputs, status, dt
        )
        if not (answered and act(rehearsal, t, inputs[COMMAND])):
            break


@compiled
def look_along(rows: Array, step: float, preview: Array) -> None:
    """Write a course's terms from `step` on. Its last row goes on after its end."""
    first, share = int(step), step - int(step)
    for t in range(len(preview)):
        now, after = rows[min(first + t, len(rows) - 1)], rows[min(first + t + 1, len(rows) - 1)]
        for j in range(preview.shape[1]):
            preview[t, j] = now[j] + share * (after[j] - now[j])
