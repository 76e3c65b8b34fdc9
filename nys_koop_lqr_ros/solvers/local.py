"""The dynamics near one point, and their LQR."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..models.dynamics import Dynamics
from ..models.koopman import KoopmanModel
from .riccati import NotStabilizable, RiccatiSolution, solve_riccati

_DISCOUNT = 0.999  # a horizon of about 1,000 steps, which hardly changes the faster modes


@dataclass(frozen=True, eq=False)
class LocalLqr:
    """s⁺ = A s + B u for small changes, and the solution of its Riccati equation."""

    A: Array
    B: Array
    solution: RiccatiSolution

    @property
    def closed_loop(self) -> Array:
        """A − BK."""
        return self.A - self.B @ self.solution.K


def local_lqr(dynamics: Dynamics, Q: Array, R: Array, s: Array, u: Array) -> LocalLqr:
    """Linearise at the embedded state s under u. Q weighs the present state only.

    A mode on the unit circle that the inputs cannot reach, as in a wheeled base at rest, is let
    through by a slight discount. The design check judges what comes of it.
    """
    A, B = dynamics.linearize(s, u)
    Q = np.pad(Q, (0, len(A) - len(Q)))
    try:
        return LocalLqr(A, B, solve_riccati(A, B, Q, R))
    except NotStabilizable:
        A, B = _DISCOUNT * A, _DISCOUNT * B
        return LocalLqr(A, B, solve_riccati(A, B, Q, R))


def lifted_lqr(model: KoopmanModel, Q: Array, R: Array) -> RiccatiSolution:
    """Return the paper's LQR, of (A, B) for CᵀQC and R.

    A constant in the lift cancels in z(r) − z(x), so its entries of K and P are zero.
    """
    constant = int(model.lift.constant)
    size = model.lift.size - constant
    C = model.C[:, :size]
    found = solve_riccati(model.A[:size, :size], model.B[:size], C.T @ Q @ C, R)
    P, K = np.pad(found.P, (0, constant)), np.pad(found.K, ((0, 0), (0, constant)))
    return RiccatiSolution(P, K, found.residual)


def without_dead_time(dynamics: Dynamics) -> tuple[Dynamics, int]:
    """Return the dynamics less the whole steps of latency that all inputs share, and those."""
    steps = int(dynamics.latency.min())
    return dynamics.with_latency(dynamics.latency - steps), steps
