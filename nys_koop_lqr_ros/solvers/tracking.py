"""Linear quadratic tracking along a path, compiled.

It uses plain loops, since numba's matrix products would make the node import SciPy.
"""

import numpy as np

from ..base.arrays import Array
from ..base.jit import add_scaled, compiled, compiled_unlocked, dot
from .backward import propagate, reduce
from .box import solve_free


@compiled_unlocked
def track(
    slopes: Array,
    which: Array,
    sources: Array,
    Q: Array,
    R: Array,
    final: Array,
    stiffness: Array,
    errors: Array,
    defects: Array,
    ds: Array,
    du: Array,
) -> None:
    """Write the changes ds (T + 1, D), which starts at zero, and du (T, n_u) that minimise

        Σ |e_t + ds_t|²_Q + du_tᵀ (R + diag(stiffness_t)) du_t + |e_T + ds_T|²_final

    under ds_{t+1} = [A B] [ds_t, du_t] + defect_t. The first d rows of [A B] are
    `slopes[which[t]]`, e is `errors`, and Q weighs the present state only.
    """
    (steps, n_u), size, d = du.shape, ds.shape[1], len(Q)
    width = size + n_u
    policies, squares = np.empty((steps, n_u, width + 1)), np.zeros((3, width + 1, width + 1))
    H, system, free = np.zeros((n_u, n_u)), np.zeros((n_u, n_u + width + 1)), np.zeros(n_u)
    value, cost = squares[0], squares[2]
    for i in range(size):
        add_scaled(value[i], 1.0, final[i], size)
        value[i, width] = dot(final[i], errors[steps], size)
    for t in range(steps - 1, -1, -1):
        for i in range(size):
            value[i, width] += dot(value[i], defects[t], size)
        propagate(squares, slopes[which[t]], sources, size)
        for i in range(d):
            add_scaled(cost[i], 1.0, Q[i], d)
            cost[i, width] += dot(Q[i], errors[t], d)
        for i in range(n_u):
            cost[size + i, size + i] += stiffness[t, i]
            for j in range(n_u):
                cost[size + i, size + j] += R[i, j]
                H[i, j] = cost[size + i, size + j]
            for j in range(width + 1):
                system[i, n_u + j] = 0.0 if size <= j < width else -cost[size + i, j]
        solve_free(H, free, system, n_u, width + 1)
        for i in range(n_u):
            for j in range(width + 1):
                policies[t, i, j] = system[i, n_u + j]
        reduce(squares, policies[t], size)
    for t in range(steps):
        for i in range(n_u):
            du[t, i] = policies[t, i, width] + dot(policies[t, i], ds[t], size)
        _step(slopes[which[t]], sources, ds[t], du[t], ds[t + 1])
        add_scaled(ds[t + 1], 1.0, defects[t], size)


@compiled_unlocked
def carry(slopes: Array, sources: Array, du: Array, ds: Array) -> None:
    """Write the changes ds that follow from the first one and from du, under one linearisation."""
    for t in range(len(du)):
        _step(slopes, sources, ds[t], du[t], ds[t + 1])


@compiled
def _step(slopes: Array, sources: Array, ds: Array, du: Array, after: Array) -> None:
    size = len(ds)
    for i in range(size):
        if i < len(slopes):
            after[i] = dot(slopes[i], ds, size) + dot(slopes[i][size:], du, len(du))
        else:
            after[i] = ds[sources[i]] if sources[i] < size else du[sources[i] - size]
