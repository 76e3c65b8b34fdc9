"""The dynamics at one point, compiled, for control steps. Nothing here allocates.

The tables come from `Dynamics.for_step`. They hold scratch space, so each thread needs its own.
"""

import math
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.jit import add_scaled, aligned_zeros, compiled, dot
from .kernels import BASES, kernel_row

Tables = tuple[Any, ...]
_RBF = BASES.index("rbf")
# Rows of `work`. Its row SIZES holds d, n_u, the delays, the friction terms and the blocks of N.
_SIZES, _OFFSET, _INVERSE, _LOW, _HIGH, _SCALED, _MIXED, _FRICTION = range(8)


def make_tables(
    mixing: Array,
    f: Array,
    friction: Array,
    N: Array,
    landmarks: Array,
    lengthscale: Array,
    box: Array,
    delays: int,
) -> Tables:
    """Return the mixing matrix, a table with a column for each landmark, and one of short rows."""
    (d, terms), (m, states) = friction.shape, landmarks.shape
    by_landmark = aligned_zeros(states + len(N) + 3, m)  # the last two rows are scratch
    by_landmark[:-2, :m] = np.vstack([(landmarks / lengthscale).T, N, np.ones(m)])
    work = np.zeros((_FRICTION + d, max(states, len(mixing), 5)))
    work[_SIZES, :5] = d, len(mixing) - d - terms, delays, terms, len(N) // d
    work[_OFFSET, :d], work[_INVERSE, :states], work[_FRICTION:, :terms] = (
        f,
        1 / lengthscale,
        friction,
    )
    work[[_LOW, _HIGH], :states] = box
    return np.array(mixing, order="C"), by_landmark, work


@compiled
def predict(tables: Tables, point: Array, x: Array) -> None:
    """Write x⁺ into x, for the point [s, u]."""
    mixing, by_landmark, work = tables
    sizes, scaled, mixed = work[_SIZES], work[_SCALED], work[_MIXED]
    d, n_u, terms, blocks = int(sizes[0]), int(sizes[1]), int(sizes[3]), int(sizes[4])
    states, m = d * (int(sizes[2]) + 1), by_landmark.shape[1]
    for row in range(len(mixing)):
        mixed[row] = dot(mixing[row], point, mixing.shape[1])
    for j in range(states):
        scaled[j] = min(max(point[j], work[_LOW, j]), work[_HIGH, j]) * work[_INVERSE, j]
    k, signs = by_landmark[len(by_landmark) - 1], mixed[d + n_u :]
    kernel_row(_RBF, scaled, by_landmark[:states], k)
    for j in range(terms):
        signs[j] = math.tanh(signs[j])
    for a in range(d):
        total = mixed[a] + work[_OFFSET, a] + dot(work[_FRICTION + a], signs, terms)
        total += dot(by_landmark[states + a], k, m)
        for j in range(1, blocks):
            total += mixed[d + j - 1] * dot(by_landmark[states + j * d + a], k, m)
        x[a] = total


@compiled
def expect(tables: Tables, point: Array, disturbance: Array, x: Array, d: int) -> None:
    """Write into x the state after `point`, under a disturbance."""
    predict(tables, point, x)
    for j in range(d):
        x[j] += disturbance[j]


@compiled
def advance(tables: Tables, point: Array, x: Array) -> None:
    """Move the point [s, u] on by one step that ended at x. u stays, as the command to come."""
    sizes, size = tables[2][_SIZES], tables[0].shape[1]
    d, n_u = int(sizes[0]), int(sizes[1])
    states, last = d * (int(sizes[2]) + 1), size - n_u
    for j in range(states - 1, d - 1, -1):
        point[j] = point[j - d]
    for j in range(d):
        point[j] = x[j]
    for j in range(last - 1, states + n_u - 1, -1):
        point[j] = point[j - n_u]
    for j in range(n_u if last > states else 0):
        point[states + j] = point[last + j]


@compiled
def simulate(tables: Tables, point: Array, inputs: Array, states: Array) -> None:
    """Write the state after each row of `inputs` into `states`."""
    for t in range(len(inputs)):
        for i in range(inputs.shape[1]):
            point[len(point) - inputs.shape[1] + i] = inputs[t, i]
        predict(tables, point, states[t])
        advance(tables, point, states[t])


@compiled
def linearize(tables: Tables, point: Array, x: Array, slopes: Array) -> None:
    """Write x⁺ into x, and its exact slopes by the point [s, u] into the d rows of `slopes`."""
    predict(tables, point, x)  # which leaves the kernel's values, v and the signs in the tables
    mixing, by_landmark, work = tables
    sizes, scaled, mixed = work[_SIZES], work[_SCALED], work[_MIXED]
    d, n_u, terms, blocks = int(sizes[0]), int(sizes[1]), int(sizes[3]), int(sizes[4])
    states, m, width = d * (int(sizes[2]) + 1), by_landmark.shape[1], mixing.shape[1]
    k, weights = by_landmark[len(by_landmark) - 1], by_landmark[len(by_landmark) - 2]
    for a in range(d):
        row = slopes[a]
        for i in range(width):
            row[i] = mixing[a, i]
        for j in range(terms):
            factor = work[_FRICTION + a, j] * (1 - mixed[d + n_u + j] ** 2)
            add_scaled(row, factor, mixing[d + n_u + j], states)
        for i in range(m):
            weights[i] = by_landmark[states + a, i]
        for j in range(1, blocks):
            block = by_landmark[states + j * d + a]
            add_scaled(weights, mixed[d + j - 1], block, m)
            add_scaled(row, dot(block, k, m), mixing[d + j - 1], width)
        for i in range(m):
            weights[i] *= k[i]
        total = dot(by_landmark[len(by_landmark) - 3], weights, m)
        for j in range(states):
            if work[_LOW, j] <= point[j] <= work[_HIGH, j]:
                row[j] += (dot(by_landmark[j], weights, m) - scaled[j] * total) * work[_INVERSE, j]
