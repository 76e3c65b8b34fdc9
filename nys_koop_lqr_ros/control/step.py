"""The compiled control step. It allocates nothing: all it needs is in three tables.

    table      (D + n_u + 1, m)   the landmarks as columns, divided by ℓ; V; a row of scratch
    channels   (rows, D)          the rows below, then G (n_u rows), then K_i (n_u rows)
    inputs     (rows, n_u)        the rows below

Few arguments make a quick call: numba checks the type of each one every time.
"""

import math

from ..arrays import Array
from ..identification.kernels import kernel_row
from ..jit import compiled, compiled_sum

# Rows of `channels`. STATE is s, the state with its delays.
STATE, SCALED, INVERSE_LENGTHSCALE, REFERENCE, OFFSET, LOW, HIGH, INVERSE_WIDTH, WEIGHTS = range(9)
# Rows of `inputs`.
COMMAND, WANTED, HOLDING, AT_REFERENCE, INTEGRAL, LOWER, UPPER, RATE, INPUT_ROWS = range(9)
# Places in `status`: first what the caller sets, then what a step reports.
BASIS, DELAYS, INTEGRATING, PERIOD, STARTED, SATURATED, ERROR, DISTANCE, PLACES = range(9)


@compiled_sum
def _dot(a: Array, b: Array, size: int) -> float:
    total = 0.0
    for i in range(size):
        total += a[i] * b[i]
    return total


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
        inputs[WANTED, i] = _dot(table[size + i], k, m) + _dot(channels[WEIGHTS + i], s, size)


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
    squared_error = _dot(offset, offset, d)
    if not math.isfinite(squared_error):
        return False
    if status[STARTED] == 0:  # with no history yet, the plant is taken to be at rest
        for j in range(d, d * (delays + 1)):
            s[j] = s[j - d]
    feedback(table, channels, inputs, status)
    for i in range(n_u):
        correction = inputs[AT_REFERENCE, i] - inputs[WANTED, i]
        inputs[WANTED, i] = inputs[HOLDING, i] + correction + inputs[INTEGRAL, i]
        if not math.isfinite(inputs[WANTED, i]):
            return False

    status[STARTED], status[SATURATED], status[ERROR] = 1.0, 0.0, math.sqrt(squared_error)
    for i in range(n_u):
        wanted, last, reach = inputs[WANTED, i], inputs[COMMAND, i], inputs[RATE, i] * elapsed
        u = wanted
        if math.isfinite(reach):
            u = min(max(u, last - reach), last + reach)
        u = min(max(u, inputs[LOWER, i]), inputs[UPPER, i])
        inputs[COMMAND, i] = u
        if u != wanted:
            status[SATURATED] = 1.0
        if status[INTEGRATING]:
            change = _dot(channels[WEIGHTS + n_u + i], offset, d) * elapsed / status[PERIOD]
            if change * (wanted - u) <= 0:  # anti-windup: never push further into a limit
                inputs[INTEGRAL, i] += change

    outside, distance = False, 0.0
    low, high, inverse_width = channels[LOW], channels[HIGH], channels[INVERSE_WIDTH]
    for j in range(d):
        outside |= (s[j] < low[j]) | (s[j] > high[j])
    for j in range(d if outside else 0):  # a maximum does not vectorise, so it runs only if needed
        distance = max(distance, max(low[j] - s[j], s[j] - high[j]) * inverse_width[j])
    status[DISTANCE] = distance

    if delays:
        past_inputs = d * (delays + 1)
        for j in range(past_inputs - 1, d - 1, -1):
            s[j] = s[j - d]
        for j in range(len(s) - 1, past_inputs + n_u - 1, -1):
            s[j] = s[j - n_u]
        for i in range(n_u):
            s[past_inputs + i] = inputs[COMMAND, i]
    return True
