"""The cycle of the scheduled law.

MODEL      the three tables of the dynamics without their common dead time; s is theirs
terms      the state aimed at, its input, the feed-forward u_ff, and the s aimed at
GAINS      (n_u, …): K, M, Z and J side by side, as `ScheduledLaw` defines them
CHANNELS   (rows, D + n_u)    the rows below
INPUTS     (rows, n_u)        the rows below, then the commands on their way, oldest first
"""

from ..base.arrays import Array
from ..base.jit import compiled, dot
from ..models.dynamics_step import Tables, advance, expect, predict
from . import estimator
from . import tables as common
from .cycle import aim, conclude
from .estimator import LOAD, SCRATCH, SHOWN, estimate, fade, fall_behind, foresee, show
from .guards import apply_limits
from .rehearsal import Rehearsal, act_on
from .tables import (
    AGE,
    CORRECTION,
    EFFECT,
    GAINS,
    INFORMED,
    LEARNING,
    LEAST,
    MOST,
    MOVING,
    RESET,
    ROOM,
    UNSETTLED,
    WANTED,
    matrix,
    shared,
)

MODEL, ARRAYS = common.ARRAYS, common.ARRAYS + 3
# Rows of CHANNELS. PAST is [s, u] with its newest state still to come, and AHEAD is that carried
# over the dead time. EXPECTED and DISTURBANCE are worked out in FIRST and ESTIMATE, so that a step
# which fails leaves no trace. SURPRISE bounds what the observer takes from one sample.
PAST, AHEAD, NEXT, EXPECTED, DISTURBANCE, FIRST, ESTIMATE, SURPRISE, TRUSTED_ROW, CHANNEL_ROWS = (
    estimator.CHANNEL_ROWS + i for i in range(10)
)
SHARING, GAP, QUEUE = (estimator.INPUT_ROWS + i for i in range(3))
# Places in STATUS. RECOVERS: whether the law is shown the backlog of `estimator`.
STATES, OBSERVER_GAIN, ESTIMATOR_GAIN, RECOVERS, HISTORY, PLACES = (
    common.PLACES + i for i in range(6)
)
_RETURN = 0.1  # how fast the inputs go back to their usual shares, relative to the observer


@compiled
def model_of(tables: Array) -> Tables:
    return matrix(tables, MODEL), matrix(tables, MODEL + 1), matrix(tables, MODEL + 2)


@compiled
def settle(
    model: Tables, terms: Array, gains: Array, states: int, point: Array, drift: Array
) -> None:
    """Complete terms that begin with a state of rest and its input. The last two are scratch.

    The feed-forward cancels the drift that the model has there. Under a predictive law, whose gains
    have more rows, the target is the equilibrium that the scheduled law would settle at.
    """
    d = len(drift)
    n_u = len(terms) - d - len(point)
    size, predictive = len(point) - n_u, len(gains) > n_u
    for j in range(len(point)):
        point[j] = terms[j % d] if j < states else terms[d + (j - states) % n_u]
    predict(model, point, drift)
    for j in range(d):
        drift[j] -= terms[j]
    for i in range(n_u):
        by_drift = gains[n_u + i] if predictive else gains[i][size:]
        terms[d + n_u + i] = terms[d + i] + dot(by_drift, drift, d)
    for j in range(size):
        if predictive and j < states:
            point[j] += dot(gains[2 * n_u + j % d], drift, d)
        elif predictive:
            point[j] = terms[d + n_u + (j - states) % n_u]
        terms[d + 2 * n_u + j] = point[j]


@compiled
def _begin(
    x: Array, terms: Array, gains: Array, channels: Array, inputs: Array, status: Array
) -> None:
    """Take the plant to have rested at x, under the last command or else the one that holds x."""
    d, n_u, past, offset = len(x), inputs.shape[1], channels[PAST], channels[NEXT]
    states = int(status[STATES])
    for j in range(states):
        past[j] = x[j % d]
    for j in range(d):
        offset[j] = x[j] - terms[j]
    for i in range(n_u):
        u = terms[d + i] + dot(gains[i][gains.shape[1] - d :], offset, d)
        u = (
            inputs[EFFECT, i]
            if status[INFORMED]
            else min(max(u, inputs[LEAST, i]), inputs[MOST, i])
        )
        for j in range(states + i, len(past), n_u):
            past[j] = u
        for row in range(QUEUE, len(inputs)):
            inputs[row, i] = u


@compiled
def _correct(w: Array, gains: Array, inputs: Array, size: int, d: int) -> None:
    """Write M w into the row CORRECTION, with w scaled down to what that has room for."""
    share = 1.0
    for i in range(inputs.shape[1]):
        inputs[CORRECTION, i] = dot(gains[i][size:], w, d)
        if abs(inputs[CORRECTION, i]) * share > inputs[ROOM, i]:
            share = inputs[ROOM, i] / abs(inputs[CORRECTION, i])
    for i in range(inputs.shape[1]):
        inputs[CORRECTION, i] *= share
    for j in range(d):
        w[j] *= share


@compiled
def look_ahead(tables: Array, x: Array) -> None:
    """Update the observer into ESTIMATE, and estimate the state after the dead time into SHOWN."""
    terms, channels, inputs, status = shared(tables)
    model, gains = model_of(tables), matrix(tables, GAINS)
    d, n_u, lead, rate = len(x), inputs.shape[1], len(inputs) - QUEUE, status[OBSERVER_GAIN]
    past, ahead, after, w = channels[PAST], channels[AHEAD], channels[NEXT], channels[ESTIMATE]
    if status[UNSETTLED]:
        settle(model, terms, gains, int(status[STATES]), after, channels[SCRATCH][:d])
    for i in range(n_u if status[RESET] else 0):
        inputs[SHARING, i] = 0.0
    if status[AGE] == 0:
        _begin(x, terms, gains, channels, inputs, status)
    for j in range(len(past)):
        ahead[j] = x[j] if j < d else past[j]
    for j in range(d):
        w[j], most = channels[DISTURBANCE, j], channels[SURPRISE, j]
        if status[AGE] > status[HISTORY]:  # before that, the expectation rests on a guessed past
            w[j] += rate * status[LEARNING] * min(max(x[j] - channels[EXPECTED, j], -most), most)
    _correct(w, gains, inputs, len(past) - n_u, d)
    for row in range(lead):
        for i in range(n_u):
            ahead[len(past) - n_u + i] = inputs[QUEUE + row, i]
        expect(model, ahead, w, after, d)
        advance(model, ahead, after)
        for j in range(d if row == 0 else 0):
            channels[FIRST, j] = after[j]
    estimate(ahead, w, d, channels, status[ESTIMATOR_GAIN] if status[AGE] else 1.0)
    if status[ESTIMATOR_GAIN] < 1:
        _correct(channels[LOAD], gains, inputs, len(past) - n_u, d)
    show(ahead, channels, status[AGE] != 0)


@compiled
def finish(tables: Array, x: Array, elapsed: float) -> bool:
    """Like `apply_limits`. A course sets out from the last command, where that is known."""
    _, _, inputs, status = shared(tables)
    if status[ESTIMATOR_GAIN] < 1:
        fade(inputs, status[AGE] == 0, status[INFORMED] * status[MOVING] != 0)
    return apply_limits(tables, x, elapsed)


@compiled
def remember(tables: Array, x: Array) -> None:
    """Take x and its command into the memory. GAP is what the limits refuse of each input."""
    _, channels, inputs, status = shared(tables)
    model, gains = model_of(tables), matrix(tables, GAINS)
    d, n_u, lead, rate = len(x), inputs.shape[1], len(inputs) - QUEUE, status[OBSERVER_GAIN]
    past, expected, w = channels[PAST], channels[EXPECTED], channels[ESTIMATE]
    size, refused = len(past) - n_u, dot(inputs[GAP], inputs[GAP], n_u) > 0
    for i in range(n_u):  # Once the others have taken over, the gap is lost in rounding.
        u = inputs[EFFECT, i]
        refused |= min(u - inputs[LEAST, i], inputs[MOST, i] - u) < 1e-9
    for i in range(n_u):
        if refused:
            inputs[SHARING, i] += rate * dot(gains[i][size + d :], inputs[GAP], n_u)
        else:
            inputs[SHARING, i] *= 1 - _RETURN * rate
        past[size + i] = inputs[QUEUE if lead else EFFECT, i]
        for row in range(QUEUE, len(inputs)):
            inputs[row, i] = inputs[row + 1 if row + 1 < len(inputs) else EFFECT, i]
    for j in range(d):
        past[j], expected[j], channels[DISTURBANCE, j] = x[j], channels[FIRST, j], w[j]
    if not lead:
        expect(model, past, w, expected, d)
    advance(model, past, x)
    if status[ESTIMATOR_GAIN] < 1 or status[RECOVERS]:
        foresee(model, channels[AHEAD], d, channels, inputs, status[ESTIMATOR_GAIN])
    if status[RECOVERS]:
        fall_behind(model, d, channels, inputs)


@compiled
def _step(tables: Array, x: Array, elapsed: float) -> bool:
    look_ahead(tables, x)
    terms, channels, inputs, _ = shared(tables)
    gains, ahead, error = matrix(tables, GAINS), channels[SHOWN], channels[NEXT]
    d, n_u = len(x), inputs.shape[1]
    size = len(ahead) - n_u
    for j in range(size):
        error[j] = ahead[j] - terms[d + 2 * n_u + j]
    for i in range(n_u):
        correction = inputs[CORRECTION, i] - dot(gains[i], error, size)
        wanted = inputs[WANTED, i] = terms[d + n_u + i] + inputs[SHARING, i] + correction
        inputs[GAP, i] = min(max(wanted, inputs[LEAST, i]), inputs[MOST, i]) - wanted
    if not finish(tables, x, elapsed):
        return False
    remember(tables, x)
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
