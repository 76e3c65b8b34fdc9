"""Running a feedback law on the dynamics, for the refinement: its cost and its gradient."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..base.constants import OUTSIDE
from ..control.laws.feedback import FeedbackLaw
from ..models.kernel_batch import Tables, kernel_tables, packed, padded
from ..models.kernels import kernel_matrix
from ..models.koopman import KoopmanModel
from .rollout_kernels import backward, forward
from .scenarios import Scenarios


@dataclass(frozen=True, eq=False)
class Rollouts:
    """n closed loops of H steps, with the rollouts along the last axis."""

    S: Array  # (H + 1, D, n) embedded states
    U: Array  # (H + 1, n_u, n): the input before the start, then the H commands
    mode: Array  # like U: which limit, if any, cut the command
    weighted_error: Array  # (H, d, n): Q (x − r)
    weighted_input: Array  # (H, n_u, n): R (u − u_ref)
    cost: Array  # (n,)


class ClosedLoop:
    """A law without integral action on a model's dynamics.

    With a dead time, their embedded state goes on with older inputs than the law sees.
    """

    def __init__(self, model: KoopmanModel, law: FeedbackLaw) -> None:
        self._model, self._law = model, law
        data, lift, problem, G = model.data, model.lift, law.problem, law.state_weights
        margin = OUTSIDE * data.state_width
        self._box = np.array([data.state_min - margin, data.state_max + margin])
        self._plant = model.dynamics.for_batch()
        self._feedback: Tables = (
            kernel_tables(lift.kernel, lift.landmarks, lift.lengthscale),
            *packed(
                padded(law.kernel_weights),
                np.pad(G, ((0, 0), (0, model.dynamics.size - G.shape[1]))),
            ),
            *packed(*problem.input_limit, problem.rate_limit * model.dt),
        )

    def run(self, scenarios: Scenarios, steps: int) -> Rollouts:
        """Roll out every scenario."""
        law, (d, n_u), n = self._law, self._model.data.sizes, len(scenarios.starts)
        bias = scenarios.holding_inputs + scenarios.targets @ self._feedback[2].T
        bias += self._at_targets(scenarios) @ law.kernel_weights.T
        reference = scenarios.targets[:, :d].T
        S, U = np.zeros((steps + 1, scenarios.starts.shape[1], n)), np.zeros((steps + 1, n_u, n))
        mode = np.zeros(U.shape, np.int8)
        S[0], U[0] = scenarios.starts.T, scenarios.holding_inputs.T
        forward(self._plant, self._box, self._feedback, bias.T.copy(), S, U, mode)
        error, effort = S[:-1, :d] - reference, U[1:] - scenarios.holding_inputs.T
        weighted_error, weighted_input = law.problem.Q @ error, law.problem.R @ effort
        cost = np.einsum("tjn,tjn->n", error, weighted_error)
        cost += np.einsum("tjn,tjn->n", effort, weighted_input)
        return Rollouts(S, U, mode, weighted_error, weighted_input, cost)

    def gradient(
        self, scenarios: Scenarios, rollouts: Rollouts, weights: Array, by_last: Array
    ) -> tuple[Array, Array]:
        """Return the gradients for V and G of Σ weights · (cost + a terminal cost).

        `by_last` (D, n) is the terminal cost's derivative by the last state.
        """
        by_S, by_U = np.zeros(rollouts.S.shape), np.zeros(rollouts.U.shape)
        by_S[:-1, : self._box.shape[1]] = 2 * weights * rollouts.weighted_error
        by_S[-1] = weights * by_last
        by_U[1:] = 2 * weights * rollouts.weighted_input
        _, V, G, *_ = self._feedback
        by_V, by_G, by_bias = np.zeros(V.shape), np.zeros(G.shape), np.zeros(by_U.shape[1:])
        gradients = by_S, by_U, by_V, by_G, by_bias
        backward(
            self._plant, self._box, self._feedback, rollouts.S, rollouts.U, rollouts.mode, gradients
        )
        k = self._at_targets(scenarios)
        by_G += by_bias @ scenarios.targets
        return by_V[:, : k.shape[1]] + by_bias @ k, by_G[:, : self._law.state_weights.shape[1]]

    def _at_targets(self, scenarios: Scenarios) -> Array:
        lift = self._model.lift
        seen = scenarios.targets[:, : len(lift.lengthscale)]
        return kernel_matrix(lift.kernel, seen, lift.landmarks, lift.lengthscale)
