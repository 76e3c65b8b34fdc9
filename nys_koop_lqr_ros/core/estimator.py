"""The state estimator of the scheduled and the predictive law, compiled. It allocates nothing.

The model carries the last estimate over a step, under the command that was sent. What the sensors
say beyond that is low-passed into a *trend*, of which the estimate takes the share β:

    trend⁺ = trend + β (2 − β) (measured − expected − trend),    estimate = expected + β trend⁺

So commands act on the estimate with no lag, while noise reaches it through a filter of second
order, as it must if the commands' acceleration is to be small. With β = 1 it is the measurement.

A limit on acceleration makes large commands lag, and feedback on that lag swings. So where the
plant settles by itself, the law is shown the state that its unlimited commands would have made. The
*backlog* between the two dies down as the plant does, once the commands have caught up.
"""

from typing import TypeVar

from ..base.arrays import Array
from ..base.jit import compiled
from ..models.dynamics_step import Tables, advance, expect
from . import tables
from .tables import EFFECT, WANTED, WITHHELD

# Rows of `channels`, for the embedded state and for the observer's disturbance, whose estimate is
# LOAD. A step works in the rows NEW and LOAD, so that one which fails leaves no trace.
PRIOR, TREND, NEW_TREND, LAST_LOAD, LOAD_TREND, NEW_LOAD_TREND, LOAD, SCRATCH = (
    tables.CHANNEL_ROWS + i for i in range(8)
)
BACKLOG, SHOWN, CHANNEL_ROWS = (SCRATCH + 1 + i for i in range(3))
# Rows of `inputs`: what is left of the step from the last command to a first one.
BUMP, BUMP_TREND, INPUT_ROWS = (tables.INPUT_ROWS + i for i in range(3))
_Gain = TypeVar("_Gain", float, Array)


def noise_share(gain: _Gain) -> _Gain:
    """Return the share that the estimate takes of what changes from step to step."""
    return gain**2 * (2 - gain)


@compiled
def _smooth(value: Array, prior: Array, trend: Array, new: Array, size: int, gain: float) -> None:
    for j in range(size):
        new[j] = trend[j] + gain * (2 - gain) * (value[j] - prior[j] - trend[j])
        value[j] = prior[j] + gain * new[j]


@compiled
def estimate(s: Array, w: Array, d: int, channels: Array, gain: float) -> None:
    """Replace the measured s by its estimate, and write that of w into LOAD."""
    load, load_trend = channels[LOAD], channels[NEW_LOAD_TREND]
    for j in range(d):
        load[j] = w[j]
    if gain < 1:
        _smooth(s, channels[PRIOR], channels[TREND], channels[NEW_TREND], len(s), gain)
        _smooth(load, channels[LAST_LOAD], channels[LOAD_TREND], load_trend, d, gain)
    else:
        for j in range(len(s)):
            channels[NEW_TREND, j] = load_trend[j] = 0.0


@compiled
def fade(inputs: Array, first: bool, bumpless: bool) -> None:
    """Add to the row WANTED what is left of the bump, which the `first` command sets."""
    for i in range(inputs.shape[1]):
        if first:
            inputs[BUMP, i] = inputs[EFFECT, i] - inputs[WANTED, i] if bumpless else 0.0
            inputs[BUMP_TREND, i] = 0.0
        inputs[WANTED, i] += inputs[BUMP, i]


@compiled
def foresee(model: Tables, s: Array, d: int, channels: Array, inputs: Array, gain: float) -> None:
    """Take a step into the memory, and carry its estimate s over its command."""
    prior, x, n_u = channels[PRIOR], channels[SCRATCH], inputs.shape[1]
    for j in range(len(s)):
        prior[j], channels[TREND, j] = s[j], channels[NEW_TREND, j]
    for i in range(n_u):
        prior[len(s) - n_u + i] = inputs[EFFECT, i]
        inputs[BUMP_TREND, i] -= gain * (2 - gain) * (inputs[BUMP, i] + inputs[BUMP_TREND, i])
        inputs[BUMP, i] += gain * inputs[BUMP_TREND, i]
    expect(model, prior, channels[LOAD], x, d)
    for j in range(d):
        channels[LAST_LOAD, j] = channels[LOAD, j]
        channels[LOAD_TREND, j] = channels[NEW_LOAD_TREND, j]
    advance(model, prior, x)


@compiled
def show(s: Array, channels: Array, started: bool) -> None:
    """Write into SHOWN the estimate s, and the backlog on top."""
    for j in range(len(s)):
        channels[SHOWN, j] = s[j] + (channels[BACKLOG, j] if started else 0.0)


@compiled
def fall_behind(model: Tables, d: int, channels: Array, inputs: Array) -> None:
    """Carry what was shown over the command that was wanted. Call it after `foresee`."""
    shown, x, n_u = channels[SHOWN], channels[SCRATCH], inputs.shape[1]
    for i in range(n_u):
        shown[len(shown) - n_u + i] = inputs[EFFECT, i] + inputs[WITHHELD, i]
    expect(model, shown, channels[LOAD], x, d)
    advance(model, shown, x)
    for j in range(len(shown)):
        channels[BACKLOG, j] = shown[j] - channels[PRIOR, j]
