"""Compiled closed-loop rollouts on the one-step model, and their adjoint.

Every array has the n rollouts along its last axis, so loops vectorise across them and the linear
maps are matrix products. The tuples of arguments are built in rollouts.py.
"""

from typing import Any

import numpy as np

from ...arrays import Array
from ...jit import compiled_allocating
from ...models.kernels import apply_basis, apply_slope

FREE, AT_LIMIT, AT_RATE_LIMIT = 0, 1, 2
Arguments = tuple[Any, ...]


@compiled_allocating
def _squared_distances(kernel: Arguments, s: Array) -> tuple[Array, Array]:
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
def _kernel_values(kernel: Arguments, s: Array) -> Array:
    _, k = _squared_distances(kernel, s)
    apply_basis(kernel[0], k.reshape(k.size))
    return k


@compiled_allocating
def _pull_back(kernel: Arguments, s: Array, by_k: Array, by_s: Array) -> None:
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
def _add_rows(target: Array, to: int, source: Array, first: int, rows: int) -> None:
    for j in range(rows):
        for i in range(target.shape[1]):
            target[to + j, i] += source[first + j, i]


@compiled_allocating
def forward(
    plant: Arguments, law: Arguments, scenario: Arguments, S: Array, U: Array, mode: Array
) -> None:
    """Fill S (H + 1, D, n), U and mode (H + 1, n_u, n) from their first rows.

    U[t + 1] acts from S[t] to S[t + 1], and U[0] is the input before the start. States are kept
    inside a wide box, so that a loop that diverges stays finite.
    """
    plant_kernel, F, f, E, N, low, high, delays = plant
    law_kernel, V, G, integral_gain, lower, upper, reach = law
    bias, reference = scenario
    (d, n_u), n = E.shape, S.shape[2]
    integral = np.zeros((n_u, n))
    for t in range(len(S) - 1):
        s, u, after = S[t], U[t + 1], S[t + 1]
        feedback = np.dot(V, _kernel_values(law_kernel, s))
        _add_rows(feedback, 0, np.dot(G, s), 0, n_u)
        change = np.dot(integral_gain, reference - s[:d])
        for j in range(n_u):
            for i in range(n):
                wanted = bias[j, i] - feedback[j, i] + integral[j, i]
                paced = min(max(wanted, U[t, j, i] - reach[j]), U[t, j, i] + reach[j])
                u[j, i] = min(max(paced, lower[j]), upper[j])
                rate_mode = AT_RATE_LIMIT if paced != wanted else FREE
                mode[t + 1, j, i] = AT_LIMIT if u[j, i] != paced else rate_mode
                if change[j, i] * (wanted - u[j, i]) <= 0:
                    integral[j, i] += change[j, i]
        x, terms = np.dot(F, s), np.dot(N, _kernel_values(plant_kernel, s))
        _add_rows(x, 0, np.dot(E, u), 0, d)
        for a in range(d):
            for j in range(len(N) // d - 1):
                for i in range(n):
                    x[a, i] += u[j, i] * terms[(j + 1) * d + a, i]
            for i in range(n):
                after[a, i] = min(max(x[a, i] + terms[a, i] + f[a], low[a]), high[a])
        if delays:
            past = d * (delays + 1)
            _add_rows(after, d, s, 0, d * delays)
            _add_rows(after, past, u, 0, n_u)
            _add_rows(after, past + n_u, s, past, n_u * (delays - 1))


@compiled_allocating
def backward(
    plant: Arguments, law: Arguments, S: Array, U: Array, mode: Array, gradients: Arguments
) -> None:
    """Add up the gradients for V, G and the bias of a loop without integral action.

    Those for S and U come in as the cost's partial derivatives, and are overwritten. Nothing is
    returned: numba turns a Ctrl-C that arrives while it returns an array into a SystemError.
    """
    by_S, by_U, by_V, by_G, by_bias = gradients
    plant_kernel, F, _, E, N, low, high, delays = plant
    law_kernel, V, G = law[0], law[1], law[2]
    (d, n_u), n = E.shape, S.shape[2]
    by_terms, by_feedback = np.zeros((len(N), n)), np.zeros((n_u, n))
    for t in range(len(S) - 2, -1, -1):
        s, u, by_s, by_u, by_after = S[t], U[t + 1], by_S[t], by_U[t + 1], by_S[t + 1]
        if delays:
            past = d * (delays + 1)
            _add_rows(by_s, 0, by_after, d, d * delays)
            _add_rows(by_u, 0, by_after, past, n_u)
            _add_rows(by_s, past, by_after, past + n_u, n_u * (delays - 1))
        for a in range(d):
            for i in range(n):
                by_terms[a, i] = by_after[a, i] if low[a] < S[t + 1, a, i] < high[a] else 0.0
        by_x = by_terms[:d]
        _add_rows(by_s, 0, np.dot(F.T, by_x), 0, len(s))
        _add_rows(by_u, 0, np.dot(E.T, by_x), 0, n_u)
        if len(N) > d:
            terms = np.dot(N, _kernel_values(plant_kernel, s))
            for j in range(n_u):
                for a in range(d):
                    for i in range(n):
                        by_u[j, i] += by_x[a, i] * terms[(j + 1) * d + a, i]
                        by_terms[(j + 1) * d + a, i] = by_x[a, i] * u[j, i]
        _pull_back(plant_kernel, s, np.dot(N.T, by_terms), by_s)
        for j in range(n_u):
            for i in range(n):
                by_feedback[j, i] = -by_u[j, i] if mode[t + 1, j, i] == FREE else 0.0
                by_bias[j, i] -= by_feedback[j, i]
                if mode[t + 1, j, i] == AT_RATE_LIMIT:
                    by_U[t, j, i] += by_u[j, i]
        _add_rows(by_V, 0, np.dot(by_feedback, _kernel_values(law_kernel, s).T), 0, n_u)
        _add_rows(by_G, 0, np.dot(by_feedback, s.T), 0, n_u)
        _add_rows(by_s, 0, np.dot(G.T, by_feedback), 0, len(s))
        _pull_back(law_kernel, s, np.dot(V.T, by_feedback), by_s)
