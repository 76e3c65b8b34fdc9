"""Waypoints that name some of a field's points, as waypoints of its keys."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..base.arrays import Array
from ..base.errors import NysKoopError
from ..data.channels import shorten
from ..planning.routes import ASTRAY
from ..planning.segmenter import Segmenter
from ..planning.shapes import time_grid
from ..planning.waypoints import Curve, Waypoints
from .field_task import FieldTask


def keys_along(
    path: Waypoints,
    namings: Sequence[Sequence[str]],
    task: FieldTask,
    segmenter: Segmenter,
    present: Array,
    planned: bool = True,
) -> Waypoints:
    """Return a sound path for all the keys, which are `present` now.

    If it is `planned`, the points that it leaves free swing along as the dynamics say. Else they
    hang as at rest, which is quicker to work out. `namings` are the lists of the points' names.
    """
    places = {name: j for names in namings for j, name in enumerate(names)}
    for name in path.names:
        if name not in places:
            raise NysKoopError(
                f"it names {name}, which is none of the model's: {shorten(namings[0])}"
            )
    named, times, values = [places[name] for name in path.names], path.times, path.values
    if planned:
        if times[0] > 0:  # It sets out from where the points are aimed at.
            origin = np.zeros((3, 1, len(named)))
            origin[0] = task.encoder.decode(present)[named]
            times, values = np.append(0, times), np.hstack([origin, values])
        curve, times = Curve.smooth(times, values.copy()), time_grid(task.model, times[-1])
        values = curve.at(times)
    wanted = np.full((len(times), len(namings[0])), np.nan)
    wanted[:, named] = values[0]
    if planned:
        keys = task.path(wanted, present, segmenter)
        _require_followed(wanted, keys, task)
        times = task.model.dt * np.arange(len(keys))
    else:
        keys = task.at_rest_along(wanted, present)
    values = np.array([keys, np.nan * keys, np.nan * keys])
    return replace(path, names=task.model.state_names, times=times, values=values)


def _require_followed(wanted: Array, keys: Array, task: FieldTask) -> None:
    """Refuse a plan that strays from the named points by more than it does at rest."""
    ends = task.encoder.decode(keys[[0, -1]]) - wanted[[0, -1]]
    off = np.abs(task.encoder.decode(keys[: len(wanted)]) - wanted)
    beyond = np.nan_to_num(off - np.abs(ends).max(axis=0))
    if beyond.max() > ASTRAY * task.model.data.state_width.max():
        row, j = divmod(int(beyond.argmax()), wanted.shape[1])
        raise NysKoopError(
            f"after {row * task.model.dt:.2f} s, the best commands would leave "
            f"{task.encoder.names[j]} off by {off[row, j]:.3g}. Slow it down, or name fewer points"
        )
