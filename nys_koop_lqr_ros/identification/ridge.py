"""Regularised least squares, from its normal equations."""

import numpy as np

from ..base.arrays import Array


def ridge(gram: Array, cross: Array, penalty: Array | float) -> Array:
    """Return (gram + diag(penalty))⁻¹ cross."""
    system = gram.copy()
    system[np.diag_indices_from(system)] += penalty
    try:
        return np.linalg.solve(system, cross)
    except np.linalg.LinAlgError:  # a penalty lost to rounding, on dependent columns
        return np.linalg.lstsq(system, cross, rcond=None)[0]
