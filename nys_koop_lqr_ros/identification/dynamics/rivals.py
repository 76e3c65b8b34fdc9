"""Rivals: models of other orders and latencies that fit the log about as well as the dynamics.

A log of smooth moves hardly shows the fast response, and there its rivals differ widely.
"""

from dataclasses import replace

import numpy as np

from ...base.arrays import Array
from ...base.constants import AS_WELL, TIE
from ...base.jit import compiled_allocating, within
from ...data.trajectory import Trajectory
from ...models.dynamics import Dynamics
from .latency import find_latency
from .regressors import Frame
from .structures import Fitted, Structure, Structures

ORDERS = (0, 1, 2, 4, 8, 12, 20)  # the delays to try, each about twice the last
WIDEST = 300  # columns of past states and inputs, and likewise of latencies
# With no rivals, 7 of 47 passes fail on generated plants; with them, none of 43.
RIVALS = 6  # of other orders and latencies
PLAYS = (0, 0.015, 0.03, 0.06, 0.12, 0.24)  # of a command's spread, for the rival with play
NEARER = 1.1  # by which the last latency must beat the shortest, for a search to start from it
DISTINCT = 0.1  # of the response to a pulse: the least by which a rival differs from the others


def structures_for(
    dynamics: Dynamics, runs: list[Trajectory], frame: Frame, any_latency: bool
) -> Structures | None:
    """Return as many structures as the log can tell apart; None if it is too short for any."""
    if not len(frame.U):
        return None
    pairs, typical = sum(run.steps for run in runs), np.median([run.steps for run in runs])
    width, longest = len(frame.X) + len(frame.U), min(typical, pairs / 5) / 4
    order = int(min(longest, min(pairs / 10, WIDEST) / (width + 1e-9) - 1, ORDERS[-1]))
    own = round(dynamics.latency.mean())
    reach = int(min(dynamics.horizon, longest, WIDEST / (2 * len(frame.U)))) * any_latency
    if order < 1 or max(run.steps for run in runs) <= 2 * (own + reach + order + dynamics.delays):
        return None
    if 0 < reach < own and not dynamics.delays:  # an old command may only tell of a hidden state
        own = min(own, round(find_latency(runs, frame, 2).mean()))
    return Structures(dynamics, runs, frame, order, range(max(own - reach, 0), own + reach + 1))


def best_of_each_order(structures: Structures) -> list[Fitted]:
    """Return models that take a command for each past state, each at the latency that fits best.

    Of latencies that fit alike, it is the longest.
    """
    fits, latency = [], structures.own.structure.latency
    for order in (n for n in ORDERS if n <= structures.order):
        near, short = (
            structures.fit(Structure(order, lag, order + 1))
            for lag in (latency, structures.latencies[0])
        )
        best = _descend(
            structures, (near if NEARER * near.score < short.score else short).structure
        )
        fits.append(_furthest(structures, best, order, TIE * best.score))
        latency = fits[-1].structure.latency
    return fits


def with_play(dynamics: Dynamics, runs: list[Trajectory], frame: Frame) -> list[Dynamics]:
    """Return a rival with play between its commands and their effect, if that explains the log."""
    latency, order, scale = int(dynamics.latency.min()), dynamics.delays, frame.data.input_scale
    lags = range(latency, int(np.ceil(dynamics.latency.max())) + 1)
    found: list[tuple[float, Dynamics]] = []
    for share in PLAYS:
        played = [replace(run, inputs=_played(np.array(run.inputs), share * scale)) for run in runs]
        structures = Structures(dynamics, played, frame, order, lags)
        if found and structures.own.error > found[-1][0]:
            break
        found.append(
            (structures.own.error, replace(structures.dynamics(structures.own), play=share * scale))
        )
    return [found[-1][1]] if TIE * found[-1][0] < found[0][0] else []


@compiled_allocating
def _played(inputs: Array, play: Array) -> Array:
    for t in range(1, len(inputs)):
        for i in range(len(play)):
            inputs[t, i] = within(inputs[t - 1, i], inputs[t, i], play[i])
    return inputs


def find_rivals(structures: Structures) -> list[Dynamics]:
    """Return the few that answer a pulse most differently, of those that fit as well."""
    fits = best_of_each_order(structures)
    # With one command, a long past of a field's keys takes the test signal for modes of the plant.
    most = 2 * (structures.own.structure.order + 1) if structures.frame.encoded else ORDERS[-1]
    orders = [fit.structure for fit in fits[1:] if fit.structure.order <= most]
    fits += [_descend(structures, replace(structure, taps=1)) for structure in orders]
    bound = AS_WELL * min(fitted.score for fitted in fits)
    fits = [fitted for fitted in fits if fitted.score <= bound]
    fits += [
        _furthest(structures, fitted, way * len(structures.latencies), bound)
        for fitted in fits
        for way in (-1, 1)
    ]
    own, *others = (fitted.response.ravel() for fitted in (structures.own, *fits))
    nearest = np.linalg.norm(others - own, axis=1)
    chosen: list[int] = []
    while len(chosen) < RIVALS and nearest.max() > DISTINCT * np.linalg.norm(own):
        chosen.append(int(nearest.argmax()))
        nearest = np.minimum(nearest, np.linalg.norm(others - others[chosen[-1]], axis=1))
    return [structures.dynamics(fits[k]) for k in chosen]


def _descend(structures: Structures, start: Structure) -> Fitted:
    """Change the latency by ever smaller steps, for as long as the error clearly falls."""
    lags = structures.latencies
    best, stride = structures.fit(start), 1 << max(len(lags).bit_length() - 2, 0)
    while stride:
        tried = np.clip(best.structure.latency + np.array([-stride, stride]), lags[0], lags[-1])
        fits = (structures.fit(replace(start, latency=lag)) for lag in tried.tolist())
        better = min(fits, key=lambda fitted: fitted.score)
        best, stride = (better, stride) if TIE * better.score < best.score else (best, stride // 2)
    return best


def _furthest(structures: Structures, start: Fitted, reach: int, bound: float) -> Fitted:
    """Return the same model with its latency moved by up to `reach`, as far as `bound` allows."""
    lags, first, stride, growing = structures.latencies, start.structure.latency, 1, True
    while stride and reach:
        lag = start.structure.latency + (stride if reach > 0 else -stride)
        possible = lag in lags and abs(lag - first) <= abs(reach)
        fitted = structures.fit(replace(start.structure, latency=lag)) if possible else None
        if fitted and fitted.score <= bound:
            start = fitted
        else:
            growing = False
        stride = 2 * stride if growing else stride // 2
    return start
