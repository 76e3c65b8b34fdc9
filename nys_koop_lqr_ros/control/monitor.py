"""The settings of a core's monitor, which follow from the model and the law."""

import math

import numpy as np

from ..base.arrays import Array
from ..base.constants import (
    LEAP,
    LEAST_MOVE,
    LONGEST_RUN,
    MOST_LOAD,
    NOISE_SPAN,
    PULL,
    RISE,
    SLIGHT,
    SWING,
    UNSEEN,
    WAIT,
    WATCHED,
)
from ..core import monitor as columns
from ..core import trust
from ..core.monitor import BOUND, CHANNEL, SETTLES
from ..models.koopman import KoopmanModel
from ..planning.motions import Pace
from ..solvers.riccati import spectral_radius
from .laws.law import BoundLaw

_OWN_JOINT = 0.25  # of a step: a joint that ends further from its command is geared or coupled
_BORNE = 0.7  # of the largest correction: a command that rests at its bound is pushing, not bearing
_TOLERATED = PULL / 4  # of a joint's recorded range, which may go unexplained at rest


def watch_swings(model: KoopmanModel, law: BoundLaw, Q: Array) -> None:
    """Have a core's monitor look for swings only, which needs no dynamics."""
    law.core.watch(_watch_table(model, Q), np.zeros(len(Q)), 0, WAIT / model.dt)


def watch_blockage(model: KoopmanModel, law: BoundLaw, Q: Array, measured: Array) -> None:
    """Have it look for a blocked robot too. A loop that its model finds unstable gives no bounds.

    `measured` holds, for each input, the state over which its lead is bounded, or −1.
    """
    (A, B), data, (d, n_u) = law.closed_loop(), model.data, model.data.sizes
    if not spectral_radius(A) < 1:
        return
    watch = _watch_table(model, Q)
    chosen = watch[:, CHANNEL].astype(int)
    H = np.linalg.solve(np.eye(len(A)) - A, B)[:d]
    scaled = H * data.input_scale
    shifts = np.abs(scaled).max(axis=1) / data.state_width
    shiftable = shifts > SLIGHT * shifts[chosen].max()
    bound = watch[:, columns.RESOLUTION] / LEAST_MOVE
    bound = np.maximum(bound, np.linalg.norm(H[chosen] * _spans(model, law), axis=1))
    watch[:, BOUND] = np.where(shiftable[chosen], bound, np.inf)
    pushes = np.linalg.pinv(scaled[chosen] / watch[:, [BOUND]], 1e-3)
    watch[:, SETTLES:] = np.hstack([H[chosen], (scaled @ pushes).T * shiftable])
    for i in range(n_u):
        watch[chosen == measured[i], columns.INPUT] = i
    rise = _rise(A, B * data.input_scale, chosen[shiftable[chosen]])
    patience = model.dynamics.latency.max() + rise + 1
    law.core.watch(watch, shiftable, patience, max(WAIT / model.dt, patience))


def bound_commands(model: KoopmanModel, law: BoundLaw, measured: Array) -> None:
    """Bound the correction, and the lead of each position command over its measured state."""
    lead = recorded_lead(model, measured)
    law.core.bound_commands(measured, lead, _room(model, lead))


def lay_floor(model: KoopmanModel, law: BoundLaw, positions: Array) -> None:
    """Give a core its floor, if each input is a position that its own joint comes to."""
    data, dynamics, dt = model.data, model.dynamics, model.dt
    if (positions < 0).any():
        return
    rest = dynamics.at_rest(data.state_mean, data.input_mean)
    A, B = dynamics.linearize(rest, data.input_mean)
    s, responses = np.zeros(B.shape), []
    for _ in range(min(int(dynamics.latency.max()) + math.ceil(WAIT / dt), LONGEST_RUN)):
        s = A @ s + B
        responses.append(s[positions])
    # The later half of the answer to a step fades out, so that a joint's ringing cancels.
    taper = np.sin(np.pi / 2 * np.minimum(np.linspace(2, 0, len(responses)), 1)) ** 2
    settled = np.tensordot(-np.diff(taper, append=0), responses, 1)
    if not np.abs(settled - np.eye(len(positions))).max() < _OWN_JOINT:
        return
    # The moments of each joint's delay, in steps after the first.
    lacks = 1 - np.diagonal(responses, axis1=1, axis2=2) / np.diag(settled)
    lacks *= taper[:, np.newaxis]
    lag = np.maximum(lacks.sum(axis=0), 0)
    variance = (2 * np.arange(len(lacks)) + 1) @ lacks - lag**2
    stages = np.clip(np.round(lag**2 / np.maximum(variance, 1e-9)), 1, trust.MOST_STAGES)
    stages = np.minimum(stages, np.floor(2 * lag + 0.5))
    table = np.zeros((trust.ROWS, len(positions)))
    table[trust.LAG], table[trust.STAGES] = dt * (lag + 1), stages
    table[trust.STAGE] = dt * np.maximum(lag / np.maximum(stages, 1), 0.5)
    noise = NOISE_SPAN * dynamics.noise[positions]
    table[trust.TOLERANCE] = np.maximum(_TOLERATED * data.state_width[positions], noise)
    table[trust.SAG] = data.state_mean[positions] - model.input_map.command(data.input_mean)
    table[trust.MOST_LOAD] = _BORNE * _room(model, recorded_lead(model, positions))
    table[trust.PUSH] = 2 * PULL * data.state_width[positions] + _spans(model, law)
    table[trust.HOLDS] = np.nan
    law.core.lay_floor(positions, table)


def _spans(model: KoopmanModel, law: BoundLaw) -> Array:
    """Return how far each input's correction may go, for noise, friction and the model's error."""
    ripple, friction = law.correction_spans
    return NOISE_SPAN * ripple + friction + UNSEEN * model.dynamics.error * model.data.input_scale


def _room(model: KoopmanModel, lead: Array) -> Array:
    """Return the largest correction of each input."""
    data = model.data
    width = np.maximum(data.input_max - data.input_min, data.input_scale)
    return np.minimum(MOST_LOAD * width, lead)


def _watch_table(model: KoopmanModel, Q: Array) -> Array:
    weights, width = np.sqrt(np.diag(Q)), model.data.state_width
    order = np.argsort(-weights * width, kind="stable")[:WATCHED]
    chosen = order[weights[order] > 0]
    watch = np.zeros((len(chosen), SETTLES + sum(model.data.sizes)))
    watch[:, CHANNEL], watch[:, columns.INPUT], watch[:, BOUND] = chosen, -1, np.inf
    slight = SLIGHT * (weights * width).max() / weights[chosen]
    noise = model.dynamics.noise[chosen] if model.has_dynamics else 0.0
    watch[:, columns.SWING] = np.maximum(
        np.maximum(SWING * width[chosen], slight), NOISE_SPAN * noise
    )
    watch[:, columns.RESOLUTION] = np.maximum(LEAST_MOVE * PULL * width[chosen], NOISE_SPAN * noise)
    watch[:, columns.LEAP] = (
        LEAP * model.dynamics.step_size[chosen] if model.has_dynamics else np.inf
    )
    return watch


def recorded_lead(model: KoopmanModel, measured: Array) -> Array:
    """Return the lead of each position command that gives the recording's top speed; else ∞.

    It is found on the linearised dynamics, with the lead held for the time of a ramp from rest.
    """
    data, dynamics, servos = model.data, model.dynamics, np.flatnonzero(measured >= 0)
    lead, pace, states = np.full(len(measured), np.inf), Pace.of(model, {}), measured[servos]
    if not len(servos):
        return lead
    pose = dynamics.at_rest(data.state_mean, data.input_mean)
    A, B = dynamics.linearize(pose, data.input_mean)
    s, steps, columns = np.zeros((len(A), len(servos))), round(pace.ramp / model.dt), B[:, servos]
    way = []
    for _ in range(steps + int(dynamics.latency.max())):
        way.append(np.diag(s[states]))
        s = A @ s + columns @ (s[states] + np.eye(len(servos)))
    speeds = (way[-1] - way[-1 - steps // 2]) / (steps // 2 * model.dt)
    with np.errstate(divide="ignore"):
        lead[servos] = np.where(speeds > 0, pace.recorded[states] / speeds, np.inf)
    lead[servos] = np.maximum(lead[servos], 2 * PULL * data.state_width[states])
    return lead


def _rise(A: Array, B: Array, rows: Array) -> int:
    """Return the steps in which a constant push takes each of the `rows` part of its way."""
    settled = np.linalg.solve(np.eye(len(A)) - A, B)[rows]
    s, own = np.zeros(B.shape), (np.arange(len(rows)), np.abs(settled).argmax(axis=1))
    risen = np.zeros(len(rows), bool)
    for step in range(1, LONGEST_RUN):
        s = A @ s + B
        risen |= s[rows][own] / settled[own] > RISE
        if risen.all():
            return step
    return LONGEST_RUN
