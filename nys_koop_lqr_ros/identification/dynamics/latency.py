"""Finding the commands' dead time, by which lag of them explains the next step best."""

import numpy as np

from ...base.arrays import Array
from ...base.constants import SOME_STEPS, TIE
from ...base.limits import MAX_LATENCY
from ...data.trajectory import Trajectory
from ...models.embedding import as_arrived, lag_weights, long_enough
from ..ridge import ridge
from .regressors import Frame, Regressors

LATENCY_STEPS, LATENCY_SECONDS = 60, 0.36  # what one search covers, and what is covered at any rate
LATENCY_COLUMNS = 700  # lags times inputs
LATENCY_APART = 10  # steps by which one input's may differ from the others'
ONSET = 0.1  # the share of all that the inputs explain, at which a lag has begun to act
_FRACTIONS = np.arange(-1, 1.01, 0.1)


def find_latency(runs: list[Trajectory], frame: Frame, delays: int) -> Array:
    """Return each input's dead time in steps, for a model with the given delays.

    With no delays, the best lag is the dead time, to a tenth of a step. With delays, the model
    mixes several lags by itself, so the dead time is the longest that loses nothing.
    At a high rate, a search on every few samples finds where to look.
    """
    if not (n_u := len(frame.data.input_mean)):
        return np.zeros(0)
    span = max(min(LATENCY_STEPS, LATENCY_COLUMNS // n_u) - delays, 1)
    stride, skipped = int(np.ceil(min(LATENCY_SECONDS / runs[0].dt, MAX_LATENCY - span) / span)), 0
    if stride > 1 and (coarse := [run[::stride] for run in runs if run.steps > 8 * stride]):
        rough = _search(coarse, Frame.of(coarse, frame.data), delays).min()
        skipped = max(int(stride * rough) - 2 * span // 3, 0)
    later = [as_arrived(run, np.full(n_u, skipped)) for run in runs if run.steps > skipped]
    return skipped + _search(later, frame, delays)


def _search(runs: list[Trajectory], frame: Frame, delays: int) -> Array:
    n_u, typical = len(frame.data.input_mean), int(np.median([run.steps for run in runs]))
    pairs = sum(run.steps for run in runs)
    longest = min(LATENCY_STEPS, typical // 4, pairs // 20, LATENCY_COLUMNS // n_u) - delays
    if longest < 1 or not len(frame.U):
        return np.zeros(n_u)
    fits = _LagFits(runs, frame, delays, longest)
    common = np.array([fits.loss(np.full(n_u, lag)) for lag in range(longest + 1)])
    lag, slack = int(common.argmin()), fits.slack
    if common[-1] - common[lag] < slack and common[0] - common[lag] < slack:
        return np.zeros(n_u)  # no lag matters: the log does not show what the inputs do
    if delays:
        while lag < longest and common[lag + 1] < common.min() + slack:
            lag += 1
    elif common[0] < common[lag] + slack:
        lag = 0
    onset = fits.onset(lag + delays)
    latency = np.full(n_u, float(min(lag, onset)))
    if delays:
        return latency
    # All inputs together, then each alone, unless some only ever moved together.
    searches = [(np.ones(n_u), _FRACTIONS, onset + 1)]
    for alone in np.eye(n_u)[: n_u * (1 < n_u == len(frame.U))]:
        searches += [
            (alone, np.arange(-LATENCY_APART, LATENCY_APART + 1), longest),
            (alone, _FRACTIONS, longest),
        ]
    for direction, shifts, most in searches:
        trials = np.clip(latency + np.outer(shifts, direction), 0, min(most, longest)).round(1)
        losses = [fits.loss(trial) for trial in trials]
        if min(losses) < fits.loss(latency) - slack:
            latency = trials[np.argmin(losses)]
    return latency


class _LagFits:
    """Least squares on any mix of lags, after what the states explain is taken out."""

    def __init__(self, runs: list[Trajectory], frame: Frame, delays: int, longest: int) -> None:
        self._delays, self._history = delays, delays + longest
        self._n_u = len(frame.data.input_mean)
        data, history = frame.data, self._history
        kept, room = [], SOME_STEPS
        for run in long_enough(runs, history):
            if room > 0:
                kept.append(run.window(0, min(run.steps, history + room)))
                room -= kept[-1].steps - history
        regressors = Regressors.drawn(frame, kept, delays, min(60, (SOME_STEPS - room) // 50))
        rows, _ = regressors.table([run.window(longest, run.steps) for run in kept])
        # Channels, and not a field's modes: the few that a command drives show best when it acts.
        moves = np.vstack([np.diff(run.states[history:], axis=0) for run in kept]) / frame.scale
        moves = moves[:, :: -(-moves.shape[1] // LATENCY_COLUMNS)]
        constant = regressors.linear - len(frame.U) - 1
        rows = rows[
            :, np.r_[: (delays + 1) * len(frame.X), constant, regressors.plain : rows.shape[1]]
        ]
        lags = np.arange(history + 1)
        sent = np.vstack(
            [run.inputs[np.arange(history, run.steps)[:, None] - lags] for run in kept]
        )
        both = np.hstack(
            [((sent - data.input_mean) / data.input_scale).reshape(len(sent), -1), moves]
        )
        cross, n = rows.T @ both / len(rows), len(rows)
        self._left = both.T @ both / n - cross.T @ ridge(rows.T @ rows / n, cross, 1e-10)
        self._floor = 1e-8 * np.mean(moves**2, axis=0) + 1e-12 * np.mean(moves**2) + 1e-300
        self._chance = moves.shape[1] * self._n_u / (2 * n)  # what the columns of any lag gain
        # What chance alone gains by the choice of a lag, with a wide margin.
        self.slack = TIE - 1 + 4 * np.sqrt(moves.shape[1] * sent.shape[2] * (delays + 1)) / n

    def loss(self, latency: Array) -> float:
        """Return the sum over the targets of the logarithm of the error."""
        return self._loss(lag_weights(latency, self._delays, self._history))

    def onset(self, last: int) -> int:
        """Return the first lag, up to `last`, that the later ones cannot stand in for.

        An old command may predict well because it tells of a hidden state. No dead time is longer
        than the age of a command that acts.
        """
        unit = np.eye(self._n_u * (self._history + 1))[: self._n_u * (last + 1)]
        losses = np.array([self._loss(unit[self._n_u * lag :]) for lag in range(last + 2)])
        losses += self._chance * np.arange(last + 1, -1, -1)
        enough = max(self.slack, ONSET * (losses[-1] - losses[0]))
        return int(np.argmax(np.append(losses[1:-1] > losses[0] + enough, True)))

    def _loss(self, mix: Array) -> float:
        size = mix.shape[1]
        cross = mix @ self._left[:size, size:]
        explained = cross * ridge(mix @ self._left[:size, :size] @ mix.T, cross, 1e-9)
        left = np.diag(self._left)[size:] - explained.sum(axis=0)
        return float(np.log(np.maximum(left, 0) + self._floor).sum() / 2)
