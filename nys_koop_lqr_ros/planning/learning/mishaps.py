"""What shows in a run's states that it was no true repeat of its path."""

import math
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array
from ...base.constants import LEAST_MOVE, LONGEST_GAP, NOISE_SPAN, PULL, STRAYED
from ...models.koopman import KoopmanModel
from ...solvers.roles import speeds_along
from ..routes import ASTRAY
from .runs import Run

ELSEWHERE = "it started elsewhere"
_EXPLAINED = 0.65  # of the error, at most, is left by the cause that it is laid to


@dataclass(frozen=True, eq=False)
class Inspector:
    """Judges the learned `channels`. With their `weights`, errors have comparable sizes.

    Attributes:
        ramp: The steps from rest to full speed.
    """

    model: KoopmanModel
    channels: Array
    weights: Array
    ramp: int

    def errors(self, run: Run) -> Array | str:
        """Return the errors at each dt for as long as the run was measured, or what is wrong."""
        times, errors = run.measured
        if not run.is_complete:
            return "it did not reach its end"
        steps = np.diff(times, prepend=0.0)
        if not np.isfinite(errors[:, self.channels]).all() or steps[1:].min(initial=0) < 0:
            return "its states are not finite, or out of order"
        gaps = np.flatnonzero(steps > max(LONGEST_GAP, 3.5 * run.dt))
        if len(gaps) and not (gaps[0] and times[gaps[0] - 1] >= run.seconds):
            return "its states have a gap"
        last = max(times[gaps[0] - 1 if len(gaps) else -1], 0)
        grid = run.dt * np.arange(min(round(last / run.dt) + 1, len(run.wanted)))
        return np.column_stack([np.interp(grid, times, errors[:, j]) for j in self.channels])

    def starts_elsewhere(self, errors: Array, best: Array | None) -> bool:
        """Whether a run starts far from its path, or differs from the `best` mostly by its start.

        A new load shows at the start too, but it lasts.
        """
        far = bool((np.abs(errors[0]) > ASTRAY * self._width + self._noise).any())
        if far or best is None:
            return far
        rows = min(len(errors), len(best))
        ours, theirs = (np.linalg.norm(table[0] * self.weights) for table in (errors, best))
        change = np.linalg.norm((errors[:rows] - best[:rows]) * self.weights) / np.sqrt(rows)
        return bool(ours - theirs > max(2 * change, np.linalg.norm(self._noise * self.weights)))

    def mishap(self, wanted: Array, expected: Array, errors: Array) -> str:
        """Return what went wrong along a run, or nothing. The model `expected` these states."""
        # A plan counts on commands that were sent ahead, so a path that sets out at once is late.
        first = min(2 * math.ceil(self.model.dynamics.latency.max()), len(errors) - 1)
        rows, errors = slice(first, len(errors)), errors[first:]
        wanted, expected = wanted[rows, self.channels], expected[rows, self.channels]
        surprise = wanted + errors - expected
        if self._fell_behind(expected * self.weights, surprise * self.weights, first):
            return "it was slowed"
        poses = ~speeds_along(wanted, self.model.dt)  # A ringing speed may well stand, or stray.
        if (self._stood_still(expected, wanted + errors) & poses).any():
            return "it was blocked or held back"
        most = np.maximum(STRAYED * expected.std(axis=0), ASTRAY * self._width)
        return "it was far from its path" if (surprise.std(axis=0) > most)[poses].any() else ""

    @property
    def _width(self) -> Array:
        return self.model.data.state_width[self.channels]

    @property
    def _noise(self) -> Array:
        """More than a sensor at rest spans."""
        return NOISE_SPAN * self.model.dynamics.noise[self.channels]

    def _stood_still(self, expected: Array, measured: Array) -> Array:
        """Return which channels kept their value for some time in which they should have gone far.

        Friction holds it only while it is slow, so at speed a shorter way shows a blockage.
        """
        width, noise = self._width, self._noise
        still = np.maximum(LEAST_MOVE * PULL * width, noise)
        typical = self.model.dynamics.step_size[self.channels]
        least = most = np.array([measured, expected])  # over the `steps` from each row on
        steps, stuck = 0, np.zeros(len(width), bool)
        while (more := steps // 3 + 1) < least.shape[1]:
            least = np.minimum(least[:, :-more], least[:, more:])
            most, steps = np.maximum(most[:, :-more], most[:, more:]), steps + more
            moved, planned = most - least
            if not (stood := moved <= still).any():
                break
            far = np.clip(steps * typical, PULL * width, ASTRAY * width) + noise
            stuck |= (stood & (planned > far)).any(axis=0)
        return stuck

    def _fell_behind(self, expected: Array, surprise: Array, first: int) -> bool:
        """Whether a lag that grows from the start explains the error, and a steady one does not."""
        if len(expected) < self.ramp or not (speed := np.gradient(expected, axis=0)).any():
            return False
        stretch = speed * (first + np.arange(len(expected)))[:, np.newaxis]
        centred = [(c - c.mean(axis=0)).ravel() for c in (speed, stretch, expected, surprise)]
        *lags, gain, target = centred
        left = []
        for basis in (np.column_stack([lag, gain]) for lag in lags):
            fit = np.linalg.lstsq(basis, target, rcond=None)[0]
            left.append(np.linalg.norm(target - basis @ fit))
        typical_lag = -fit[0] * np.linalg.norm(stretch) / np.linalg.norm(speed)
        return bool(typical_lag > self.ramp / 4 and left[1] < _EXPLAINED * left[0])
