"""What a tracker makes of some points: it adds noise, and loses a few for a while at a time."""

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array, as_finite, per_channel
from ..base.errors import NysKoopError

MAX_HIDDEN = 0.9
_CHANGE = 0.1  # the chance, at each look, that it is drawn anew whether a point is hidden


class Camera:
    """Its draws are the same in every run of a program."""

    def __init__(self, points: int, noise: ArrayLike, hidden: float) -> None:
        self._noise, share = per_channel("noise", noise, 3 * points), as_finite("hidden", hidden)
        if (self._noise < 0).any():
            raise NysKoopError(f"noise must be 0 or more metres, not {self._noise.min():g}.")
        if share.ndim or not 0 <= share <= MAX_HIDDEN:
            raise NysKoopError(f"hidden must be a share from 0 to {MAX_HIDDEN}, not {hidden!r}.")
        self._share, self._rng = float(share), np.random.default_rng(0)
        self._hidden = self._rng.random(points) < self._share

    def see(self, points: Array) -> Array:
        """Return x, y, z of (n, 3) points in one row, with NaN for those that are hidden."""
        change, draw = self._rng.random((2, len(points)))
        self._hidden = np.where(change < _CHANGE, draw < self._share, self._hidden)
        seen = points.ravel() + self._noise * self._rng.standard_normal(points.size)
        return np.where(np.repeat(self._hidden, 3), np.nan, seen)
