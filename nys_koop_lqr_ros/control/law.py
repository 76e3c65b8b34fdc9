"""The result of a design."""

from dataclasses import dataclass

from ..arrays import Array
from .problem import Problem

DESIGNS = ("lqr", "refined")


@dataclass(frozen=True, eq=False)
class Law:
    """u = u_ref + V (k(L, s_r) − k(L, s)) + G (s_r − s) + b, where b⁺ = b + K_i (r − x).

    s_r is the embedded state at rest at the reference. V and G are the gain with the lift's
    whitening and scaling folded in.
    """

    design: str
    problem: Problem
    gain: Array  # K: over the lift for "lqr"; over [s, W k(L, s)] for "refined"
    kernel_weights: Array  # V, (n_u, m)
    state_weights: Array  # G, (n_u, D)
    integral_gain: Array  # K_i, (n_u, d), per period; zero without integral action
    holding_input: Array  # u_ref at the problem's reference
    hold: bool  # whether u_ref follows the reference, or stays as it is
    riccati_residual: float
