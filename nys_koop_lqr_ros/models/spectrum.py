"""The eigenvalues of a Koopman model, and how far each is from one of the plant."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..data.sampling import batches
from ..data.trajectory import Trajectory
from .embedding import embed, long_enough
from .lift import Lift

_CHUNK_PAIRS = 2048  # it bounds the memory, however long the episodes


class Spectrum(NamedTuple):
    """The eigenvalues of A, with the least residual first.

    An eigenvalue λ has the eigenfunction φ = wᵀz, where wᵀA = λwᵀ. Its residual is

        ‖φ(x⁺) − λ φ(x) − wᵀB u‖ / ‖φ(x)‖

    over the recorded steps, as in Colbrook and Townsend's residual DMD. It is zero for an
    eigenfunction of the plant, and large for one that the finite lift has made up.

    Attributes:
        eigenvalues: (p,), complex, for one step of dt.
        residuals: (p,).
        eigenfunctions: (p, p), each w in a row: `model.lift(x) @ eigenfunctions.T` gives each φ.
    """

    eigenvalues: Array
    residuals: Array
    eigenfunctions: Array


def measure_spectrum(
    A: Array, B: Array, lift: Lift, delays: int, runs: list[Trajectory]
) -> Spectrum:
    """Return the spectrum of A, with its residuals on `runs`."""
    values, vectors = np.linalg.eig(A.T)
    missed, size = np.zeros((2, len(A)))
    for group in batches(long_enough(runs, delays), _CHUNK_PAIRS, delays):
        for run in group:
            z = lift(embed(run, delays))
            error = z[1:] - z[:-1] @ A.T - run.inputs[delays : run.steps] @ B.T
            missed += np.sum(np.abs(error @ vectors) ** 2, axis=0)
            size += np.sum(np.abs(z[:-1] @ vectors) ** 2, axis=0)
    residuals = np.sqrt(np.divide(missed, size, out=np.full(len(A), np.inf), where=size > 0))
    order = np.argsort(residuals, kind="stable")
    return Spectrum(values[order] + 0j, residuals[order], vectors.T[order] + 0j)
