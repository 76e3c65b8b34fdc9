"""Keeping the one step that is sent within the state limits, however far the plan has converged.

An iteration knows only the limits that the last plan touched, so it may end across another.
"""

from ...base.arrays import Array
from ...base.jit import add_scaled, compiled, dot
from ...models.dynamics_step import Tables, linearize
from ..box import minimise
from .forward import excess
from .sweep import room
from .workspace import BEST, FORESIGHT, INPUT_WEIGHTS, PENALTY, Workspace

_ROUNDS = 4  # each may uncover another limit, and a step's time must stay bounded


@compiled
def mend_first_step(model: Tables, work: Workspace, w: Array, P: Array) -> None:
    """Change the first input as little as the local cost to go allows, until no limit is passed."""
    points, slopes, x, small = work.plans[BEST], work.slopes[0], work.squares[0, 0], work.small
    d, n_u = len(work.Q), work.inputs.shape[1]
    size, H, g, move = points.shape[1] - n_u, small[:n_u], small[2 * n_u], small[2 * n_u + 3]
    for _ in range(_ROUNDS):
        linearize(model, points[0], x, slopes)
        add_scaled(x, 1.0, w, d)
        for i in range(n_u):
            g[i] = 0.0
            for k in range(n_u):
                H[i, k] = work.inputs[INPUT_WEIGHTS + i, k]
            for a in range(d):
                for b in range(d):
                    add_scaled(H[i], slopes[a, size + i] * P[a, b], slopes[b][size:], n_u)
        for j in range(len(work.limited)):
            beyond, by_input = excess(work, points[0], x, j), work.squares[0, 1]
            for i in range(n_u if beyond else 0):
                by_input[i] = 0.0
                for a in range(d):
                    by_input[i] += work.limited[j, a] * slopes[a, size + i]
            for i in range(n_u if beyond else 0):
                weight = work.limits[PENALTY, j] * (1 + FORESIGHT) * by_input[i]
                g[i] += weight * beyond
                add_scaled(H[i], weight * (1 + FORESIGHT), by_input, n_u)
        if not dot(g, g, n_u) > 0:
            return
        low, high = small[2 * n_u + 1], small[2 * n_u + 2]
        room(work, points, 0, low, high)
        minimise(H, g, low, high, move, small[2 * n_u + 4], small[n_u : 2 * n_u], n_u)
        add_scaled(points[0][size:], 1.0, move, n_u)
