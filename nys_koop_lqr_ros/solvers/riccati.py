"""The discrete algebraic Riccati equation, solved by doubling and then verified."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..base.errors import NysKoopError

_TOLERANCE = 1e-6  # relative residual: far above rounding, and far below any model's error
_DOUBLINGS = 50  # a horizon of 2⁵⁰ steps: what has not converged by then never will


class NotStabilizable(NysKoopError):
    """No gain makes the model's closed loop stable."""


@dataclass(frozen=True, eq=False)
class RiccatiSolution:
    """P = Q + AᵀPA − AᵀPB K, with K = (R + BᵀPB)⁻¹BᵀPA and A − BK stable."""

    P: Array
    K: Array
    residual: float  # the equation's error, relative to P, in the Frobenius norm


def solve_riccati(A: Array, B: Array, Q: Array, R: Array) -> RiccatiSolution:
    """Return the stabilising solution, from SciPy's slower solver where doubling fails."""
    with np.errstate(all="ignore"):
        for solver in (_doubling, _schur):
            try:
                solution = _with_gain(A, B, Q, R, solver(A, B, Q, R))
            except (np.linalg.LinAlgError, ValueError):
                continue
            if solution.residual < _TOLERANCE and is_stable(A - B @ solution.K):
                return solution
    raise NotStabilizable(
        "The model cannot be stabilised: it has a mode that does not decay and that the inputs "
        f"cannot reach or q does not see (spectral radius {spectral_radius(A):.6g}). Record data "
        "in which every input is excited, raise the regularization, or weigh every state."
    )


def spectral_radius(A: Array) -> float:
    """Return the largest modulus of an eigenvalue."""
    return float(np.abs(np.linalg.eigvals(A)).max())


def is_stable(A: Array) -> bool:
    """Whether the spectral radius is below 1, which holds exactly if some power has a norm below 1.

    Squaring until that happens costs a fraction of an eigenvalue decomposition.
    """
    for _ in range(36):
        norm = np.linalg.norm(A)
        if not 0.5 < norm < 1e100:
            return bool(norm <= 0.5)
        A = A @ A
    return False


def _with_gain(A: Array, B: Array, Q: Array, R: Array, P: Array) -> RiccatiSolution:
    PA = P @ A
    K = np.linalg.solve(R + B.T @ P @ B, B.T @ PA)
    error = Q + (A - B @ K).T @ PA - P
    return RiccatiSolution(P, K, float(np.linalg.norm(error) / (np.linalg.norm(P) or 1.0)))


def _doubling(A: Array, B: Array, Q: Array, R: Array) -> Array:
    """Structure-preserving doubling: after k rounds, H is the cost of a horizon of 2ᵏ steps.

    G, which starts as B R⁻¹ Bᵀ, has a low numerical rank. It is kept as G = L Lᵀ, so that by the
    Woodbury identity a round needs three full products and no full inverse.
    """
    L, H = np.linalg.solve(np.linalg.cholesky(R), B.T).T, Q
    for _ in range(_DOUBLINGS):
        HL = H @ L
        root = np.linalg.inv(np.linalg.cholesky(np.eye(L.shape[1]) + L.T @ HL)).T
        M, HM = L @ root, HL @ root  # (I + GH)⁻¹ = I − M (HM)ᵀ
        damped = A - M @ (HM.T @ A)
        growth = A.T @ (H @ damped)
        H = H + (growth + growth.T) / 2
        if not np.linalg.norm(growth) > 1e-13 * np.linalg.norm(H):
            break
        L = np.hstack([L, A @ M])
        values, vectors = np.linalg.eigh(L.T @ L)
        L = L @ vectors[:, values >= 1e-17 * values[-1]][:, -len(A) :]
        A = A @ damped
    return H


def _schur(A: Array, B: Array, Q: Array, R: Array) -> Array:
    from scipy.linalg import solve_discrete_are  # slow to import, and seldom needed

    return solve_discrete_are(A, B, (Q + Q.T) / 2, R)
