"""Linear quadratic tracking along a path, compiled.

It uses plain loops, since numba's matrix products would make the node import SciPy.
"""

import numpy as np

from ...arrays import Array
from ...jit import compiled, compiled_unlocked, dot


@compiled
def _product(left: Array, right: Array, out: Array) -> None:
    """Add leftᵀ right to `out`. The shifts of delays make `left` mostly zero."""
    for k in range(len(left)):
        for i in range(left.shape[1]):
            if left[k, i] != 0:
                for j in range(right.shape[1]):
                    out[i, j] += left[k, i] * right[k, j]


@compiled
def _solve(H: Array, right: Array) -> None:
    """Replace `right` by H⁻¹ right, for a positive definite H, which is used up."""
    for i in range(len(H)):
        pivot = 1 / H[i, i]
        for table in (H, right):
            for j in range(table.shape[1]):
                table[i, j] *= pivot
        for k in range(len(H)):
            factor = H[k, i] * (k != i)
            for table in (H, right):
                for j in range(table.shape[1]):
                    table[k, j] -= factor * table[i, j]


@compiled_unlocked
def track(
    slopes: Array,
    which: Array,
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

    under ds_{t+1} = [A B] [ds_t, du_t] + defect_t. [A B] is `slopes[which[t]]`, e is `errors`, and
    Q weighs the present state only.
    """
    (steps, n_u), size, d = du.shape, ds.shape[1], len(Q)
    width = size + n_u
    gains = np.empty((steps, n_u, size + 1))  # the last column is the constant term
    P, p = final.copy(), np.array([dot(row, errors[steps], size) for row in final])
    ahead, both = np.zeros((width, size)), np.zeros((width, width + 1))
    turned, H, coupling = np.zeros((size, width + 1)), np.zeros((n_u, n_u)), np.zeros((n_u, size))
    for t in range(steps - 1, -1, -1):
        ahead[:], both[:] = 0.0, 0.0
        _product(slopes[which[t]], P, ahead)
        for i in range(size):
            for j in range(width):
                turned[i, j] = ahead[j, i]
            turned[i, width] = p[i] + dot(P[i], defects[t], size)
        _product(slopes[which[t]], turned, both)
        for i in range(n_u):
            for j in range(n_u):
                H[i, j] = both[size + i, size + j] + R[i, j]
            for j in range(size):
                gains[t, i, j], coupling[i, j] = both[size + i, j], -both[size + i, j]
            H[i, i] += stiffness[t, i]
            gains[t, i, size] = both[size + i, width]
        _solve(H, gains[t])
        for i in range(size):
            both[i, size] = both[i, width]
        _product(coupling, gains[t], both)
        for i in range(size):
            p[i] = both[i, size] + (dot(Q[i], errors[t], d) if i < d else 0.0)
            for j in range(size):
                P[i, j] = (both[i, j] + both[j, i]) / 2 + (Q[i, j] if max(i, j) < d else 0.0)
    for t in range(steps):
        for i in range(n_u):
            du[t, i] = -gains[t, i, size] - dot(gains[t, i], ds[t], size)
        for i in range(size):
            row = slopes[which[t], i]
            ds[t + 1, i] = defects[t, i] + dot(row, ds[t], size) + dot(row[size:], du[t], n_u)
