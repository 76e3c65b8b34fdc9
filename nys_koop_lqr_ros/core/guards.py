"""What the compiled step of every law shares: limits, anti-windup, and the state's figures.

A law keeps a table of inputs, a table of channels and a status vector. Each begins with the rows
or places below, and the law numbers its own from the last name on.
"""

import math

import numpy as np

from ..base.arrays import Array
from ..base.jit import compiled, dot, within
from ..data.sampling import DataRange
from ..models import input_map
from ..models.input_map import command_for, effect_of, send
from .limiter import COMMAND, GOAL, ROWS, limit

# The table of inputs begins with the rows of `limiter`, which hold commands. The others
# hold their effects, which a law works in. WANTED is the law's own.
# CORRECTION is what an observer or an integral adds, within ± ROOM. An input that commands the
# state MEASURED, else −1, leads it by at most LEAD more than its plan does. LEADING: it does so.
# WITHHELD is what the limits of rate and acceleration have yet to let through.
WANTED, CORRECTION, ROOM, MEASURED, LEAD, LEADING, WITHHELD = range(ROWS, ROWS + 7)
# The effects of the rows COMMAND, LOWER and UPPER, and the table of the input map.
EFFECT, LEAST, MOST, MAP = range(WITHHELD + 1, WITHHELD + 5)
INPUT_ROWS = MAP + input_map.ROWS
OFFSET, LOW, HIGH, INVERSE_WIDTH, CHANNEL_ROWS = range(5)
# LEARNING is 1, or 0 while the monitor holds the correction.
STARTED, SATURATED, ERROR, DISTANCE, LEARNING, PLACES = range(6)


def channel_table(rows: int, columns: int, data: DataRange) -> Array:
    """Return a table of channels that holds the range of the data."""
    table, d = np.zeros((rows, columns)), len(data.state_min)
    table[[LOW, HIGH, INVERSE_WIDTH], :d] = data.state_min, data.state_max, 1 / data.state_width
    return table


@compiled
def winds_up(change: float, wanted: float, command: float) -> bool:
    """Whether a change of an input's bias would push it further into the limit that cut it."""
    return change * (wanted - command) > 0 and abs(wanted - command) > 1e-12 * abs(wanted)


@compiled
def apply_limits(x: Array, terms: Array, inputs: Array, status: Array, elapsed: float) -> bool:
    """Turn the row WANTED into the row COMMAND. Return False, and leave it, if not finite."""
    for i in range(inputs.shape[1]):
        if not math.isfinite(inputs[WANTED, i]):
            return False
    curves = inputs[MAP:]
    status[STARTED], status[SATURATED] = 1.0, 0.0
    for i in range(inputs.shape[1]):
        near, j = inputs[WANTED, i], int(inputs[MEASURED, i])
        if j >= 0:
            planned = terms[len(x) + i] - terms[j]
            near = within(near, x[j] + planned / 2, inputs[LEAD, i] + abs(planned) / 2)
        asked = command_for(curves, i, near)
        limit(inputs, i, asked, elapsed)
        u, goal = inputs[COMMAND, i], inputs[GOAL, i]
        inputs[EFFECT, i] = effect_of(curves, i, u)
        inputs[WITHHELD, i] = 0.0 if goal == u else effect_of(curves, i, goal) - inputs[EFFECT, i]
        send(curves, i, u)
        inputs[LEADING, i] = u == asked and near != inputs[WANTED, i]
        if u != asked or near != inputs[WANTED, i]:
            status[SATURATED] = 1.0
    return True


@compiled
def report_state(x: Array, target: Array, channels: Array, status: Array) -> None:
    """Note target − x, its length, and how far x is outside the recorded range, in its widths."""
    offset = channels[OFFSET]
    for j in range(len(x)):
        offset[j] = target[j] - x[j]
    outside, distance = False, 0.0
    low, high, inverse_width = channels[LOW], channels[HIGH], channels[INVERSE_WIDTH]
    for j in range(len(x)):
        outside |= (x[j] < low[j]) | (x[j] > high[j])
    for j in range(
        len(x) if outside else 0
    ):  # a maximum does not vectorise, so it is the rare path
        distance = max(distance, max(low[j] - x[j], x[j] - high[j]) * inverse_width[j])
    status[ERROR], status[DISTANCE] = math.sqrt(dot(offset, offset, len(x))), distance
