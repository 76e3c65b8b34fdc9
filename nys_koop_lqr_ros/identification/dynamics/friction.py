"""Finding dry friction: a force that flips with the sign of a speed, too sharply for a kernel."""

from dataclasses import replace

import numpy as np

from ...base.arrays import Array
from ...base.constants import MANY_STEPS
from ...data.sampling import thin
from ...data.trajectory import Trajectory
from ..ridge import ridge
from .regressors import Regressors

FRICTION_WIDTHS = (0.015, 0.04, 0.1, 0.2)  # of a speed's spread: where the force has flipped
FRICTION_SLOPE = 0.5  # the share of a slow speed that friction may take in a step, or it chatters
FRICTION_GAIN = 0.005  # the share of a channel's squared error that its friction must explain


def friction_speeds(regressors: Regressors, runs: list[Trajectory]) -> Array:
    """Return the rows S of the terms tanh(S c) that the data shows.

    A speed is a channel itself or, with delays, its change over the last step. Its term is kept
    if it slows that same channel down, and explains what the smooth `regressors` leave.
    """
    frame, d = regressors.frame, len(regressors.frame.scale)
    unit = np.eye(d, len(regressors.lengthscale))
    kinds = [unit / frame.scale[:, np.newaxis]]
    if regressors.delays:
        kinds.append((unit - np.roll(unit, d, axis=1)) / frame.step_size[:, np.newaxis])
    trials = np.array(
        [kind / width for kind in kinds for width in FRICTION_WIDTHS]
    )  # (trial, d, states)
    with_all = replace(regressors, speeds=np.vstack(list(trials)))
    rows, moves = with_all.table(thin(runs, MANY_STEPS, 0))
    terms = np.s_[with_all.linear : with_all.plain]
    smooth, both = (
        np.delete(rows, terms, axis=1),
        np.hstack([rows[:, terms], moves @ frame.X * frame.scale**2]),
    )
    left = both - smooth @ ridge(smooth.T @ smooth, smooth.T @ both, 1e-9 * len(rows))
    signs, errors = left[:, :-d].reshape(len(rows), -1, d), left[:, -d:]
    along = np.einsum("ntd,nd->td", signs, errors)
    shares = along**2 / (np.sum(signs**2, axis=0) * np.sum(errors**2, axis=0) + 1e-300)
    # Friction stops a motion, and never turns it round: a term that steep would chatter at rest.
    slopes = along / (np.sum(signs**2, axis=0) + 1e-300) * np.diagonal(trials, axis1=1, axis2=2)
    shares[(slopes >= 0) | (slopes < -FRICTION_SLOPE)] = 0
    matters = np.sum(errors**2, axis=0) > 1e-4 * np.sum(both[:, -d:] ** 2, axis=0)
    kept = np.flatnonzero(matters & (shares.max(axis=0) > FRICTION_GAIN + 20 / len(rows)))
    return trials[shares.argmax(axis=0)[kept], kept]
