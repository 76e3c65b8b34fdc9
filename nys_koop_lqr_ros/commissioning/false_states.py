"""Telling states that are not what they seem: echoes of the commands, repeats, and false speeds."""

import numpy as np

from ..base.arrays import Array, standardised
from ..data.trajectory import Trajectory
from ..solvers.roles import ChannelRoles

_SINGLE = 2.5e-7  # of a value: two roundings to single precision
_LEAST_MOVES = 5  # that tell how often a state is new
_RELATED = 0.5  # the correlation of a true speed with its pose's motion is far above this


def is_echo(offsets: Array, arrival: Array, step: float) -> bool:
    """Whether a position merely copies its command, however late.

    A joint either misses its commands by varying amounts, or closes in on them gradually.

    Args:
        offsets: The position less its command, at each of several rests.
        arrival: The position from the abrupt end of a ramp until it rests.
        step: The last step of that ramp.
    """
    spread = np.ptp(offsets)
    rounding = _SINGLE * (np.abs(arrival).max() + abs(step) / 1e-2)
    left = np.abs(np.unique(arrival) - arrival[-1])
    closing_in = (left > min(rounding, 100 * spread + 1e-12)) & (left < abs(step) / 2)
    return bool(spread <= rounding and closing_in.sum() <= 1)


def steps_between_news(state: Array, resolution: float) -> float:
    """Return for how many steps a state usually keeps its exact value before it clearly moves.

    That is 1 for a fresh one, since an encoder repeats itself only between single counts.
    """
    changes = np.diff(state)
    new = np.flatnonzero(changes)
    waits = np.diff(new)[np.abs(changes[new[1:]]) > resolution]
    return float(np.median(waits)) if len(waits) >= _LEAST_MOVES else 1.0


def false_speeds(runs: list[Trajectory], window: int) -> list[int]:
    """Return the states that are named as speeds, but do not tell how their poses move.

    Motion is taken over `window` steps, which leaves noise and a filter's delay out.
    """
    states = np.vstack([run.states for run in runs])
    moved = standardised(states[window:] - states[:-window])
    sums = np.cumsum(states, axis=0)
    told = standardised(sums[window:] - sums[:-window])
    pairs = ChannelRoles(runs[0].state_names, runs[0].input_names).speeds.items()
    return [v for pose, v in pairs if abs(np.mean(moved[:, pose] * told[:, v])) < _RELATED]
