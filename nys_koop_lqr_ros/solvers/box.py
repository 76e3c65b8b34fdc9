"""A small quadratic program within a box, by active sets.

SciPy's bounded solvers would do for `solve_box`, but take the node half a second to import.
"""

import numpy as np

from ..base.arrays import Array
from ..base.jit import add_scaled, compiled, dot


def solve_box(H: Array, g: Array, low: Array, high: Array) -> Array:
    """Return the u that minimises uᵀHu/2 + gᵀu for low ≤ u ≤ high, with H positive definite."""
    n, origin = len(g), np.clip(np.zeros(len(g)), low, high)
    u, bound, system = np.zeros(n), np.zeros(n), np.zeros((n, n + 1))
    minimise(
        np.array(H, order="C"), g + H @ origin, low - origin, high - origin, u, bound, system, n
    )
    return np.where(bound > 0, high, np.where(bound < 0, low, np.clip(origin + u, low, high)))


@compiled
def solve_free(H: Array, bound: Array, system: Array, n: int, columns: int) -> None:
    """Solve for the free inputs, in place, given those that are bound.

    `system` has n rows. After n columns of scratch it holds the right-hand sides: for a free input
    that of its row of H, and for a bound one its value.
    """
    for i in range(n):
        for j in range(n):
            system[i, j] = H[i, j] if bound[i] == 0 else 1.0 * (i == j)
    for i in range(n):  # the free block is positive definite, so no pivot is zero
        pivot = 1 / system[i, i]
        for j in range(n + columns):
            system[i, j] *= pivot
        for k in range(n):
            if k != i and system[k, i] != 0:
                add_scaled(system[k], -system[k, i], system[i], n + columns)


@compiled
def minimise(
    H: Array, g: Array, low: Array, high: Array, u: Array, bound: Array, system: Array, n: int
) -> None:
    """Write the u that minimises uᵀHu/2 + gᵀu in a box around zero, and its `bound`: −1, 0 or 1.

    The number of rounds is bounded. If they run out, u is still within the box and no worse than 0.
    """
    for i in range(n):
        u[i] = 0.0
        bound[i] = 1.0 * (high[i] <= 0 and g[i] < 0) - 1.0 * (low[i] >= 0 and g[i] > 0)
    for _ in range(3 * n):
        for i in range(n):
            system[i, n] = 0.0 if bound[i] else -g[i] - dot(H[i], u, n)
        solve_free(H, bound, system, n, 1)
        share, blocking = 1.0, -1
        for i in range(n):
            room = (high[i] if system[i, n] > 0 else low[i]) - u[i]
            if abs(room) < share * abs(system[i, n]):
                share, blocking = abs(room / system[i, n]), i
        for i in range(n):
            u[i] += share * system[i, n]
        if blocking >= 0:
            bound[blocking] = 1.0 if system[blocking, n] > 0 else -1.0
            continue
        strongest, released = 0.0, -1
        for i in range(n):
            pull = bound[i] * (g[i] + dot(H[i], u, n))
            if pull > strongest and low[i] < high[i]:
                strongest, released = pull, i
        if released < 0:
            return
        bound[released] = 0.0
