"""Running a law on the one-step model: its cost, and the gradient of that."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...models.dynamics import KERNEL
from ...models.kernels import BASES, kernel_matrix
from ...models.koopman import KoopmanModel
from ..laws.feedback import FeedbackLaw
from .rollout_kernels import FREE, Arguments, backward, forward
from .scenarios import Scenarios

RUNAWAY = 1.0
"""A state this many widths outside the data has diverged. Rollouts are stopped there."""


@dataclass(frozen=True, eq=False)
class Rollouts:
    """n closed loops of H steps, with the rollouts along the last axis."""

    S: Array  # (H + 1, D, n) embedded states
    U: Array  # (H + 1, n_u, n): the input before the start, then the H commands
    mode: Array  # like U: which limit, if any, cut the command
    weighted_error: Array  # (H, d, n): Q (x − r)
    weighted_input: Array  # (H, n_u, n): R (u − u_ref)
    state_cost: Array  # (H, n)
    cost: Array  # (n,)
    diverged: Array  # (n,)

    @property
    def saturation(self) -> float:
        """The share of steps in which a limit cut some input."""
        return float((self.mode[1:] != FREE).any(axis=1).mean())


class ClosedLoop:
    """A law on a model's one-step dynamics."""

    def __init__(self, model: KoopmanModel, law: FeedbackLaw) -> None:
        self._model, self._law = model, law
        dynamics, data, lift, problem = model.dynamics, model.data, model.lift, law.problem
        margin = RUNAWAY * data.state_width
        self._low, self._high = data.state_min - margin, data.state_max + margin
        N = dynamics.N.reshape(len(dynamics.N) * len(dynamics.f), len(dynamics.landmarks))
        self._plant = (
            _kernel(KERNEL, dynamics.landmarks, dynamics.lengthscale),
            *_packed(dynamics.F, dynamics.f, dynamics.E, _padded(N), self._low, self._high),
            model.delays,
        )
        self._feedback: Arguments = (
            _kernel(lift.kernel, lift.landmarks, lift.lengthscale),
            *_packed(_padded(law.kernel_weights), law.state_weights, law.integral_gain),
            *_packed(*problem.input_limit, problem.rate_limit * model.dt),
        )

    def run(self, scenarios: Scenarios, steps: int) -> Rollouts:
        """Roll out every scenario."""
        law, (d, n_u), n = self._law, self._model.data.sizes, len(scenarios.starts)
        bias = scenarios.holding_inputs + scenarios.targets @ law.state_weights.T
        bias += self._at_targets(scenarios) @ law.kernel_weights.T
        reference = scenarios.targets[:, :d].T
        S, U = np.zeros((steps + 1, scenarios.starts.shape[1], n)), np.zeros((steps + 1, n_u, n))
        mode = np.zeros(U.shape, np.int8)
        S[0], U[0] = scenarios.starts.T, scenarios.holding_inputs.T
        forward(self._plant, self._feedback, _packed(bias.T, reference), S, U, mode)
        error, effort = S[:-1, :d] - reference, U[1:] - scenarios.holding_inputs.T
        weighted_error, weighted_input = law.problem.Q @ error, law.problem.R @ effort
        state_cost = np.einsum("tjn,tjn->tn", error, weighted_error)
        cost = state_cost.sum(axis=0) + np.einsum("tjn,tjn->n", effort, weighted_input)
        lowest, highest = S[1:, :d].min(axis=0).T, S[1:, :d].max(axis=0).T
        diverged = ~((lowest > self._low) & (highest < self._high)).all(axis=1)
        return Rollouts(S, U, mode, weighted_error, weighted_input, state_cost, cost, diverged)

    def gradient(
        self, scenarios: Scenarios, rollouts: Rollouts, weights: Array, by_last: Array
    ) -> tuple[Array, Array]:
        """Return the gradients for V and G of Σ weights · (cost + a terminal cost).

        `by_last` (D, n) is the terminal cost's derivative by the last state.
        """
        by_S, by_U = np.zeros(rollouts.S.shape), np.zeros(rollouts.U.shape)
        by_S[:-1, : len(self._low)] = 2 * weights * rollouts.weighted_error
        by_S[-1] = weights * by_last
        by_U[1:] = 2 * weights * rollouts.weighted_input
        _, V, G, *_ = self._feedback
        by_V, by_G, by_bias = np.zeros(V.shape), np.zeros(G.shape), np.zeros(by_U.shape[1:])
        gradients = by_S, by_U, by_V, by_G, by_bias
        backward(self._plant, self._feedback, rollouts.S, rollouts.U, rollouts.mode, gradients)
        k = self._at_targets(scenarios)
        return by_V[:, : k.shape[1]] + by_bias @ k, by_G + by_bias @ scenarios.targets

    def _at_targets(self, scenarios: Scenarios) -> Array:
        lift = self._model.lift
        return kernel_matrix(lift.kernel, scenarios.targets, lift.landmarks, lift.lengthscale)


def _packed(*arrays: Array) -> Arguments:
    """Give every array one layout, so that the kernels are compiled once."""
    return tuple(np.array(array, np.float64, order="C") for array in arrays)


def _padded(weights: Array) -> Array:
    """Stand a landmark of zero weight in for none at all, which BLAS does not take."""
    return weights if weights.size else np.zeros((len(weights), 1))


def _kernel(name: str, landmarks: Array, lengthscale: Array) -> Arguments:
    """Expand |y − l|² as [−2l, |l|², 1] · [y, 1, |y|²], about the landmarks' centre."""
    landmarks = _padded(landmarks.T).T
    center = landmarks.mean(axis=0)
    scaled = (landmarks - center) / lengthscale
    expansion = np.column_stack([-2 * scaled, np.sum(scaled**2, axis=1), np.ones(len(scaled))])
    return BASES.index(name), *_packed(center, 1 / lengthscale, expansion)
