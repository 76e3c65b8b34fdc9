"""One step of the backward pass of linear quadratic control, for paths and for mpc.

A point is y = [s, u], of length W. Its successor z⁺ begins with the d entries of x⁺, and all others
are copies, of the entries `sources` of y. Products with the dynamics thus cost d, and not D,
multiplications for each entry. `squares` (3, W + 1, W + 1) holds the value of z, scratch, and the
cost of y. Gradients ride along in column W.
"""

import numpy as np

from ..base.arrays import Array
from ..base.jit import add_scaled, compiled
from ..models.dynamics import Dynamics
from ..models.embedding import shift_matrices


def copy_sources(plant: Dynamics) -> Array:
    """Return `sources` for z = [s, the input before]."""
    d, n_u = plant.E.shape
    shifts = np.hstack(shift_matrices(d, n_u, plant.delays, plant.history))
    return np.r_[shifts.argmax(axis=1), plant.size : shifts.shape[1]]


@compiled
def clear(table: Array, rows: int) -> None:
    for i in range(rows):
        for j in range(table.shape[1]):
            table[i, j] = 0.0


@compiled
def propagate(squares: Array, slopes: Array, sources: Array, n: int) -> None:
    """Make the cost of y from the value of z⁺, of length n. `slopes` (d, W) are those of x⁺."""
    value, product, cost = squares[0], squares[1], squares[2]
    d, width = slopes.shape
    clear(product, n)
    for i in range(n):
        for a in range(d):
            add_scaled(product[i], value[i, a], slopes[a], width)
        for k in range(d, n):
            product[i, sources[k]] += value[i, k]
        product[i, width] = value[i, width]
    clear(cost, width)
    for i in range(width):
        for a in range(d):
            add_scaled(cost[i], slopes[a, i], product[a], width + 1)
    for k in range(d, n):
        add_scaled(cost[sources[k]], 1.0, product[k], width + 1)


@compiled
def reduce(squares: Array, policy: Array, n: int) -> None:
    """Put the policy into the cost of y, which leaves the value of z."""
    value, product, cost = squares[0], squares[1], squares[2]
    n_u, width = len(policy), policy.shape[1] - 1
    size = width - n_u
    for i in range(width):  # the cost times [z, u(z), 1]
        for j in range(width + 1):
            product[i, j] = 0.0 if size <= j < width else cost[i, j]
        for k in range(n_u):
            add_scaled(product[i], cost[i, size + k], policy[k], width + 1)
    for i in range(n):
        for j in range(width + 1):
            value[i, j] = product[i, j] if i < size else 0.0
        for k in range(n_u):
            add_scaled(value[i], policy[k, i], product[size + k], width + 1)
    for i in range(n):  # rounding would otherwise grow along an unstable plant
        for j in range(i):
            value[i, j] = value[j, i] = (value[i, j] + value[j, i]) / 2
