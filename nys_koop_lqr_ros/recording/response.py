"""Whether a plant responds to its commands at all."""

import numpy as np

from ..base.arrays import Array, standardised
from .log import Recording

LEAST_SECONDS, LEAST_ROWS = 2.0, 60  # any sooner, a slow plant would seem not to respond
WINDOW = 4
"""The newest rows that are looked at, in multiples of the least."""
_LAGS = (0, 2, 5, 12)  # steps that a command may take to show
_CHANNELS = 12  # those that move most: it bounds the time, on a cloth too
_SIGNIFICANT = 5.0  # an F ratio that noise alone all but never reaches


def responds(recording: Recording) -> bool | None:
    """Return whether commands help to predict any state's next value; None if it is too early."""
    terms = len(_LAGS) * recording.u.shape[1]
    least = max(round(LEAST_SECONDS / recording.dt), LEAST_ROWS, 5 * terms)
    usable = [np.arange(span.start + _LAGS[-1], span.stop - 1) for span in recording.episodes()]
    rows = np.concatenate([np.empty(0, int), *usable])[-WINDOW * least :]
    if len(rows) < least:
        return None
    rows = rows[:: max(len(rows) // max(1000, 5 * terms), 1)]
    x = recording.x
    commands = np.hstack([recording.u[rows - lag] for lag in _LAGS])
    if not np.ptp(commands, axis=0).any():
        return None
    moved = np.fmax.reduce(x[rows], axis=0) - np.fmin.reduce(x[rows], axis=0)
    for i in np.argsort(-moved)[:_CHANNELS]:
        change = x[rows + 1, i] - x[rows, i]
        seen = np.isfinite(change + x[rows - 1, i])
        if seen.sum() <= terms + 3:
            continue
        change = change[seen]
        regressors = standardised(np.column_stack([x[rows, i], x[rows - 1, i], commands])[seen])
        alone = _unexplained(regressors[:, :2], change)
        helped = _unexplained(regressors, change)
        gain = (alone - helped) / terms * (len(change) - terms - 3)
        if gain > _SIGNIFICANT * helped + 1e-20 * (change @ change):
            return True
    return False


def _unexplained(regressors: Array, target: Array) -> float:
    """Return the sum of squares that a fit to centred regressors leaves."""
    target = target - target.mean()
    left = target - regressors @ np.linalg.lstsq(regressors, target, rcond=1e-9)[0]
    return float(left @ left)
