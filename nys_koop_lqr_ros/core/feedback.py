"""The compiled step of the feedback law. It allocates nothing: all it needs is in these tables.

    table      (D + n_u + 1, m)   the landmarks as columns, divided by ℓ; V; a row of scratch
    terms      (2 d + 2 n_u)      the target, its input, its V k(L, s) + G s, the planned state
    watch                         the monitor's table
    channels   (rows, D)          the rows below, then G (n_u rows), then K_i (n_u rows)
    inputs     (rows, n_u)        the rows below

Few arguments make a quick call: numba checks the type of each one every time.
"""

import math

from ..base.arrays import Array
from ..base.jit import compiled, compiled_unlocked, dot, within
from ..models.kernels import kernel_row
from . import guards
from .guards import (
    CORRECTION,
    EFFECT,
    LEARNING,
    OFFSET,
    ROOM,
    STARTED,
    WANTED,
    apply_limits,
    report_state,
    winds_up,
)
from .limiter import COMMAND
from .monitor import MONITOR_PLACES, monitor
from .rehearsal import Rehearsal, act

# Rows of `channels`. STATE is s, the state with its delays.
STATE, SCALED, INVERSE_LENGTHSCALE, WEIGHTS = (guards.CHANNEL_ROWS + i for i in range(4))
# Rows of `inputs`. The integral is the row CORRECTION.
TRUSTED, INPUT_ROWS = guards.INPUT_ROWS, guards.INPUT_ROWS + 1
# Places in `status`.
BASIS, DELAYS, INTEGRATING, PERIOD, PLACES = (MONITOR_PLACES + i for i in range(5))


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


@compiled_unlocked
def feedback_of_rows(
    S: Array, table: Array, channels: Array, inputs: Array, status: Array, out: Array
) -> None:
    """Write the `feedback` of each row of S into `out`."""
    for row in range(len(S)):
        for j in range(S.shape[1]):
            channels[STATE, j] = S[row, j]
        feedback(table, channels, inputs, status)
        for i in range(out.shape[1]):
            out[row, i] = inputs[WANTED, i]


@compiled
def step(
    x: Array,
    table: Array,
    terms: Array,
    watch: Array,
    channels: Array,
    inputs: Array,
    status: Array,
    elapsed: float,
) -> int:
    """Write the command for x into the row COMMAND, as `Runner.step` says."""
    d, delays, n_u = len(x), int(status[DELAYS]), inputs.shape[1]
    s, offset = channels[STATE], channels[OFFSET]
    if not math.isfinite(dot(x, x, d)):
        return 0
    for j in range(d):
        s[j] = x[j]
    if status[STARTED] == 0:  # with no history yet, the plant is taken to be at rest
        for j in range(d, d * (delays + 1)):
            s[j] = s[j - d]
    feedback(table, channels, inputs, status)
    for i in range(n_u):
        correction = terms[d + n_u + i] - inputs[WANTED, i]
        inputs[WANTED, i] = terms[d + i] + correction + inputs[CORRECTION, i]
    if not apply_limits(x, terms, inputs, status, elapsed):
        return 0
    report_state(x, terms, channels, status)
    for i in range(n_u if status[INTEGRATING] and status[LEARNING] else 0):
        change = dot(channels[WEIGHTS + n_u + i], offset, d) * elapsed / status[PERIOD]
        if not winds_up(change, inputs[WANTED, i], inputs[EFFECT, i]):
            inputs[CORRECTION, i] = within(inputs[CORRECTION, i] + change, 0.0, inputs[ROOM, i])

    if delays:
        past_inputs = d * (delays + 1)
        for j in range(past_inputs - 1, d - 1, -1):
            s[j] = s[j - d]
        for j in range(len(s) - 1, past_inputs + n_u - 1, -1):
            s[j] = s[j - n_u]
        for i in range(n_u):
            s[past_inputs + i] = inputs[EFFECT, i]
    return monitor(x, terms, watch, channels, inputs, status, inputs[CORRECTION], inputs[TRUSTED])


@compiled
def rehearse(
    rehearsal: Rehearsal,
    steps: tuple[int, int],
    table: Array,
    terms: Array,
    watch: Array,
    channels: Array,
    inputs: Array,
    status: Array,
    dt: float,
) -> None:
    """Close the loop of `step` on a stand-in for the plant."""
    for t in range(steps[0], steps[1]):
        answered = step(rehearsal[0], table, terms, watch, channels, inputs, status, dt)
        if not (answered and act(rehearsal, t, inputs[COMMAND])):
            break
