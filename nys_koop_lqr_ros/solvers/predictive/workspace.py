"""The tables that the solver works in, made once.

A point is y = [s, u], of length W = D + n_u. A plan is H + 1 points, the last without an input.
The policy acts on z = [s, the input before], whose second part counts only under a rate limit.
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Array
from ...base.jit import variable
from ...models.dynamics import Dynamics
from ..backward import copy_sources

FORESIGHT = 2.0
"""A state limit holds for x⁺ + FORESIGHT (x⁺ − x). A step may thus close a third of the gap, and a
plant that answers more strongly than the model does not shoot past."""
_NEAR = 0.02  # of a typical step of a state, or of a tenth of an input's standard deviation
BEST, CHALLENGER, TRIAL = map(variable, range(3))  # the plans; the first two have policies
LEAST, MOST, PENALTY = range(3)  # rows of `limits`
LOWER, UPPER, REACH, BEFORE, INPUT_WEIGHTS = range(5)  # rows of `inputs`


class Workspace(NamedTuple):
    """Minimise, for x_t = the state of y_t and the goals g_t,

        Σ |x_t − g_t|²_Q + |u_t − g_t|²_R + Σ penalty · (how far x_{t+1} heads beyond a limit)²
          + |s_H − g_H|²_P

    with each input within its limits, and within `REACH` of the one before.
    """

    plans: Array  # (3, H + 1, W)
    policies: Array  # (2, H, n_u, W + 1): the gain on z, then the step
    goals: Array  # (H + 1, W)
    Q: Array
    limited: Array  # (m, d): each limit is on such a mix of the states
    limits: Array  # (3, m)
    inputs: Array  # (4 + n_u, n_u): the rows above, then R
    slopes: Array  # (H, d, W)
    sides: Array  # (H, m): the state limits that a sweep holds to: −1, 0 or 1
    near: Array  # (W,): two points that differ by less in every entry share their slopes
    sources: Array  # (W,): for each entry of z⁺ after x⁺, the entry of y that it copies
    squares: Array  # (3, W + 1, W + 1), scratch
    small: Array  # (2 n_u + 5, n_u + W + 1), scratch


def make_workspace(
    plant: Dynamics,
    horizon: int,
    Q: Array,
    R: Array,
    limited: Array,
    limits: Array,
    penalty: Array,
    input_scale: Array,
) -> Workspace:
    """Return the tables for `horizon` steps. The caller keeps the input limits up to date."""
    d, n_u, size = len(Q), len(R), plant.size
    width, used = size + n_u, penalty > 0
    return Workspace(
        np.zeros((3, horizon + 1, width)),
        np.zeros((2, horizon, n_u, width + 1)),
        np.zeros((horizon + 1, width)),
        np.array(Q, order="C"),
        np.array(limited[used], order="C"),
        np.array(np.vstack([limits, penalty])[:, used], order="C"),
        np.vstack([np.zeros((INPUT_WEIGHTS, n_u)), R]),
        np.zeros((horizon, d, width)),
        np.zeros((horizon, used.sum())),
        _NEAR * np.r_[plant.at_rest(plant.step_size, input_scale / 10), input_scale / 10],
        copy_sources(plant),
        np.zeros((3, width + 1, width + 1)),
        np.zeros((2 * n_u + 5, n_u + width + 1)),
    )
