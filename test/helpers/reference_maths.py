"""The paper's formulas on dense matrices, written with none of the package's code."""

import numpy as np
import scipy.linalg
from scipy.spatial.distance import cdist

PROFILES = {
    "matern12": lambda r: np.exp(-r),
    "matern32": lambda r: (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r),
    "matern52": lambda r: (1 + 5**0.5 * r + 5 * r**2 / 3) * np.exp(-(5**0.5) * r),
    "rbf": lambda r: np.exp(-(r**2) / 2),
    "thin_plate": lambda r: r**2 * np.log(np.where(r > 0, r, 1)),
}


def kernel(name, x, y, lengthscale):
    return PROFILES[name](cdist(x / lengthscale, y / lengthscale))


def appendix(runs, name, lengthscale, gamma, inputs, outputs, jitter=1e-6):
    """Return A, B and C by the appendix's expression, for input and output landmarks."""
    X, X_next = (np.vstack([r.states[s] for r in runs]) for s in (slice(-1), slice(1, None)))
    U = np.vstack([run.inputs[: run.steps] for run in runs])
    (n, n_u), m = U.shape, len(outputs)
    K_in, K_out = (kernel(name, L, L, lengthscale) + jitter * np.eye(m) for L in (inputs, outputs))
    root = scipy.linalg.sqrtm(K_out).real
    W = np.linalg.inv(root)
    F = np.hstack([kernel(name, X, inputs, lengthscale), U])
    K_next = kernel(name, X_next, outputs, lengthscale)
    middle = F.T @ F + gamma * n * scipy.linalg.block_diag(K_in, np.eye(n_u))
    right = scipy.linalg.block_diag(kernel(name, inputs, outputs, lengthscale) @ W, np.eye(n_u))
    G = W @ (K_next.T @ F) @ np.linalg.solve(middle, right)
    C = X_next.T @ K_next @ np.linalg.solve(K_next.T @ K_next + gamma * n * K_out, root)
    return G[:, :m], G[:, m:], C


def lqr_gain(A, B, Q, R):
    P = scipy.linalg.solve_discrete_are(A, B, (Q + Q.T) / 2, R)
    return np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)
