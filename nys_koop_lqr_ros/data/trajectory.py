"""One episode of states and inputs at a fixed period."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, InitVar, dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array, as_finite, as_floats, positive
from ..base.constants import LEAST_FIELD
from ..base.errors import NysKoopError

_PERIOD_TOLERANCE = 1e-6  # of the period: covers one that was kept in float32, or typed to 7 digits
MANY_COLUMNS = 10
"""Fewer columns than this are never suspected of being samples."""


@dataclass(frozen=True, eq=False)
class Trajectory:
    """States (T, d) and inputs (T − 1 or T, n_u), `dt` seconds apart.

    `inputs[t]` acts from t to t + 1, so a T-th input is ignored. A one-dimensional array is one
    channel. Channels without names are called x1, x2, … and u1, u2, … The states of a field,
    such as a cloth, may hold NaN for points that were hidden. For a plant with no inputs, give
    None for them.

    `len(run)` counts the states, and `run[a:b]` holds states a to b − 1 with the inputs between
    them. `run[::k]` holds every k-th state, with the mean of the inputs between, at k times dt.

    The arrays are copied, so the caller may fill its own again. `copy=False` saves that memory,
    for arrays that will not change. A file that is mapped read-only is not copied either.
    """

    states: Array
    inputs: Array
    dt: float
    _: KW_ONLY
    state_names: tuple[str, ...] = ()
    input_names: tuple[str, ...] = ()
    copy: InitVar[bool] = True

    def __post_init__(self, copy: bool) -> None:
        states = _table("states", self.states, copy, LEAST_FIELD)
        if not states.shape[1]:
            raise NysKoopError(f"states must have shape (samples, channels), not {states.shape}.")
        inputs = _table("inputs", states[1:, :0] if self.inputs is None else self.inputs, copy)
        if len(states) < 2:
            raise NysKoopError(f"A trajectory needs at least 2 states, not {len(states)}.")
        if len(inputs) not in (len(states) - 1, len(states)):
            raise NysKoopError(
                f"{len(states)} states need {len(states) - 1} or {len(states)} inputs, not "
                f"{len(inputs)}. Put time along the rows and channels along the columns."
            )
        if not (len(self.state_names) or len(self.input_names)) and seem_transposed(states, inputs):
            raise NysKoopError(
                f"Time seems to run along the columns of states {states.shape} and inputs "
                f"{inputs.shape}. Pass states.T and inputs.T. If there really are that many "
                "channels, give state_names."
            )
        checked = {
            "states": states,
            "inputs": inputs,
            "dt": positive("dt", self.dt),
            "state_names": _names("state_names", self.state_names, "x", states.shape[1]),
            "input_names": _names("input_names", self.input_names, "u", inputs.shape[1]),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def __len__(self) -> int:
        return len(self.states)

    def __getitem__(self, rows: slice) -> Trajectory:
        if not isinstance(rows, slice) or (kept := range(len(self))[rows]).step < 0:
            raise NysKoopError(
                f"A Trajectory takes a forward slice, as in run[10:50], not {rows!r}. Its rows "
                "are in run.states and run.inputs."
            )
        states = self.states[rows]
        inputs = self.inputs[kept.start :][: len(kept[1:]) * kept.step]
        inputs = inputs.reshape(len(kept[1:]), kept.step, len(self.input_names)).mean(axis=1)
        return replace(self, states=states, inputs=inputs, dt=self.dt * kept.step, copy=False)

    @property
    def steps(self) -> int:
        """The number of (state, next state) pairs."""
        return len(self.states) - 1

    def window(self, first: int, last: int) -> Trajectory:
        """Return the part from state `first` to state `last`, both included, as a view."""
        states, inputs = self.states[first : last + 1], self.inputs[first:last]
        return replace(self, states=states, inputs=inputs, copy=False)


def same_period(dt: float, other: float) -> bool:
    """Tell whether two periods differ by rounding alone."""
    return abs(dt - other) <= _PERIOD_TOLERANCE * other


def seem_transposed(states: Array, inputs: Array) -> bool:
    """Tell whether these are (channels, samples): much wider than long, and equally wide.

    A short episode of a robot with an input for each state has that shape too, but there a row
    is far more like the next row than a column is like the next column.
    """
    rows, width = states.shape
    if width < max(MANY_COLUMNS, 2 * rows + 1) or width - inputs.shape[1] not in (0, 1):
        return False
    down, across = typical_steps(states)
    return not down < across / 2


def typical_steps(table: Array) -> tuple[float, float]:
    """Return the mean change from row to row, and from column to column. NaN if there is none."""
    with np.errstate(invalid="ignore", over="ignore"):
        steps = [np.abs(np.diff(table, axis=axis)) for axis in (0, 1)]
        finite = [each[np.isfinite(each)] for each in steps]
        down, across = (float(each.mean()) if each.size else np.nan for each in finite)
    return down, across


def as_runs(runs: Trajectory | Iterable[Trajectory], fill: bool = True) -> list[Trajectory]:
    """Return the episodes as a list, checked to share their channels and period.

    A field's hidden points are filled in, unless `fill` is false.
    """
    listed = list(runs) if isinstance(runs, Iterable) else [runs]
    if not listed or not all(isinstance(run, Trajectory) for run in listed):
        raise NysKoopError("Give a Trajectory(states, inputs, dt), or a non-empty list of them.")
    first = listed[0]
    for index, run in enumerate(listed):
        if (run.state_names, run.input_names) != (first.state_names, first.input_names):
            raise NysKoopError(
                f"Episode {index} has channels {_channels(run)}, but episode 0 has "
                f"{_channels(first)}. Every episode needs the same channels in the same order."
            )
        if not same_period(run.dt, first.dt):
            raise NysKoopError(
                f"Episode {index} has dt = {run.dt:g} s, but episode 0 has {first.dt:g} s. "
                "Resample them to one period."
            )
    return _filled(listed) if fill and any(np.isnan(run.states).any() for run in listed) else listed


def _filled(runs: list[Trajectory]) -> list[Trajectory]:
    """Fill hidden points in, and cut the episodes where too few are seen for that."""
    from .field import is_field, with_hidden_filled  # It loads numba.

    tables, parts = [run.states for run in runs], []
    if not is_field(tables):
        raise NysKoopError(
            "states must be finite. Only a field, whose many channels move together as a cloth's "
            "points do, may hold NaN, and none of its channels may be NaN throughout."
        )
    for run, table in zip(runs, with_hidden_filled(tables), strict=True):
        told = np.diff(np.isfinite(table).all(axis=1), prepend=False, append=False)
        for first, end in np.flatnonzero(told).reshape(-1, 2):
            if end - first > 1:
                parts.append(replace(run, states=table[first:end], inputs=run.inputs[first:end]))
    if not parts:
        raise NysKoopError("No two states in a row show enough points to tell the shape.")
    return parts


def _channels(run: Trajectory) -> str:
    names = run.state_names + run.input_names
    listed = ", ".join(names[:8]) + (", …" if len(names) > 8 else "")
    return f"{listed} ({len(run.state_names)} states, {len(run.input_names)} inputs)"


def _table(what: str, value: ArrayLike, copy: bool, may_hide: float = np.inf) -> Array:
    if value is None:
        raise NysKoopError(f"{what} is None. Give an array of shape (samples, channels).")
    array = as_floats(what, value)
    if array.ndim != 2 or array.shape[1] < may_hide or np.isinf(array).any():
        array = as_finite(what, array)
    if array.ndim == 1:
        array = array[:, np.newaxis]
    if array.ndim != 2:
        raise NysKoopError(f"{what} must have shape (samples, channels), not {array.shape}.")
    mapped = isinstance(value, np.memmap) and value.mode == "r"
    return array.copy(order="K") if copy and not mapped else array


def _names(what: str, names: Sequence[str], prefix: str, size: int) -> tuple[str, ...]:
    if not len(names):
        return tuple(f"{prefix}{index + 1}" for index in range(size))
    if isinstance(names, str) or len(names) != size or len(set(names)) != size:
        raise NysKoopError(f"{what} must be {size} different names, not {names!r}.")
    return tuple(names)
