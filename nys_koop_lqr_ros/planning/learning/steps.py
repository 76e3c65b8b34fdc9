"""The correction that cancels a run's errors on the model, as far as that is sure.

Its change minimises Σ |e + δx|²_Q + |δu|²_R on the dynamics, linearised along the plan. R goes with
the square of the model's error, in the data's units. So a motion that the commands make less of
than the model is wrong by is hardly attempted, and the others are corrected in full. The whole
correction is then smoothed with no lag, so that what is quick cannot pile up from run to run.
"""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array
from ...base.constants import ABOVE_NOISE, DOUBTS, LEARNING_RATES, LEAST_DOUBT
from ...models.koopman import KoopmanModel
from ...solvers.backward import copy_sources
from ...solvers.local import without_dead_time
from ...solvers.tracking import track
from ..planning import Plan, close_knots
from ..smoothing import whittaker
from ..tables import brought_to, fading, lengthened
from .rule import Lesson

_PINNED = 1e6  # times its usual weight, for an input that is not to change
_LEAST_BINS = 8  # to either side, in a mean of powers
_MEDIAN = 0.455  # of a squared normal variable
_ROUNDS = 3  # in which inputs that meet their limits are found


@dataclass(frozen=True, eq=False)
class Stepper:
    """Corrects the `channels`, by their `weights`.

    Attributes:
        ramp: The steps in which a correction comes to rest.
        period: Those of the quickest swing that it has.
    """

    model: KoopmanModel
    channels: Array
    weights: Array
    ramp: int
    period: float

    def step(self, lesson: Lesson, errors: Array, plan: Plan, room: Array, rows: int) -> Array:
        """Return so many rows of the change from the best correction to the next.

        `room` (2, …, n_u) is how far the effect of each command may fall and rise.
        """
        feedback, error = lesson.feedback, np.clip(self.model.dynamics.error, LEAST_DOUBT, 1)
        ds, du = self._cancel(errors, plan, room, DOUBTS[feedback] * error)
        best, change = lengthened(lesson.best, rows), (ds if feedback else du[plan.lead :])[:rows]
        weights = np.full(rows - 2, (self.period / (2 * np.pi)) ** 4)
        change = whittaker(best + change, weights, int(feedback)) - best
        # Feedback holds the last state with no shift, while a command has to keep its own.
        change = brought_to(change, 0.0 if feedback else change[-self.ramp], self.ramp)
        return LEARNING_RATES[feedback] * change / 2**lesson.caution

    def _cancel(self, errors: Array, plan: Plan, room: Array, doubt: float) -> tuple[Array, Array]:
        """Return δx and δu for each row of the plan."""
        plant, _ = without_dead_time(self.model.dynamics)
        data, channels = self.model.data, self.channels
        (d, n_u), steps = data.sizes, np.arange(len(plan.U))
        Q, offsets = np.zeros((d, d)), np.zeros(plan.S.shape)
        Q[channels, channels] = self.weights**2
        # What was not measured after the path's end is soon taken to be right.
        seen = fading(steps - len(errors) + 1.0, self.ramp)
        offsets[:, channels] = lengthened(errors, len(steps)) * seen
        spread = np.mean((self.weights * data.state_scale[channels]) ** 2)
        R, final = np.diag(spread * (doubt / data.input_scale) ** 2), np.pad(Q, (0, plant.size - d))
        knots, which = close_knots(self.model, plan.wanted, plan.knots, plan.which)
        slopes = np.array([np.hstack(plant.jacobians(plan.S[t], plan.U[t])) for t in knots])
        tables = slopes, which, copy_sources(plant), Q, R, final
        down, up = room[:, np.clip(steps - plan.lead, 0, room.shape[1] - 1)]
        fixed = np.tile(steps[:, np.newaxis] < plan.lead, n_u)  # Those are sent before the run.
        for _ in range(_ROUNDS):
            ds, du, stiffness = 0 * offsets, np.zeros(fixed.shape), _PINNED * fixed * np.diag(R)
            track(*tables, stiffness, offsets, 0 * offsets, ds, du[:-1])
            # An input is held where its limit would refuse most of its change.
            refused = ~fixed & ((du < 2 * down) | (du > 2 * up))
            if not refused.any():
                break
            fixed |= refused
        return ds[:, :d], du


def above_noise(errors: Array) -> Array:
    """Return the errors with each frequency scaled by the share of its power that is not noise.

    This is Wiener's filter. The noise is taken to be white, and to be all there is in the upper
    half of the frequencies. Each power is a mean over about an octave.
    """
    spectrum = np.fft.rfft(np.vstack([errors, errors[::-1]]), axis=0)[:-1]
    power, bins = np.abs(spectrum) ** 2, np.arange(len(spectrum))
    sums, reach = np.cumsum(np.pad(power, ((1, 0), (0, 0))), axis=0), _LEAST_BINS + bins // 3
    first, last = np.maximum(bins - reach, 0), np.minimum(bins + reach + 1, len(bins))
    means = (sums[last] - sums[first]) / (last - first)[:, np.newaxis]
    noise = ABOVE_NOISE * np.median(power[len(bins) // 2 :], axis=0) / _MEDIAN
    shares = 1 - np.divide(noise, means, out=np.ones(means.shape), where=means > noise)
    return np.fft.irfft(spectrum * shares, 2 * len(errors), axis=0)[: len(errors)]
