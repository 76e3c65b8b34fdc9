"""Training beside the direct formula, pykoop and the bare Gram products.

python -m benchmarks.training
"""

from collections.abc import Callable, Iterator

import numpy as np
import pykoop
import scipy.linalg
from sklearn.gaussian_process.kernels import RBF, Matern
from sklearn.kernel_approximation import Nystroem

from nys_koop_lqr_ros import Trajectory, design_lqr, identify
from nys_koop_lqr_ros.base.arrays import Array

from .recordings import cloth_runs, duffing_runs
from .reporting import median_seconds, print_table


def pairs(runs: list[Trajectory]) -> tuple[Array, Array, Array]:
    """Return the states, inputs and next states, stacked."""
    columns = [(run.states[:-1], run.inputs[: run.steps], run.states[1:]) for run in runs]
    X, U, Y = (np.vstack(parts) for parts in zip(*columns, strict=True))
    return X, U, Y


def direct(runs: list[Trajectory], k: Callable, L: Array, gamma: float, q: float) -> Array:
    """Return the folded gain by the appendix's formula on dense matrices, and SciPy's solver."""
    X, U, Y = pairs(runs)
    (n, n_u), m = U.shape, len(L)
    K = k(L, L) + 1e-6 * np.eye(m)
    values, vectors = np.linalg.eigh(K)
    W = (vectors / np.sqrt(values)) @ vectors.T
    F, K_next = np.hstack([k(X, L), U]), k(Y, L)
    middle = F.T @ F + gamma * n * scipy.linalg.block_diag(K, np.eye(n_u))
    right = scipy.linalg.block_diag(k(L, L) @ W, np.eye(n_u))
    G = W @ (K_next.T @ F) @ np.linalg.solve(middle, right)
    C = Y.T @ K_next @ np.linalg.solve(K_next.T @ K_next + gamma * n * K, K @ W)
    A, B, Q, R = G[:, :m], G[:, m:], q * C.T @ C, np.eye(n_u)
    P = scipy.linalg.solve_discrete_are(A, B, (Q + Q.T) / 2, R)
    return np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A) @ W


def with_pykoop(runs: list[Trajectory], k: Callable, m: int, gamma: float) -> Callable:
    """Return a job that fits pykoop's EDMD on m Nyström features of the state."""

    class Features(Nystroem):
        def _get_kernel_params(self) -> dict:
            return {}

        def transform(self, X: Array) -> Array:  # scikit-learn calls a custom kernel pair by pair
            return k(X, self.components_) @ self.normalization_.T

    n_u = runs[0].inputs.shape[1]
    table = np.vstack(
        [
            np.c_[
                np.full(len(run.states), index),
                run.states,
                np.resize(run.inputs, (len(run.states), n_u)),
            ]
            for index, run in enumerate(runs)
        ]
    )

    def job() -> object:
        features = pykoop.KernelApproxLiftingFn(Features(n_components=m, random_state=0))
        lifting = pykoop.SplitPipeline([("nystrom", features)], None)
        pipeline = pykoop.KoopmanPipeline([("split", lifting)], pykoop.Edmd(alpha=gamma))
        return pipeline.fit(table, n_inputs=n_u, episode_feature=True)

    return job


def measure(
    name: str, runs: list, kernel: str, scale: float, gamma: float, q: float, m: int
) -> list:
    """Return one row of the table."""
    k = RBF(scale) if kernel == "rbf" else Matern(scale, nu=2.5)
    L = identify(runs, kernel, scale, gamma, m).lift.landmarks
    X, U, Y = pairs(runs)
    F, Z = np.hstack([k(X, L), U]), k(Y, L)

    def ours() -> Array:
        model = identify(runs, kernel, scale, gamma, m)
        return design_lqr(model, q).law.kernel_weights

    probes = k(X[::50], L) - k(X[:1], L)
    found, wanted = probes @ ours().T, probes @ direct(runs, k, L, gamma, q).T
    whole, slow, fit, peer, gram = median_seconds(
        [
            ours,
            lambda: direct(runs, k, L, gamma, q),
            lambda: identify(runs, kernel, scale, gamma, m),
            with_pykoop(runs, k, m, gamma),
            lambda: (F.T @ F, Z.T @ F),
        ],
        rounds=5,
    )
    gap = np.abs(found - wanted).max() / np.abs(wanted).max()
    return [
        f"{name}, m = {m}",
        f"{whole:.2f}",
        f"{slow:.2f} ({slow / whole:.1f}×)",
        f"{gap:.0e}",
        f"{fit:.3f}",
        f"{peer:.2f} ({peer / fit:.1f}×)",
        f"{gram:.3f} (identify is {fit / gram:.2f}×)",
    ]


def rows() -> Iterator[list]:
    yield measure("Duffing", duffing_runs(), "matern52", 1.0, 1e-6, 1.0, 500)
    yield measure("Cloth", cloth_runs(), "rbf", 10.0, 1e-7, 0.0075, 400)


if __name__ == "__main__":
    header = ["Data", "identify + design_lqr", "Direct", "Difference", "identify", "pykoop", "Gram"]
    print_table("Training, seconds", header, rows())
