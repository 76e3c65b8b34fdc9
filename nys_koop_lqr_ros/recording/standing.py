"""The effort that holds an arm still, as a recording shows it."""

import numpy as np

from ..base.arrays import Array

_NEIGHBOURS = 0.1  # the share of a recording that counts as near a pose


def standing_effort(q: Array, speeds: Array, u: Array, pose: Array) -> Array:
    """Return the effort that holds `pose`, from rows of a recording and no model.

    Near the pose, u ≈ g + K (q − pose) + D q̇ + M q̈. This is g, within the efforts seen there.
    """
    amount = max(round(_NEIGHBOURS * len(q)), 30 * q.shape[1])
    rows = np.argsort(np.linalg.norm(q[:-1] - pose, axis=1))[:amount]
    terms = np.hstack([q[rows] - pose, speeds[rows], speeds[rows + 1] - speeds[rows]])
    terms /= np.maximum(np.sqrt((terms**2).mean(axis=0)), 1e-12)
    spread = terms - terms.mean(axis=0)
    mean = u[rows].mean(axis=0)
    normal = spread.T @ spread + 0.01 * len(rows) * np.eye(terms.shape[1])
    g = mean - terms.mean(axis=0) @ np.linalg.solve(normal, spread.T @ (u[rows] - mean))
    return np.clip(g, u[rows].min(axis=0), u[rows].max(axis=0))
