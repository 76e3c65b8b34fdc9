"""The dynamics at many points, and its adjoint, compiled. The points lie along the last axis.

The tables come from `Dynamics.for_batch`.
"""

import numpy as np

from ..base.arrays import Array
from ..base.jit import compiled_allocating
from .kernel_batch import Tables, add_rows, kernel_tables, kernel_values, packed, padded, pull_back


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
    """Return the kernel's tables, the mixing matrix split for s and u, f, H, N and the rest."""
    n_u = len(mixing) - sum(friction.shape)
    arrays = packed(mixing[:, :-n_u], mixing[:, -n_u:], f, friction, padded(N), box)
    return kernel_tables("rbf", landmarks, lengthscale), *arrays, delays


@compiled_allocating
def _within(box: Array, s: Array) -> Array:
    seen = np.empty((box.shape[1], s.shape[1]))
    for j in range(len(seen)):
        for i in range(s.shape[1]):
            seen[j, i] = min(max(s[j, i], box[0, j]), box[1, j])
    return seen


@compiled_allocating
def advance(tables: Tables, s: Array, u: Array, after: Array) -> None:
    """Write s⁺ into `after`, which holds zeros."""
    kernel, by_state, by_input, f, friction, N, box, delays = tables
    (d, terms), (n_u, n), seen = friction.shape, u.shape, _within(box, s)
    mixed, products = np.dot(by_state, s), np.dot(N, kernel_values(kernel, seen))
    add_rows(mixed, 0, np.dot(by_input, u), 0, len(mixed))
    for a in range(d):
        for i in range(n):
            after[a, i] = mixed[a, i] + products[a, i] + f[a]
        for j in range(len(N) // d - 1):
            for i in range(n):
                after[a, i] += mixed[d + j, i] * products[(j + 1) * d + a, i]
    if terms:
        add_rows(after, 0, np.dot(friction, np.tanh(mixed[d + n_u :])), 0, d)
    past = d * (delays + 1)
    add_rows(after, d, s, 0, d * delays)
    if len(s) > past:
        add_rows(after, past, u, 0, n_u)
        add_rows(after, past + n_u, s, past, len(s) - past - n_u)


@compiled_allocating
def retreat(tables: Tables, s: Array, u: Array, by_after: Array, by_s: Array, by_u: Array) -> None:
    """Add to `by_s` and `by_u` the gradient that `by_after` has through `advance`."""
    kernel, by_state, by_input, _, friction, N, box, delays = tables
    (d, terms), (n_u, n), seen = friction.shape, u.shape, _within(box, s)
    past = d * (delays + 1)
    add_rows(by_s, 0, by_after, d, d * delays)
    if len(s) > past:
        add_rows(by_u, 0, by_after, past, n_u)
        add_rows(by_s, past, by_after, past + n_u, len(s) - past - n_u)
    by_products, by_mixed = np.zeros((len(N), n)), np.zeros((len(by_state), n))
    add_rows(by_products, 0, by_after, 0, d)
    add_rows(by_mixed, 0, by_after, 0, d)
    if len(N) > d or terms:
        mixed, products = np.dot(by_state, s), np.dot(N, kernel_values(kernel, seen))
        add_rows(mixed, 0, np.dot(by_input, u), 0, len(mixed))
        for j in range(len(N) // d - 1):
            for a in range(d):
                for i in range(n):
                    by_mixed[d + j, i] += by_after[a, i] * products[(j + 1) * d + a, i]
                    by_products[(j + 1) * d + a, i] = by_after[a, i] * mixed[d + j, i]
        for j in range(terms):
            for i in range(n):
                slope = 1 - np.tanh(mixed[d + n_u + j, i]) ** 2
                for a in range(d):
                    by_mixed[d + n_u + j, i] += by_after[a, i] * friction[a, j] * slope
    add_rows(by_s, 0, np.dot(by_state.T, by_mixed), 0, len(s))
    add_rows(by_u, 0, np.dot(by_input.T, by_mixed), 0, n_u)
    by_seen = np.zeros(seen.shape)
    pull_back(kernel, seen, np.dot(N.T, by_products), by_seen)
    for j in range(past):
        for i in range(n):
            by_s[j, i] += by_seen[j, i] if seen[j, i] == s[j, i] else 0.0
