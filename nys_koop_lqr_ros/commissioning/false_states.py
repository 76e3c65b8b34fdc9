"""Telling states that are not what they seem: echoes of the commands, repeats, and false speeds."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..base.arrays import Array, standardised
from ..data.trajectory import Trajectory
from ..solvers.roles import ChannelRoles

_EXACT = 1e-8  # a difference that no sensor's noise is below
_COARSEST = 1 / 80  # of a push: a coarser count could hide how a true joint closes in
_LEAST_MOVES = 5  # that tell how often a state is new
_RELATED = 0.5  # the correlation of a true speed with its pose's motion is far above this


def is_echo(state: Array, sent: Array, longest: int) -> bool:
    """Whether a position that was pushed from rest merely copies its commands.

    A true joint has noise, or closes in on its command gradually. A copy is, to its last digit,
    always one of the `longest` last commands, or on a ramp between those of one fixed age.
    """
    past = sliding_window_view(sent - sent[0], longest + 1)
    ahead = np.c_[state[longest:] - state[0]] - past
    changes = np.abs(np.diff(state))
    digit = _EXACT + np.min(changes, where=changes > 0, initial=_COARSEST * np.ptp(sent))
    beside = sliding_window_view(ahead, 3, axis=1)
    on_ramp = (beside.min(axis=2) < digit) & (beside.max(axis=2) > -digit)
    equal = (np.abs(ahead) < _EXACT).any(axis=1, keepdims=True)
    return bool((on_ramp | equal).all(axis=0).any())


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
