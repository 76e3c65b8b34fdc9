"""The compiled step of the feedback law. It allocates nothing: all it needs is in three tables.

    table      (D + n_u + 1, m)   the landmarks as columns, divided by ℓ; V; a row of scratch
    channels   (rows, D)          the rows below, then G (n_u rows), then K_i (n_u rows)
    inputs     (rows, n_u)        the rows below

Few arguments make a quick call: numba checks the type of each one every time.
"""

import math

from ...arrays import Array
from ...jit import compiled, dot
from ...models.kernels import kernel_row
from . import guards
from .guards import (
    COMMAND,
    DISTANCE,
    ERROR,
    HOLDING,
    REFERENCE,
    STARTED,
    WANTED,
    apply_limits,
    distance_from_data,
    winds_up,
)

# Rows of `channels`. STATE is s, the state with its delays.
STATE, SCALED, INVERSE_LENGTHSCALE, OFFSET, WEIGHTS = (guards.CHANNEL_ROWS + i for i in range(5))
# Rows of `inputs`.
AT_REFERENCE, INTEGRAL, INPUT_ROWS = (guards.INPUT_ROWS + i for i in range(3))
# Places in `status`.
BASIS, DELAYS, INTEGRATING, PERIOD, PLACES = (guards.PLACES + i for i in range(5))


@compiled
def feedback(table: Array, channels: Array, inputs: Array, status: Array) -> None:
    """Write V k(L, s) + G s into the row WANTED."""
    size, m = channels.shape[1], table.shape[1]
    s, scaled, inverse = channels[STATE], channels[SCALED], channels[INVERSE_LENGTHSCALE]
    for j in range(size):
        scaled[j] = s[j] * inverse[j]
    k = table[len(table) - 1]
    kernel_row(int(status[BASIS]), scaled, table[:size], k)
    for i in range(inputs.shape[1]):
        inputs[WANTED, i] = dot(table[size + i], k, m) + dot(channels[WEIGHTS + i], s, size)


@compiled
def step(
    x: Array, table: Array, channels: Array, inputs: Array, status: Array, elapsed: float
) -> bool:
    """Write the command for x into the row COMMAND, `elapsed` seconds after the last.

    Returns False, with the command and the controller's memory as they were, if the state or
    the command is not finite.
    """
    d, delays, n_u = len(x), int(status[DELAYS]), inputs.shape[1]
    s, offset, reference = channels[STATE], channels[OFFSET], channels[REFERENCE]
    for j in range(d):
        s[j] = x[j]
    for j in range(d):
        offset[j] = reference[j] - s[j]
    squared_error = dot(offset, offset, d)
    if not math.isfinite(squared_error):
        return False
    if status[STARTED] == 0:  # with no history yet, the plant is taken to be at rest
        for j in range(d, d * (delays + 1)):
            s[j] = s[j - d]
    feedback(table, channels, inputs, status)
    for i in range(n_u):
        correction = inputs[AT_REFERENCE, i] - inputs[WANTED, i]
        inputs[WANTED, i] = inputs[HOLDING, i] + correction + inputs[INTEGRAL, i]
    if not apply_limits(inputs, status, elapsed):
        return False
    status[ERROR], status[DISTANCE] = math.sqrt(squared_error), distance_from_data(x, channels)
    for i in range(n_u if status[INTEGRATING] else 0):
        change = dot(channels[WEIGHTS + n_u + i], offset, d) * elapsed / status[PERIOD]
        if not winds_up(change, inputs[WANTED, i], inputs[COMMAND, i]):
            inputs[INTEGRAL, i] += change

    if delays:
        past_inputs = d * (delays + 1)
        for j in range(past_inputs - 1, d - 1, -1):
            s[j] = s[j - d]
        for j in range(len(s) - 1, past_inputs + n_u - 1, -1):
            s[j] = s[j - n_u]
        for i in range(n_u):
            s[past_inputs + i] = inputs[COMMAND, i]
    return True
