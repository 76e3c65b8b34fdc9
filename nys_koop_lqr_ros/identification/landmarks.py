"""Choosing the Nyström landmarks."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Array
from ..data.trajectory import Trajectory
from ..models.embedding import draw_states
from ..models.kernels import kernel_matrix

SAMPLINGS = ("shared", "successor", "independent", "cholesky")
_CANDIDATES = 4000  # the states to pick from: it bounds the time, however long the logs


def draw_landmarks(
    runs: Sequence[Trajectory],
    m: int,
    sampling: str,
    delays: int,
    kernel: str,
    lengthscale: Array,
    seed: int,
) -> tuple[Array, Array | None]:
    """Return at most m output landmarks, and the input landmarks where they differ.

    shared        uniformly from the next states, for both sides
    successor     input landmarks uniformly from the states, output landmarks one step later
    independent   each side uniformly from its own states
    cholesky      from the next states by randomly pivoted Cholesky, for both sides
    """
    if m == 0:
        return np.empty((0, len(lengthscale))), None
    rng = np.random.default_rng(seed)
    if sampling == "cholesky":
        _, pool = draw_states(runs, delays, max(_CANDIDATES, 2 * m), rng)
        return pool[pivoted_cholesky(pool, m, kernel, lengthscale, rng)], None
    now, after = draw_states(runs, delays, m, rng)
    if sampling == "independent":
        now, _ = draw_states(runs, delays, m, rng)
    return after, None if sampling == "shared" else now


def pivoted_cholesky(
    points: Array, m: int, kernel: str, lengthscale: Array, rng: np.random.Generator
) -> list[int]:
    """Pick rows with probability proportional to what the earlier picks leave unexplained.

    It stops short of m once the picks explain every point to rounding error. Proposals come in
    blocks and are thinned by rejection, which keeps the distribution and uses matrix products.
    """
    factor = np.empty((min(m, len(points)), len(points)))
    residual = np.ones(len(points))
    picks: list[int] = []
    while len(picks) < len(factor) and residual.max() > 1e-10:
        proposals = rng.choice(len(points), 16, p=residual / residual.sum())
        needed = residual[proposals] * rng.random(len(proposals))
        first = len(picks)
        rows = kernel_matrix(kernel, points[proposals], points, lengthscale)
        rows -= factor[:first, proposals].T @ factor[:first]
        for row, pivot, least in zip(rows, proposals, needed, strict=True):
            rank = len(picks)
            if rank < len(factor) and residual[pivot] > max(least, 1e-12):
                row -= factor[first:rank, pivot] @ factor[first:rank]
                factor[rank] = row / np.sqrt(residual[pivot])
                residual = np.maximum(residual - factor[rank] ** 2, 0)
                residual[pivot] = 0
                picks.append(int(pivot))
    return picks
