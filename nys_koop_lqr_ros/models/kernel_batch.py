"""Kernel values of many points at once, and their adjoint, for compiled rollouts.

Every array has the n points along its last axis, so loops vectorise across them and the linear
maps are matrix products.
"""

from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.jit import compiled_allocating
from .kernels import BASES, apply_basis, apply_slope

Tables = tuple[Any, ...]


def packed(*arrays: Array) -> Tables:
    """Give every array one layout, so that the functions are compiled once."""
    return tuple(np.array(array, np.float64, order="C") for array in arrays)


def padded(weights: Array) -> Array:
    """Stand a column of zeros in for none at all, which BLAS does not take."""
    return weights if weights.size else np.zeros((len(weights), 1))


def kernel_tables(name: str, landmarks: Array, lengthscale: Array) -> Tables:
    """Expand |y − l|² as [−2l, |l|², 1] · [y, 1, |y|²], about the landmarks' centre."""
    landmarks = padded(landmarks.T).T
    center = landmarks.mean(axis=0)
    scaled = (landmarks - center) / lengthscale
    expansion = np.column_stack([-2 * scaled, np.sum(scaled**2, axis=1), np.ones(len(scaled))])
    return BASES.index(name), *packed(center, 1 / lengthscale, expansion)


@compiled_allocating
def _squared_distances(kernel: Tables, s: Array) -> tuple[Array, Array]:
    """Return the rows [y; 1; |y|²], y = (s − center)/ℓ, and r² to each landmark, (m, n)."""
    _, center, inverse, expansion = kernel
    size, n = len(center), s.shape[1]
    rows = np.zeros((size + 2, n))
    for j in range(size):
        for i in range(n):
            rows[j, i] = (s[j, i] - center[j]) * inverse[j]
        for i in range(n):
            rows[size + 1, i] += rows[j, i] * rows[j, i]
    for i in range(n):
        rows[size, i] = 1.0
    return rows, np.dot(expansion, rows)


@compiled_allocating
def kernel_values(kernel: Tables, s: Array) -> Array:
    _, k = _squared_distances(kernel, s)
    apply_basis(kernel[0], k.reshape(k.size))
    return k


@compiled_allocating
def pull_back(kernel: Tables, s: Array, by_k: Array, by_s: Array) -> None:
    """Add to `by_s` the gradient that `by_k` has through the kernel values."""
    basis, center, inverse, expansion = kernel
    rows, slopes = _squared_distances(kernel, s)
    flat, weights = slopes.reshape(slopes.size), by_k.reshape(by_k.size)
    apply_slope(basis, flat)
    for i in range(len(flat)):
        flat[i] *= weights[i]
    by_rows, size = np.dot(expansion.T, slopes), len(center)
    for j in range(size):
        for i in range(s.shape[1]):
            by_s[j, i] += (by_rows[j, i] + 2 * rows[j, i] * by_rows[size + 1, i]) * inverse[j]


@compiled_allocating
def add_rows(target: Array, to: int, source: Array, first: int, rows: int) -> None:
    for j in range(rows):
        for i in range(target.shape[1]):
            target[to + j, i] += source[first + j, i]
