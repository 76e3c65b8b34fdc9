"""Rolling a policy out on the dynamics, within the limits, and the cost of that."""

import math

from ...base.arrays import Array
from ...base.jit import compiled, dot, within
from ...models.dynamics_step import Tables, advance, expect
from .workspace import (
    BEFORE,
    FORESIGHT,
    INPUT_WEIGHTS,
    LEAST,
    LOWER,
    MOST,
    PENALTY,
    REACH,
    TRIAL,
    UPPER,
    Workspace,
)


@compiled
def heading(work: Workspace, now: Array, after: Array, j: int) -> float:
    """Return the value that limit j is on, where it is heading."""
    mix = work.limited[j]
    return (1 + FORESIGHT) * dot(mix, after, len(mix)) - FORESIGHT * dot(mix, now, len(mix))


@compiled
def excess(work: Workspace, now: Array, after: Array, j: int) -> float:
    """Return how far that is above the upper limit or, negative, below the lower one."""
    value = heading(work, now, after, j)
    return value - min(max(value, work.limits[LEAST, j]), work.limits[MOST, j])


@compiled
def _form(weights: Array, offset: Array, size: int) -> float:
    total = 0.0
    for i in range(size):
        total += offset[i] * dot(weights[i], offset, size)
    return total


@compiled
def roll_out(
    model: Tables,
    work: Workspace,
    start: Array,
    w: Array,
    K: Array,
    P: Array,
    plan: int,
    share: float,
    until: int,
) -> float:
    """Fill the plan TRIAL from `start`, under the disturbance w, and return its cost.

    Steps before `until` take the inputs and the feedback of `plan`, and `share` of its policy's
    step. The later ones take the local LQR, K. A cost that is not finite comes back as infinity.
    """
    old, new, policy, inputs = work.plans[plan], work.plans[TRIAL], work.policies[plan], work.inputs
    d, n_u, width = len(work.Q), inputs.shape[1], new.shape[1]
    size, offset, x, cost = width - n_u, work.squares[0, 0], work.squares[0, 1], 0.0
    for j in range(width):
        new[0, j] = start[j] if j < size else inputs[BEFORE, j - size]
    for t in range(len(policy)):
        point, goal = new[t], work.goals[t]  # the point's input is still the one before
        for j in range(size):
            offset[j] = point[j] - (old[t, j] if t < until else goal[j])
        for j in range(size, width):
            offset[j] = point[j] - old[t - 1, j] if t else 0.0
        for i in range(n_u):
            if t < until:
                u = (
                    old[t, size + i]
                    + share * policy[t, i, width]
                    + dot(policy[t, i], offset, width)
                )
            else:
                u = goal[size + i] - dot(K[i], offset, size)
            u = within(u, point[size + i], inputs[REACH, i])
            point[size + i] = min(max(u, inputs[LOWER, i]), inputs[UPPER, i])
        for j in range(width):
            offset[j], new[t + 1, j] = point[j] - goal[j], point[j]
        cost += _form(work.Q, offset, d)
        cost += _form(inputs[INPUT_WEIGHTS:], offset[size:], n_u)
        expect(model, point, w, x, d)
        for j in range(len(work.limited)):
            cost += work.limits[PENALTY, j] * excess(work, point, x, j) ** 2
        advance(model, new[t + 1], x)
    for j in range(size):
        offset[j] = new[len(policy), j] - work.goals[len(policy), j]
    cost += _form(P, offset, size)
    return cost if math.isfinite(cost) else math.inf


@compiled
def copy_rows(source: Array, target: Array) -> None:
    """Copy a table, from its first row on."""
    for t in range(len(source)):
        for j in range(source.shape[1]):
            target[t, j] = source[t, j]
