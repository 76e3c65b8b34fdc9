"""Which states follow the commands in proportion, and how late."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..data.trajectory import Trajectory

_LAGS = 50  # to try
_UNEXPLAINED = 0.5  # of its variance: a state with more does not follow
_OWN = 0.3  # of its spread: what a state must move by that the others chosen do not tell


@dataclass(frozen=True, eq=False)
class Following:
    """For each state, a linear fit to the commands at the one lag that suits it best."""

    lags: Array  # (d,), s
    unexplained: Array  # (d,), as a share of the variance
    gains: Array  # (n_u, d), in spreads of both

    @classmethod
    def of(cls, run: Trajectory, longest: float) -> "Following":
        """Try lags of up to `longest` seconds."""
        most = min(round(longest / run.dt), run.steps // 3)
        lags = np.unique(np.linspace(0, most, _LAGS).round().astype(int))
        states, gains, left = _standard(run.states[most : run.steps]), [], []
        for lag in lags:
            sent = _standard(run.inputs[most - lag : run.steps - lag])
            gains.append(np.linalg.lstsq(sent, states, rcond=None)[0])
            left.append(np.mean((states - sent @ gains[-1]) ** 2, axis=0))
        best, each = np.argmin(left, axis=0), np.arange(states.shape[1])
        unexplained = np.where(states.any(axis=0), np.min(left, axis=0), 1.0)
        return cls(lags[best] * run.dt, unexplained, np.array(gains)[best, :, each].T)

    @property
    def follows(self) -> Array:
        return self.unexplained < _UNEXPLAINED

    def independent(self, among: Array) -> Array:
        """Return as many of these states as the commands can set one by one, the earliest first."""
        chosen, left = [], self.gains.copy()
        for j in np.flatnonzero(among & self.follows):
            if (size := np.linalg.norm(left[:, j])) > _OWN:
                left -= np.outer(left[:, j], left[:, j] @ left) / size**2
                chosen.append(j)
        return np.array(chosen, int)


def _standard(table: Array) -> Array:
    spread = table.std(axis=0)
    return (table - table.mean(axis=0)) / np.where(np.ptp(table, axis=0) > 0, spread, np.inf)
