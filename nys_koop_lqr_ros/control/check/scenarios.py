"""The starts and references that a design is optimised and checked on, and for how long."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...data.sampling import folds
from ...data.trajectory import Trajectory
from ...models.embedding import at_rest, draw_states, long_enough
from ...models.koopman import KoopmanModel
from ..holding import find_hold
from ..problem import Problem
from ..riccati import NotStabilizable, RiccatiSolution, solve_riccati

_LONGEST = 1500


@dataclass(frozen=True, eq=False)
class Scenarios:
    """n embedded starts, each with its target at rest and that target's holding input."""

    starts: Array  # (n, D)
    targets: Array  # (n, D)
    holding_inputs: Array  # (n, n_u)
    holdable: Array  # (n,)

    def __getitem__(self, rows: slice) -> "Scenarios":
        return Scenarios(
            self.starts[rows], self.targets[rows], self.holding_inputs[rows], self.holdable[rows]
        )

    def scaled(self, shares: Array) -> "Scenarios":
        """Return the scenarios with each start at the given share of its way from the target."""
        starts = self.targets + shares[:, np.newaxis] * (self.starts - self.targets)
        return replace(self, starts=starts)


def split_runs(runs: list[Trajectory], delays: int, seed: int) -> list[list[Trajectory]]:
    """Return the episodes or time blocks to optimise on, to stop on, and to check on."""
    groups = folds(long_enough(runs, delays), 5, seed, delays)
    if len(groups) < 3:
        return [groups[0], groups[0], groups[-1]]
    return [[run for group in groups[2:] for run in group], groups[1], groups[0]]


def draw_scenarios(
    model: KoopmanModel, problem: Problem, runs: list[Trajectory], size: int, seed: int
) -> Scenarios:
    """Draw starts from the recordings, and references from the problem's range.

    Every other start is drawn by its distance from the earlier ones, since recordings dwell
    near their equilibria and a design must hold away from them too.
    """
    rng = np.random.default_rng(seed)
    data, d = model.data, len(problem.reference)
    pool, _ = draw_states(runs, model.delays, 2000, rng)
    points, nearest, picks = pool[:, :d] / data.state_scale, np.full(len(pool), np.inf), []
    for index in range(size):
        spread = index % 2 and nearest.sum() > 0
        picks.append(rng.choice(len(pool), p=nearest / nearest.sum() if spread else None))
        nearest = np.minimum(nearest, np.sum((points - points[picks[-1]]) ** 2, axis=1))
    references = problem.reference[np.newaxis]
    if problem.has_range:
        low, high = problem.reference_range
        references = np.vstack([references, rng.uniform(low, high, (size - 1, d))])
    holds = [find_hold(model, reference, problem.input_limit) for reference in references]
    each = np.arange(size) % len(holds)
    inputs = np.array([hold.input for hold in holds])[each]
    holdable = np.array([hold.holdable for hold in holds])[each]
    return Scenarios(pool[picks], at_rest(references[each], inputs, model.delays), inputs, holdable)


def local_lqr(model: KoopmanModel, problem: Problem, u_ref: Array) -> tuple[RiccatiSolution, Array]:
    """Return the LQR of the one-step model linearised at the reference, and its closed loop.

    A mode on the unit circle that the inputs cannot reach, as in a wheeled base at rest, is let
    through by a slight discount. The design check judges what comes of it.
    """
    A, B = model.dynamics.linearize(at_rest(problem.reference, u_ref, model.delays), u_ref)
    Q = np.zeros(A.shape)
    Q[: len(problem.Q), : len(problem.Q)] = problem.Q
    try:
        solution = solve_riccati(A, B, Q, problem.R)
    except NotStabilizable:
        A, B = 0.999 * A, 0.999 * B
        solution = solve_riccati(A, B, Q, problem.R)
    return solution, A - B @ solution.K


def settling_steps(P: Array, closed_loop: Array, scenarios: Scenarios) -> int:
    """Return the steps in which the linear loop leaves a thousandth of its cost to go."""
    offsets = (scenarios.starts - scenarios.targets)[:16].T
    first = np.sum(offsets * (P @ offsets))
    leap = np.linalg.matrix_power(closed_loop, 10)
    for steps in range(10, _LONGEST, 10):
        offsets = leap @ offsets
        if np.sum(offsets * (P @ offsets)) <= 1e-3 * first:
            return max(steps, 30)
    return _LONGEST
