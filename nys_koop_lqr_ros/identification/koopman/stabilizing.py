"""Moving the eigenvalues of A that lie outside the unit circle onto it."""

import numpy as np
from scipy.linalg import rsf2csf, schur

from ...base.arrays import Array
from ..ridge import ridge

_RADIUS = 1 - 1e-6  # so that rounding leaves none outside


def stabilized(A: Array, z: Array, constant: bool) -> Array:
    """Return A with a spectral radius of at most 1, and its other eigenvalues as they were.

    Where the columns of V span the growing modes, A + V Δ M with M V = I changes their eigenvalues
    alone. Of all such M, this takes the one that changes the predictions from the lifted states
    `z` least. A `constant` at the end of the lift keeps its row.
    """
    size = len(A) - constant
    T, Z, growing = schur(A[:size, :size], sort="ouc")
    if not growing:
        return A
    T, V = T[:growing, :growing], np.pad(Z[:, :growing], ((0, int(constant)), (0, 0)))
    moduli = np.abs(np.diag(rsf2csf(T, np.eye(growing))[0]))
    # A row of T holds one eigenvalue, or half of a conjugate pair, so it can be scaled as a whole.
    change = (_RADIUS / moduli - 1)[:, np.newaxis] * T
    spread = ridge(z.T @ z / len(z), V, 1e-9)
    return A + V @ change @ np.linalg.solve(V.T @ spread, spread.T)
