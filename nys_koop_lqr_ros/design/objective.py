"""What the refined design minimises."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..base.arrays import Array
from ..base.constants import OUTSIDE, POOR_MODEL, PRECISE_MODEL, UNSEEN
from ..control.laws.feedback import FeedbackLaw
from ..models.embedding import at_rest
from ..models.kernels import kernel_matrix
from ..models.koopman import KoopmanModel
from .rollouts import ClosedLoop
from .scenarios import Scenarios

REFINED_FLOOR = 1e-4  # of a feature direction's share of the signal: what is below is not amplified
LEAST_OWN_ERROR = 0.05  # of the squared error is laid to the model, whatever noise could explain


@dataclass(frozen=True, eq=False)
class Objective:
    """The cost of a gain over φ = [s, W k(L, s)]: `steps` of rollout, then sᵀPs for the rest."""

    model: KoopmanModel
    template: FeedbackLaw
    P: Array
    steps: int

    def law(self, gain: Array) -> FeedbackLaw:
        """Return the law of `gain`."""
        size = len(self.model.lift.lengthscale)
        kernel_weights = gain[:, size:] @ self.model.lift.whitening
        return replace(
            self.template, gain=gain, kernel_weights=kernel_weights, state_weights=gain[:, :size]
        )

    def costs(
        self, gain: Array, scenarios: Scenarios, weights: Array | None = None
    ) -> tuple[Array, Array]:
        """Return each scenario's cost and, given weights, the gradient of their weighted sum."""
        law, models = self.law(gain), self.models
        costs, gradient = np.empty(len(scenarios.starts)), np.zeros(gain.shape)
        for index, model in enumerate(models):
            rows = slice(index, None, len(models))
            loop, part = ClosedLoop(model, law), scenarios[rows]
            rollouts = loop.run(part, self.steps)
            left = rollouts.S[-1] - part.targets.T
            pull = self.P @ left
            costs[rows] = rollouts.cost + np.sum(left * pull, axis=0)
            if weights is not None:
                by_V, by_G = loop.gradient(part, rollouts, weights[rows], 2 * pull)
                gradient += np.hstack([by_G, by_V @ self.model.lift.whitening.T])
        return costs, gradient

    @cached_property
    def models(self) -> list[KoopmanModel]:
        """The models that share the rollouts out. A rough one alone would be exploited."""
        dynamics = self.model.dynamics
        others = dynamics.alternatives if dynamics.error > PRECISE_MODEL else ()
        return [self.model.with_dynamics(other) for other in others] or [self.model]

    def without_runaways(self, gain: Array, scenarios: Scenarios) -> "Objective | None":
        """Return the objective without the alternative models on which `gain` diverges, if any.

        A rollout that has left the data has a huge cost and a gradient that means nothing. One
        such model, as a barely damped cloth can give, keeps the optimiser from moving at all.
        """
        if len(self.models) == 1:
            return None
        law, dynamics, data = self.law(gain), self.model.dynamics, self.model.data
        ends = (ClosedLoop(each, law).run(scenarios, self.steps).S[-1].T for each in self.models)
        kept = tuple(
            each.dynamics
            for each, end in zip(self.models, ends, strict=True)
            if data.distances(end[:, : data.sizes[0]]).max() < OUTSIDE / 2
        )
        if len(kept) == len(self.models):
            return None
        return replace(self, model=self.model.with_dynamics(replace(dynamics, alternatives=kept)))

    def signals(self, gain: Array, scenarios: Scenarios, weights: Array) -> tuple[Array, Array]:
        """Return the size of φ(s) − φ(s_r) along the rollouts, and a whitening of it.

        The size is one weighted norm for the state and one for the kernel's features, repeated
        for each entry of φ in that entry's units.
        """
        lift, data, size = self.model.lift, self.model.data, len(self.model.lift.lengthscale)

        def features(s: Array) -> Array:
            s = s[:, :size]
            k = kernel_matrix(lift.kernel, s, lift.landmarks, lift.lengthscale)
            return np.hstack([s, k @ lift.whitening.T])

        stride = -(-self.steps // 40)
        visited = ClosedLoop(self.model, self.law(gain)).run(scenarios, self.steps).S[:-1:stride]
        aims, roots = features(scenarios.targets), np.sqrt(stride * weights)[:, np.newaxis]
        rows = np.vstack([(features(s.T) - aims) * roots for s in visited])
        scale = np.ones(rows.shape[1])
        scale[:size] = at_rest(data.state_scale, data.input_scale, self.model.delays)
        for block in (slice(0, size), slice(size, None)):
            scale[block] *= np.linalg.norm(rows[:, block] / scale[block]) or 1.0
        rows /= scale
        values, vectors = np.linalg.eigh(rows.T @ rows)
        floor = REFINED_FLOOR + self.model_error**2
        return scale, (vectors / np.sqrt(np.maximum(values, 0) + floor)).T / scale

    @property
    def model_error(self) -> float:
        """The share of the signal by which the model may be wrong, in the worst direction."""
        dynamics = self.model.dynamics
        own = max(1 - dynamics.noise_share, LEAST_OWN_ERROR) ** 0.5
        return UNSEEN * min(own * dynamics.error, POOR_MODEL)
