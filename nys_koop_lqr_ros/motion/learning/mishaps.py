"""What shows in a run's states that it was no true repeat of its path."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...constants import LEAST_MOVE, LONGEST_GAP, NOISE_SPAN, PULL, SLOWED, STRAYED
from ...models.koopman import KoopmanModel
from ..routes import ASTRAY
from .runs import Run

ELSEWHERE = "it started elsewhere"


@dataclass(frozen=True, eq=False)
class Inspector:
    """Judges the learned `channels`. With their `weights`, errors have comparable sizes."""

    model: KoopmanModel
    channels: Array
    weights: Array

    def errors(self, run: Run) -> Array | str:
        """Return the errors at each dt for as long as the run was measured, or what is wrong."""
        times, errors = run.measured
        if not run.is_complete:
            return "it did not reach its end"
        steps = np.diff(times, prepend=0.0)
        if not np.isfinite(errors[:, self.channels]).all() or steps[1:].min(initial=0) < 0:
            return "its states are not finite, or out of order"
        if steps[times - steps < run.seconds].max(initial=0) > max(LONGEST_GAP, 3.5 * run.dt):
            return "its states have a gap"
        gaps = np.flatnonzero(steps > max(LONGEST_GAP, 3.5 * run.dt))  # after the path's end
        last = times[gaps[0] - 1 if len(gaps) else -1]
        grid = run.dt * np.arange(min(round(last / run.dt) + 1, len(run.wanted)))
        return np.column_stack([np.interp(grid, times, errors[:, j]) for j in self.channels])

    def mishap(self, wanted: Array, expected: Array, errors: Array) -> str:
        """Return what went wrong in a run, or nothing. The model `expected` these states of it."""
        wanted, expected = (rows[: len(errors), self.channels] for rows in (wanted, expected))
        width = self.model.data.state_width[self.channels]
        if (np.abs(errors[0]) > self._slack).any():
            return ELSEWHERE
        if self._stood_still(expected, wanted + errors):
            return "it was blocked"
        surprise = wanted + errors - expected
        if self._fell_behind(expected * self.weights, surprise * self.weights):
            return "it was slowed"
        if (
            surprise.std(axis=0) > np.maximum(STRAYED * expected.std(axis=0), ASTRAY * width)
        ).any():
            return "it was far from its path, as when it is slowed or blocked"
        return ""

    def is_displaced(self, errors: Array, best: Array) -> bool:
        """Whether a run differs from the best mostly by a worse start. A new load would last."""
        rows = min(len(errors), len(best))
        ours, theirs = (np.linalg.norm(table[0] * self.weights) for table in (errors, best))
        change = np.linalg.norm((errors[:rows] - best[:rows]) * self.weights) / np.sqrt(rows)
        noise = np.linalg.norm(self.model.dynamics.noise[self.channels] * self.weights)
        return bool(ours - theirs > max(2 * change, NOISE_SPAN * noise))

    @property
    def _slack(self) -> Array:
        """How far a sound run may be from its plan, with the noise of the sensors."""
        model = self.model
        return (ASTRAY * model.data.state_width + NOISE_SPAN * model.dynamics.noise)[self.channels]

    def _stood_still(self, expected: Array, measured: Array) -> bool:
        """Whether a channel kept its value for some time in which it should have gone far."""
        width, noise = self.model.data.state_width, self.model.dynamics.noise
        still = np.maximum(LEAST_MOVE * PULL * width, NOISE_SPAN * noise)[self.channels]
        ranges = np.array([[measured, expected]] * 2)  # the least and the greatest from each row on
        span = 1
        while span < ranges.shape[2]:
            least, most = ranges
            ranges = np.array(
                [
                    np.minimum(least[:, :-span], least[:, span:]),
                    np.maximum(most[:, :-span], most[:, span:]),
                ]
            )
            moved, planned = ranges[1] - ranges[0]
            if not (stood := moved <= still).any():
                return False
            if (stood & (planned > self._slack)).any():
                return True
            span += span
        return False

    def _fell_behind(self, expected: Array, surprise: Array) -> bool:
        """Whether a lag that grows with time explains most of what a steady one does not."""
        if (rows := len(expected)) < 10:
            return False
        speed, time = np.gradient(expected, axis=0), np.arange(rows)[:, np.newaxis]
        columns = [(c - c.mean(axis=0)).ravel() for c in (speed, expected, speed * time, surprise)]
        *causes, target = columns
        left, slowing = [], 0.0
        for count in (2, 3):
            basis = np.column_stack(causes[:count])
            fit = np.linalg.lstsq(basis, target, rcond=None)[0]
            left.append(np.linalg.norm(target - basis @ fit))
            slowing = -fit[-1]
        return bool(left[1] < left[0] / 2 and slowing > SLOWED and slowing * rows > 2)
