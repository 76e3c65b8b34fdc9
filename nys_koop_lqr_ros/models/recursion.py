"""Running z⁺ = A z + B u from many starts at once."""

import numpy as np

from ..base.arrays import Array


class Recursion:
    """[A B], with the rows that only copy a delayed value set apart: they need no product."""

    def __init__(self, A: Array, B: Array) -> None:
        G = np.hstack([A, B])
        copies = (np.count_nonzero(G, axis=1) == 1) & (A == 1).any(axis=1)
        self._computed, self._copied = np.flatnonzero(~copies), np.flatnonzero(copies)
        self._sources = np.abs(G[copies]).argmax(axis=1)
        self._G, self._size = G[~copies], len(A)

    def forward(self, z: Array, u: Array) -> Array:
        """Return the next z (p, n), for z (p, n) and u (n_u, n)."""
        after = np.empty(z.shape, np.result_type(z, self._G))
        after[self._computed] = self._G @ np.vstack([z, u])
        after[self._copied] = z[self._sources]
        return after

    def backward(self, by_after: Array) -> Array:
        """Return Aᵀ `by_after`, for a model in which no value is copied twice."""
        by_z = self._G[:, : self._size].T @ by_after[self._computed]
        by_z[self._sources] += by_after[self._copied]
        return by_z


def roll_forward(A: Array, B: Array, C: Array, z: Array, inputs: Array) -> Array:
    """Return C z after each of `inputs` (H, n, n_u), from n lifted starts (n, p): (H, n, d).

    An unstable model may overflow to infinity or NaN, silently.
    """
    recursion, z = Recursion(A, B), z.T
    read = np.flatnonzero(C.any(axis=0))
    C, states = C[:, read], np.empty((len(inputs), z.shape[1], len(C)))
    with np.errstate(over="ignore", invalid="ignore"):
        for step, u in enumerate(inputs):
            z = recursion.forward(z, u.T)
            states[step] = z[read].T @ C.T
    return states
