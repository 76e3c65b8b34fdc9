"""Whether a model has the order that control needs."""

import numpy as np

from ..base.arrays import Array
from ..base.constants import PACES
from ..data.sampling import DataRange
from ..models.dynamics import Dynamics
from ..solvers.local import local_lqr
from ..solvers.riccati import NotStabilizable

AS_PROMISED = 0.15  # how far a loop on the best model may be from that on a model that serves


def serves(data: DataRange, Q: Array, R: Array, own: Dynamics, truth: Dynamics) -> bool:
    """Return whether the LQR of `own` answers a push on each input on `truth` as it does on `own`.

    Both are linearised in the middle of the data.
    """
    x, u, (d, n_u) = data.state_mean, data.input_mean, data.sizes
    try:
        lqr = local_lqr(own, Q, R, own.at_rest(x, u), u)
    except NotStabilizable:
        return False
    past = max(own.delays, truth.delays) + 1, max(own.history, truth.history)

    def widened(table: Array, dynamics: Dynamics) -> Array:
        states, inputs = np.split(table, [d * (dynamics.delays + 1)], axis=1)
        pads = d * past[0] - states.shape[1], n_u * past[1] - inputs.shape[1]
        padded = zip((states, inputs), pads, strict=True)
        return np.hstack([np.pad(part, ((0, 0), (0, pad))) for part, pad in padded])

    K, answers = widened(lqr.solution.K, own), []
    for plant in (own, truth):
        A, B = plant.jacobians(plant.at_rest(x, u), u)
        A, s, push = widened(A, plant), np.zeros((K.shape[1], n_u)), np.diag(data.input_scale)
        states = np.empty((PACES // 2 * own.horizon, d, n_u))
        with np.errstate(all="ignore"):
            for t in range(len(states)):
                sent = push - K @ s
                states[t] = A @ s + B @ sent
                inputs = np.vstack([sent, s[d * past[0] :]])[: n_u * past[1]]
                s = np.vstack([states[t], s[: d * (past[0] - 1)], inputs])
        answers.append(np.diff(states, axis=0, prepend=0))
    with np.errstate(all="ignore"):
        size, off = (
            np.einsum("tai,ab,tbi->", a, Q, a) for a in (answers[0], answers[1] - answers[0])
        )
    return bool(off <= AS_PROMISED**2 * size)
