"""A task that the data supports, for a user who gave none. It is shown, and never applied."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..base.arrays import Array, rounded
from ..base.listing import listing
from ..data.trajectory import Trajectory
from ..models.koopman import KoopmanModel
from ..solvers.holding import find_hold
from ..solvers.roles import ChannelRoles
from .designing import RIVALS

_TAIL = 0.1  # of the samples lie beyond each end of the range, so that an overshoot is in the data
_ABOUT_ZERO = 0.25  # standard deviations: a median this small is taken to mean zero
_RECORDED = 20  # states to try, where the plant cannot rest in the very middle
_CORNERS, _TRIMS, _TRIM = 24, 40, 0.1  # of the range to try, and how often and far a side moves in
TOLERATED = 0.5
"""In standard deviations, and twice that for a speed. A move across the range, which is about 2.5
of them wide, then starts at the recorded commands' full size, and ends well within it."""


@dataclass(frozen=True, eq=False)
class Suggestion:
    """Flags to add, and why they lack a reference or a part of its range, if they do."""

    flags: dict[str, Array] = field(default_factory=dict)
    remark: str = ""


def suggest(
    model: KoopmanModel, runs: list[Trajectory], flags: dict[str, Any], problem: dict[str, Any]
) -> Suggestion:
    """Return flags for the reference, its range and the limits, where `flags` has none.

    With a reference come weights too, as Q = R = 1 means nothing in a robot's units. All keep
    within the limits of `problem`, the arguments that `flags` give.
    """
    data, task, given_limit = model.data, Suggestion(), problem["input_limit"]
    limit = np.clip(_inwards(data.input_min, data.input_max), *given_limit)
    if not flags.keys() & {"reference", "reference_min"}:
        task = references(model, runs, limit)
    found = {name: np.clip(state, *problem["state_limit"]) for name, state in task.flags.items()}
    if not flags.keys() & {"input_limit", "input_min", "input_max"}:
        found |= {"input_min": limit[0], "input_max": limit[1]}
        given_limit = limit
    if not task.flags:
        return Suggestion(found, task.remark)
    commanded = _commanded(runs)
    servos = commanded >= 0
    if servos.any() and "rate_limit" not in flags:
        found["rate_limit"] = rounded(np.where(servos, top_speeds(runs)[commanded], np.inf), 2)
    if not any(flags.keys() & set(rivals) for rivals in RIVALS):
        found["tolerated_error"] = errors = _tolerated_errors(model, runs)
        if servos.any() or not (np.isfinite(given_limit).all() and (limit[0] < limit[1]).all()):
            # A servo goes where it is told, and needs no more correction than its error.
            sizes = np.where(limit[0] < limit[1], (limit[1] - limit[0]) / 2, data.input_scale)
            found["available_command"] = np.where(servos, errors[commanded], rounded(sizes, 2))
    return Suggestion(found, task.remark)


def middle(model: KoopmanModel, runs: list[Trajectory], limit: Array) -> Array:
    """Return a state at rest in the middle of the data, which can be held if any near there can."""
    states, data = np.vstack([run.states for run in runs]), model.data
    low, median, high = np.quantile(states, [_TAIL, 0.5, 1 - _TAIL], axis=0)
    nearest = np.argsort(np.sum(((states - median) / data.state_scale) ** 2, axis=1))
    recorded = nearest[np.linspace(0, len(states) // 2, _RECORDED).astype(int)]
    tried = np.vstack([median, data.state_mean, states[recorded]])
    tried[(np.abs(tried) < _ABOUT_ZERO * data.state_std) & (low <= 0) & (high >= 0)] = 0
    tried = np.array([_to_width(np.round, state, high - low) for state in tried])
    tried = np.clip(tried, *_inwards(data.state_min, data.state_max))
    tried[:, ChannelRoles.of(model).is_speed] = 0
    return next((x for x in tried if find_hold(model, x, limit).holdable), tried[0])


def top_speeds(runs: list[Trajectory]) -> Array:
    """Return the fastest that each state was recorded to change, per second."""
    steps = [np.abs(np.diff(run.states, axis=0)).max(axis=0) for run in runs]
    return np.max(steps, axis=0) / runs[0].dt


def references(model: KoopmanModel, runs: list[Trajectory], limit: Array) -> Suggestion:
    """Rest in the middle of the data, and span the channels that can be held away from there."""
    (d, n_u), record = model.data.sizes, "Record pauses at the states that you want to hold."
    if model.dynamics.encoded:
        why = f"{d} states cannot be set one by one. Give --reference for some of them, or all."
        return Suggestion(remark=f"No reference is suggested: {why}")
    rest = middle(model, runs, limit)
    if not find_hold(model, rest, limit).holdable:
        why = "on the model, no command within the limits holds the plant still amid the data."
        return Suggestion(remark=f"No reference is suggested: {why} {record}")
    states = np.vstack([run.states for run in runs])
    ends, misses = _inwards(*np.quantile(states, [_TAIL, 1 - _TAIL], axis=0)), {}
    poses = np.flatnonzero(~ChannelRoles.of(model).is_speed).tolist()
    for j in poses:
        holds = [find_hold(model, end, limit) for end in np.where(np.arange(d) == j, ends, rest)]
        if all(hold.equilibrium for hold in holds) and ends[0, j] < ends[1, j]:
            misses[j] = max(hold.miss for hold in holds)
    # Each input can set one channel.
    free = np.isin(np.arange(d), sorted(misses, key=misses.__getitem__)[:n_u])
    box = _held_part(model, np.where(free, ends, rest), limit) if free.any() else None
    if box is None:
        why = "the model cannot hold the states one by one away from the reference."
        return Suggestion({"reference": rest}, f"No range is suggested: {why} {record}")
    found = {"reference": np.clip(rest, *box), "reference_min": box[0], "reference_max": box[1]}
    if free.sum() == min(len(poses), n_u):
        return Suggestion(found)
    fixed = listing((model.state_names[j] for j in poses if not free[j]), 4)
    why = "which the log does not show at rest elsewhere."
    return Suggestion(found, f"The range leaves out {fixed}, {why} {record}")


def _held_part(model: KoopmanModel, box: Array, limit: Array) -> Array | None:
    """Move in the sides of a box until its corners can be held.

    Ordinary work parks joints at their stops, where no recorded command is left to hold them with.
    """
    free = box[0] < box[1]
    upper = np.random.default_rng(0).random((_CORNERS // 2, len(free))) < 0.5
    upper = np.unique(np.vstack([upper, ~upper]) & free, axis=0)
    for _ in range(_TRIMS):
        corners = np.where(upper, box[1], box[0])
        lost = [not find_hold(model, corner, limit).holdable for corner in corners]
        if not any(lost):
            return box
        # The side that most of the lost corners lie on; if all are lost, every side.
        votes = np.array([np.sum(~upper[lost], axis=0), np.sum(upper[lost], axis=0)]) * free
        box = box + (votes == votes.max()) * np.outer([_TRIM, -_TRIM], box[1] - box[0])
        box = _inwards(*box)
    return None


def _tolerated_errors(model: KoopmanModel, runs: list[Trajectory]) -> Array:
    """Weigh every state. One that the range leaves out can rest at its reference throughout."""
    low, high = np.quantile(np.vstack([run.states for run in runs]), [_TAIL, 1 - _TAIL], axis=0)
    spread = model.data.state_scale
    # A few wild samples widen the standard deviation, and not the range.
    errors = TOLERATED * np.where(
        low < high, np.clip((high - low) / 2, spread / 20, spread), spread
    )
    errors[ChannelRoles.of(model).is_speed] *= 2
    return rounded(errors, 2)


def _commanded(runs: list[Trajectory]) -> Array:
    """Return for each input the state that follows it in the log, as a servo's does, or −1."""
    states, found = np.vstack([run.states[1:] for run in runs]), []
    for u in np.vstack([run.inputs[: run.steps] for run in runs]).T:
        misses = np.sqrt(np.mean((states - u[:, np.newaxis]) ** 2, axis=0))
        found.append(misses.argmin() if misses.min() < TOLERATED * u.std() else -1)
    return np.array(found)


def _inwards(low: Array, high: Array) -> Array:
    """Return the rows [low, high] as short numbers, which lie inside them."""
    return np.array([_to_width(np.ceil, low, high - low), _to_width(np.floor, high, high - low)])


def _to_width(to_whole: Callable[[Array], Array], values: Array, widths: Array) -> Array:
    """Round each value at the second or third digit of its width: by under 4% of that."""
    unit = 10 ** np.floor(np.log10(np.where(widths > 0, widths, 1) / 25))
    return rounded(np.where(widths > 0, to_whole(np.round(values / unit, 6)) * unit, values), 12)
