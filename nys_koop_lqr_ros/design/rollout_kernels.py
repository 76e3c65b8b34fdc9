"""Compiled closed-loop rollouts of a feedback law on the dynamics, and their adjoint.

Every array has the n rollouts along its last axis. The tables are built in rollouts.py.
"""

import numpy as np

from ..base.arrays import Array
from ..base.jit import compiled_allocating, within
from ..models.dynamics_batch import advance, retreat
from ..models.kernel_batch import Tables, add_rows, kernel_values, pull_back

FREE, AT_LIMIT, AT_RATE_LIMIT = 0, 1, 2


@compiled_allocating
def forward(
    plant: Tables, box: Array, law: Tables, bias: Array, S: Array, U: Array, mode: Array
) -> None:
    """Fill S (H + 1, D, n), U and mode (H + 1, n_u, n) from their first rows.

    U[t + 1] acts from S[t] to S[t + 1], and U[0] is the input before the start. States are kept
    inside the wide `box`, so that a loop that diverges stays finite.
    """
    kernel, V, G, lower, upper, reach = law
    n_u, n = bias.shape
    for t in range(len(S) - 1):
        s, u, after = S[t], U[t + 1], S[t + 1]
        feedback = np.dot(V, kernel_values(kernel, s))
        add_rows(feedback, 0, np.dot(G, s), 0, n_u)
        for j in range(n_u):
            for i in range(n):
                wanted = bias[j, i] - feedback[j, i]
                paced = within(wanted, U[t, j, i], reach[j])
                u[j, i] = min(max(paced, lower[j]), upper[j])
                rate_mode = AT_RATE_LIMIT if paced != wanted else FREE
                mode[t + 1, j, i] = AT_LIMIT if u[j, i] != paced else rate_mode
        advance(plant, s, u, after)
        for a in range(box.shape[1]):
            for i in range(n):
                after[a, i] = min(max(after[a, i], box[0, a]), box[1, a])


@compiled_allocating
def backward(
    plant: Tables, box: Array, law: Tables, S: Array, U: Array, mode: Array, gradients: Tables
) -> None:
    """Add up the gradients for V, G and the bias.

    Those for S and U come in as the cost's partial derivatives, and are overwritten. Nothing is
    returned: numba turns a Ctrl-C that arrives while it returns an array into a SystemError.
    """
    by_S, by_U, by_V, by_G, by_bias = gradients
    kernel, V, G = law[0], law[1], law[2]
    n_u, n = by_bias.shape
    by_feedback = np.zeros((n_u, n))
    for t in range(len(S) - 2, -1, -1):
        s, by_s, by_u, by_after = S[t], by_S[t], by_U[t + 1], by_S[t + 1]
        for a in range(box.shape[1]):
            for i in range(n):
                if not box[0, a] < S[t + 1, a, i] < box[1, a]:
                    by_after[a, i] = 0.0
        retreat(plant, s, U[t + 1], by_after, by_s, by_u)
        for j in range(n_u):
            for i in range(n):
                by_feedback[j, i] = -by_u[j, i] if mode[t + 1, j, i] == FREE else 0.0
                by_bias[j, i] -= by_feedback[j, i]
                if mode[t + 1, j, i] == AT_RATE_LIMIT:
                    by_U[t, j, i] += by_u[j, i]
        add_rows(by_V, 0, np.dot(by_feedback, kernel_values(kernel, s).T), 0, n_u)
        add_rows(by_G, 0, np.dot(by_feedback, s.T), 0, n_u)
        add_rows(by_s, 0, np.dot(G.T, by_feedback), 0, len(s))
        pull_back(kernel, s, np.dot(V.T, by_feedback), by_s)
