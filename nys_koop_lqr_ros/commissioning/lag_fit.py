"""Which states follow the commands in proportion, and how late."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, standardised
from ..data.trajectory import Trajectory

_LAGS = 50  # to try
_UNEXPLAINED = 0.5  # of its variance: a state with more does not follow
_OWN = 0.3  # of its spread: what a state must move by that the others chosen do not tell
_COUPLED = 0.15  # of a joint's own motion: less may be its noise, or a neighbour's inertia


@dataclass(frozen=True, eq=False)
class LagFit:
    """A linear fit of each state to the commands, at the one lag that suits it best."""

    lags: Array  # (d,), s
    follows: Array  # (d,), whether the fit explains most of the state
    gains: Array  # (n_u, d), in spreads of both
    spreads: Array  # (n_u,), of the commands

    @classmethod
    def of(cls, run: Trajectory, longest: float) -> "LagFit":
        """Try lags of up to `longest` seconds."""
        most = min(round(longest / run.dt), run.steps // 3)
        lags = np.unique(np.linspace(0, most, _LAGS).round().astype(int))
        states = standardised(run.states[most : run.steps])
        gains, left = [], []
        for lag in lags:
            sent = standardised(run.inputs[most - lag : run.steps - lag])
            gains.append(np.linalg.lstsq(sent, states, rcond=None)[0])
            left.append(np.mean((states - sent @ gains[-1]) ** 2, axis=0))
        best = np.argmin(left, axis=0)
        follows = states.any(axis=0) & (np.min(left, axis=0) < _UNEXPLAINED)
        chosen = np.array(gains)[best, :, np.arange(len(best))].T
        return cls(lags[best] * run.dt, follows, chosen, run.inputs.std(axis=0))

    def coupling(self, measured: Array) -> Array:
        """Return (n_u, n_u) how far each input moves each joint, as a share of the joint's own.

        `measured` is the state that each input commands. One with −1 is coupled to no other.
        """
        slopes = self.gains[:, measured] / np.c_[np.where(self.spreads > 0, self.spreads, np.inf)]
        known = (measured >= 0) & (slopes.diagonal() > 0)
        shares = np.divide(slopes, slopes.diagonal(), out=np.eye(len(slopes)), where=known)
        return np.where(np.abs(shares) > _COUPLED, shares, 0.0)

    def independent(self, among: Array) -> Array:
        """Return as many of these states as the commands can set one by one, the earliest first."""
        chosen = []
        left = self.gains.copy()
        for j in np.flatnonzero(among & self.follows):
            if (size := np.linalg.norm(left[:, j])) > _OWN:
                left -= np.outer(left[:, j], left[:, j] @ left) / size**2
                chosen.append(j)
        return np.array(chosen, int)
