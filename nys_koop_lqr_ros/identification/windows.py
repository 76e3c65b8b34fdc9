"""Cutting recordings into back-to-back forecasts, and scoring them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter

import numpy as np

from ..base.arrays import Array
from ..data.trajectory import Trajectory
from ..models.embedding import embed_at, long_enough


@dataclass(frozen=True, eq=False)
class Windows:
    """n forecasts of up to H steps. Shorter ones are padded, and masked out by `valid`."""

    starts: Array  # (n, D)
    inputs: Array  # (H, n, n_u)
    states: Array  # (H, n, d), what was recorded after each input
    valid: Array  # (H, n)

    def squared_error(self, forecast: Array) -> Array:
        """Return (H, n, d) squared errors: 0 in the padding, infinite where a forecast blew up."""
        with np.errstate(over="ignore", invalid="ignore"):
            squared = (forecast - self.states) ** 2
        squared[np.isnan(squared)] = np.inf
        squared[~self.valid] = 0
        return squared

    def mean_squared_error(self, forecast: Array) -> float:
        """Return the mean over every forecast step and channel."""
        with np.errstate(over="ignore"):
            total = self.squared_error(forecast).sum()
        return float(total / (self.valid.sum() * self.states.shape[2]))


def cut_windows(
    runs: Sequence[Trajectory],
    delays: int,
    horizon: int | None,
    first: int | None = None,
    most: int | None = None,
    history: int | None = None,
) -> Windows:
    """Cover each episode from sample `first` on, by default the first that has enough history.

    A horizon of None is the whole episode. With `most`, the forecasts are not back to back:
    that many are spread evenly, and overlap where the data is short.
    """
    first = max(delays, history or 0) if first is None else first
    runs = long_enough(runs, first)
    longest = max(run.steps for run in runs) - first
    horizon = min(horizon or longest, longest)
    stride = horizon
    if most is not None:
        stride = int(np.clip(sum(run.steps - first for run in runs) // most, 1, horizon))
    short = 0 if stride == horizon else horizon - 1  # overlapping forecasts run their full length
    places = [
        (run, time)
        for run in runs
        for time in range(first, max(run.steps - short, first + 1), stride)
    ]
    if most is not None and len(places) > most:
        places = [places[index] for index in np.linspace(0, len(places) - 1, most).astype(int)]
    parts = []
    for run, group in groupby(places, itemgetter(0)):
        times = np.array([time for _, time in group])
        steps = times + np.arange(horizon)[:, np.newaxis]
        valid = steps < run.steps
        ahead = (
            table[steps * valid] * valid[..., np.newaxis] for table in (run.inputs, run.states[1:])
        )
        parts.append((embed_at(run, times, delays, history), *ahead, valid))
    starts, *others = zip(*parts, strict=True)
    return Windows(np.vstack(starts), *(np.concatenate(each, axis=1) for each in others))
