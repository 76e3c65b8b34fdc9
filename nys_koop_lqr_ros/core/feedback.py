"""The cycle of the feedback law.

TABLE      (D + n_u + 1, m)   the landmarks as columns, divided by ℓ; V; a row of scratch
terms      (2 d + 2 n_u)      the target, its input, its V k(L, s) + G s, the planned state
GAINS      (n_u, d)           J at the problem's reference, which no segment changes
CHANNELS   (rows, D)          the rows below, then G (n_u rows), then K_i (n_u rows)
"""

from ..base.arrays import Array
from ..base.jit import compiled, compiled_unlocked, dot, within
from ..models.kernels import kernel_row
from . import tables as common
from .cycle import aim, conclude
from .guards import apply_limits, winds_up
from .rehearsal import Rehearsal, act_on
from .tables import (
    AGE,
    BEFORE,
    CORRECTION,
    CORRECTS,
    EFFECT,
    LEARNING,
    OFFSET,
    PERIOD,
    RESET,
    ROOM,
    UNSETTLED,
    WANTED,
    matrix,
    shared,
)

TABLE = common.ARRAYS
# Rows of CHANNELS. STATE is s, the state with its delays, and AT_REST that of the target.
STATE, AT_REST, SCALED, INVERSE_LENGTHSCALE, WEIGHTS = (common.CHANNEL_ROWS + i for i in range(5))
# The integral is the row CORRECTION of INPUTS, and this one keeps it as it was last trusted.
TRUSTED_ROW, INPUT_ROWS = (common.INPUT_ROWS + i for i in range(2))
BASIS, DELAYS, PLACES = (common.PLACES + i for i in range(3))


@compiled
def feedback(s: Array, table: Array, channels: Array, status: Array, out: Array) -> None:
    """Write V k(L, s) + G s into `out`."""
    size, m = channels.shape[1], table.shape[1]
    scaled, inverse = channels[SCALED], channels[INVERSE_LENGTHSCALE]
    for j in range(size):
        scaled[j] = s[j] * inverse[j]
    k = table[len(table) - 1]
    kernel_row(int(status[BASIS]), scaled, table[:size], k)
    for i in range(len(out)):
        out[i] = dot(table[size + i], k, m) + dot(channels[WEIGHTS + i], s, size)


@compiled_unlocked
def feedback_of_rows(S: Array, table: Array, channels: Array, status: Array, out: Array) -> None:
    """Write the `feedback` of each row of S into `out`."""
    for row in range(len(S)):
        feedback(S[row], table, channels, status, out[row])


@compiled
def _step(tables: Array, x: Array, elapsed: float) -> bool:
    terms, channels, inputs, status = shared(tables)
    table = matrix(tables, TABLE)
    d, n_u = len(x), inputs.shape[1]
    s, past_inputs = channels[STATE], d * (int(status[DELAYS]) + 1)
    if status[UNSETTLED]:
        rest = channels[AT_REST]
        for j in range(len(s)):
            rest[j] = terms[j % d] if j < past_inputs else terms[d + (j - past_inputs) % n_u]
        feedback(rest, table, channels, status, terms[d + n_u : d + 2 * n_u])
    if status[RESET]:
        for j in range(past_inputs, len(s)):
            s[j] = inputs[BEFORE, (j - past_inputs) % n_u]
    for j in range(d):
        s[j] = x[j]
    if status[AGE] == 0:  # with no history yet, the plant is taken to be at rest
        for j in range(d, past_inputs):
            s[j] = s[j - d]
    feedback(s, table, channels, status, inputs[WANTED])
    for i in range(n_u):
        correction = terms[d + n_u + i] - inputs[WANTED, i]
        inputs[WANTED, i] = terms[d + i] + correction + inputs[CORRECTION, i]
    if not apply_limits(tables, x, elapsed):
        return False
    for i in range(n_u if status[CORRECTS] and status[LEARNING] else 0):
        change = dot(channels[WEIGHTS + n_u + i], channels[OFFSET], d) * elapsed / status[PERIOD]
        if not winds_up(change, inputs[WANTED, i], inputs[EFFECT, i]):
            inputs[CORRECTION, i] = within(inputs[CORRECTION, i] + change, 0.0, inputs[ROOM, i])
    if status[DELAYS]:
        for j in range(past_inputs - 1, d - 1, -1):
            s[j] = s[j - d]
        for j in range(len(s) - 1, past_inputs + n_u - 1, -1):
            s[j] = s[j - n_u]
        for i in range(n_u):
            s[past_inputs + i] = inputs[EFFECT, i]
    return True


@compiled
def update(tables: Array, x: Array, elapsed: float) -> int:
    """Make one cycle, as `Core.update` says."""
    answered = aim(tables, x, elapsed) and _step(tables, x, elapsed)
    return conclude(tables, x, elapsed, answered)


@compiled
def rehearse(tables: Array, rehearsal: Rehearsal, dt: float) -> None:
    """Close the loop of `update` on a stand-in for the plant."""
    t = 0
    while update(tables, rehearsal[0], dt) and act_on(rehearsal, t, tables):
        t += 1
