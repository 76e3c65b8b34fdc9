"""A task that the data supports, for a user who gave none. It is shown, and never applied."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Array
from ..data.trajectory import Trajectory
from ..models.koopman import KoopmanModel
from ..solvers.holding import find_hold, rate_channels
from .designing import RIVALS

_TAIL = 0.1  # of the samples lie beyond each end of the range, so that an overshoot is in the data
_ABOUT_ZERO = 0.25  # standard deviations: a median this small is taken to mean zero
# In standard deviations, and twice that for a speed. A move across the range, which is about 2.5 of
# them wide, then starts at the recorded commands' full size, and ends well within it.
_TOLERATED = 0.5
_MOST_ERROR = 0.25  # of the dynamics: rougher ones take almost any state for an equilibrium


def suggest(model: KoopmanModel, runs: list[Trajectory], flags: dict[str, Any]) -> dict[str, Array]:
    """Return flags for the reference, its range and the input limits, where `flags` has none.

    With suggested limits come weights too, as Q = R = 1 means nothing in a robot's units.
    """
    data = model.data
    found: dict[str, Array] = {}
    limit = _inwards(data.input_min, data.input_max)
    # A field's channels cannot be set one by one.
    knowable = not data.is_field and model.dynamics.error <= _MOST_ERROR
    if knowable and not flags.keys() & {"reference", "reference_min"}:
        found |= _references(model, runs, limit)
    if not flags.keys() & {"input_limit", "input_min", "input_max"}:
        found |= {"input_min": limit[0], "input_max": limit[1]}
        weighted = any(flags.keys() & set(rivals) for rivals in RIVALS)
        if "reference" in found and not weighted and (limit[0] < limit[1]).all():
            found["tolerated_error"] = _tolerated_errors(model, found)
    return found


def _references(model: KoopmanModel, runs: list[Trajectory], limit: Array) -> dict[str, Array]:
    """Rest in the middle of the data, and span the channels that can be held away from there."""
    states, data = np.vstack([run.states for run in runs]), model.data
    low, median, high = np.quantile(states, [_TAIL, 0.5, 1 - _TAIL], axis=0)
    middle = _rounded(np.round, median, high - low)
    middle[np.abs(median) < _ABOUT_ZERO * data.state_std] = 0
    speeds = list(rate_channels(model).values())
    middle[speeds] = 0
    if not find_hold(model, middle, limit).holdable:
        return {}
    ends, misses = _inwards(low, high), {}
    for j in set(range(len(middle))) - set(speeds):
        moved = np.where(np.arange(len(middle)) == j, ends, middle)
        holds = [find_hold(model, end, limit) for end in moved]
        if all(hold.holdable for hold in holds) and ends[0, j] < ends[1, j]:
            misses[j] = max(hold.miss for hold in holds)
    # Each input can set one channel.
    free = sorted(misses, key=misses.__getitem__)[: data.sizes[1]]
    if not free:
        return {"reference": middle}
    box = np.array([middle, middle])
    box[:, free] = ends[:, free]
    return {"reference": middle, "reference_min": box[0], "reference_max": box[1]}


def _tolerated_errors(model: KoopmanModel, task: dict[str, Array]) -> Array:
    """Weigh the states that the range spans, and their speeds. The others have to follow them."""
    errors = _TOLERATED * model.data.state_scale
    spanned = (
        task["reference_min"] < task["reference_max"] if "reference_min" in task else errors > 0
    )
    for pose, speed in rate_channels(model).items():
        errors[speed], spanned[speed] = 2 * errors[speed], spanned[pose]
    return np.where(spanned, [float(f"{error:.2g}") for error in errors], np.inf)


def _inwards(low: Array, high: Array) -> Array:
    """Return the rows [low, high] as short numbers, which lie inside them."""
    return np.array([_rounded(np.ceil, low, high - low), _rounded(np.floor, high, high - low)])


def _rounded(to_whole: Callable[[Array], Array], values: Array, widths: Array) -> Array:
    """Round each value at the second or third digit of its width: by under 4% of that."""
    unit = 10 ** np.floor(np.log10(np.where(widths > 0, widths, 1) / 25))
    rounded = np.where(widths > 0, to_whole(values / unit) * unit, values)
    return np.array([float(f"{value:.12g}") + 0 for value in rounded])
