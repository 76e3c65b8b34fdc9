"""The compiled step of the scheduled law. It allocates nothing.

    model      the tables of the dynamics without their common dead time; s is theirs
    terms      the state aimed at, its input, the feed-forward u_ff, and the s aimed at
    gains      (n_u, …): K, M, Z and J side by side, as `ScheduledLaw` defines them
    channels   (rows, D + n_u)    the rows below
    inputs     (rows, n_u)        the rows below, then the commands on their way, oldest first

Few arguments make a quick call: numba checks the type of each one every time.
"""

import math

from ..base.arrays import Array
from ..base.jit import compiled, dot
from ..models.dynamics_step import Tables, advance, expect
from . import estimator
from .estimator import LOAD, SHOWN, estimate, fade, fall_behind, foresee, show
from .guards import (
    CORRECTION,
    EFFECT,
    LEARNING,
    LEAST,
    MOST,
    ROOM,
    STARTED,
    WANTED,
    apply_limits,
    report_state,
)
from .limiter import COMMAND
from .monitor import MONITOR_PLACES, MOVING, monitor
from .rehearsal import CourseTables, Rehearsal, act
from .segments import seek

# Rows of `channels`. PAST is [s, u] with its newest state still to come, and AHEAD is that carried
# over the dead time. EXPECTED and DISTURBANCE are worked out in FIRST and ESTIMATE, so that a step
# which fails leaves no trace. SURPRISE bounds what the observer takes from one sample.
PAST, AHEAD, NEXT, EXPECTED, DISTURBANCE, FIRST, ESTIMATE, SURPRISE, TRUSTED, CHANNEL_ROWS = (
    estimator.CHANNEL_ROWS + i for i in range(10)
)
SHARING, GAP, QUEUE = (estimator.INPUT_ROWS + i for i in range(3))
# Places in `status`. AGE counts the commands since a reset. INFORMED: whether that gave the last.
# RECOVERS: whether the law is shown the arrears of `estimator_step`.
STATES, OBSERVER_GAIN, ESTIMATOR_GAIN, RECOVERS, HISTORY, AGE, INFORMED, PLACES = (
    MONITOR_PLACES + i for i in range(8)
)
_RETURN = 0.1  # how fast the inputs go back to their usual shares, relative to the observer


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
def look_ahead(
    x: Array,
    model: Tables,
    terms: Array,
    gains: Array,
    channels: Array,
    inputs: Array,
    status: Array,
) -> bool:
    """Update the observer into ESTIMATE, and estimate the state after the dead time into SHOWN."""
    d, n_u, lead, rate = len(x), inputs.shape[1], len(inputs) - QUEUE, status[OBSERVER_GAIN]
    past, ahead, after, w = channels[PAST], channels[AHEAD], channels[NEXT], channels[ESTIMATE]
    if not math.isfinite(dot(x, x, d)):
        return False
    if status[STARTED] == 0:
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
    estimate(ahead, w, d, channels, status[ESTIMATOR_GAIN] if status[STARTED] else 1.0)
    if status[ESTIMATOR_GAIN] < 1:
        _correct(channels[LOAD], gains, inputs, len(past) - n_u, d)
    show(ahead, channels, status[STARTED] != 0)
    return True


@compiled
def finish(x: Array, terms: Array, inputs: Array, status: Array, elapsed: float) -> bool:
    """Like `apply_limits`. A course sets out from the last command, where that is known."""
    if status[ESTIMATOR_GAIN] < 1:
        fade(inputs, status[STARTED] == 0, status[INFORMED] * status[MOVING] != 0)
    return apply_limits(x, terms, inputs, status, elapsed)


@compiled
def remember(
    x: Array,
    model: Tables,
    terms: Array,
    gains: Array,
    watch: Array,
    channels: Array,
    inputs: Array,
    status: Array,
) -> int:
    """Take x and its command into the memory, and return the monitor's word.

    GAP is what the limits refuse of each input.
    """
    d, n_u, lead, rate = len(x), inputs.shape[1], len(inputs) - QUEUE, status[OBSERVER_GAIN]
    past, expected, w = channels[PAST], channels[EXPECTED], channels[ESTIMATE]
    size, refused = len(past) - n_u, dot(inputs[GAP], inputs[GAP], n_u) > 0
    for i in range(n_u):  # Once the others have taken over, the gap is lost in rounding.
        u = inputs[EFFECT, i]
        refused |= min(u - inputs[LEAST, i], inputs[MOST, i] - u) < 1e-9
    report_state(x, terms, channels, status)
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
    status[AGE] += 1
    memory, trusted = channels[DISTURBANCE, :d], channels[TRUSTED, :d]
    return monitor(x, terms, watch, channels, inputs, status, memory, trusted)


@compiled
def step(
    x: Array,
    model: Tables,
    terms: Array,
    gains: Array,
    watch: Array,
    channels: Array,
    inputs: Array,
    status: Array,
    elapsed: float,
) -> int:
    """Write the command for x into the row COMMAND, as `Runner.step` says."""
    if not look_ahead(x, model, terms, gains, channels, inputs, status):
        return 0
    d, n_u, ahead, error = len(x), inputs.shape[1], channels[SHOWN], channels[NEXT]
    size = len(ahead) - n_u
    for j in range(size):
        error[j] = ahead[j] - terms[d + 2 * n_u + j]
    for i in range(n_u):
        correction = inputs[CORRECTION, i] - dot(gains[i], error, size)
        wanted = inputs[WANTED, i] = terms[d + n_u + i] + inputs[SHARING, i] + correction
        inputs[GAP, i] = min(max(wanted, inputs[LEAST, i]), inputs[MOST, i]) - wanted
    if not finish(x, terms, inputs, status, elapsed):
        return 0
    return remember(x, model, terms, gains, watch, channels, inputs, status)


@compiled
def rehearse(
    rehearsal: Rehearsal,
    steps: tuple[int, int],
    course: CourseTables,
    model: Tables,
    terms: Array,
    gains: Array,
    watch: Array,
    channels: Array,
    inputs: Array,
    status: Array,
    dt: float,
) -> None:
    """Close the loop of `step` on a stand-in for the plant."""
    rows, knots, which, inertia = course
    for t in range(steps[0], steps[1]):
        if len(rows):
            seek(rows, knots, which, float(t), terms, gains, inertia)
        answered = step(rehearsal[0], model, terms, gains, watch, channels, inputs, status, dt)
        if not (answered and act(rehearsal, t, inputs[COMMAND])):
            break
