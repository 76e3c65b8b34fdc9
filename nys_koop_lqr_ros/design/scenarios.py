"""The starts and references that a design is optimised and checked on, and for how long."""

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array
from ..base.constants import LONGEST_RUN
from ..control.field_codec import FieldCodec
from ..control.problem import Problem
from ..data.sampling import folds
from ..data.trajectory import Trajectory
from ..models.embedding import draw_states, long_enough
from ..models.koopman import KoopmanModel
from ..solvers.held_states import nearest_held, within_box
from ..solvers.holding import Hold, find_hold
from ..solvers.local import LocalLqr


@dataclass(frozen=True, eq=False)
class Scenarios:
    """n embedded starts, each with its target at rest and that target's holding input."""

    starts: Array  # (n, D)
    targets: Array  # (n, D)
    holds: list[Hold]

    def __getitem__(self, rows: slice) -> "Scenarios":
        return Scenarios(self.starts[rows], self.targets[rows], self.holds[rows])

    @property
    def holding_inputs(self) -> Array:
        """(n, n_u)."""
        return np.array([hold.effect for hold in self.holds])

    def scaled(self, shares: Array) -> "Scenarios":
        """Return the scenarios with each start at the given share of its way from the target."""
        starts = self.targets + shares[:, np.newaxis] * (self.starts - self.targets)
        return replace(self, starts=starts)


def split_runs(runs: list[Trajectory], history: int, seed: int) -> list[list[Trajectory]]:
    """Return the episodes or time blocks to optimise on, to stop on, and to check on."""
    groups = folds(long_enough(runs, history), 5, seed, history)
    if len(groups) < 3:
        return [groups[0], groups[0], groups[-1]]
    return [[run for group in groups[2:] for run in group], groups[1], groups[0]]


def draw_scenarios(
    model: KoopmanModel,
    problem: Problem,
    runs: list[Trajectory],
    size: int,
    seed: int,
    targets: int | None = None,
    past: tuple[int, int] | None = None,
) -> Scenarios:
    """Draw starts from the recordings, and so many `targets` from the problem's range, or one each.

    Every other start is drawn by its distance from the earlier ones, since recordings dwell
    near their equilibria and a design must hold away from them too. `past` are the delays
    and the history of the starts, by default those of the dynamics.
    """
    rng = np.random.default_rng(seed)
    data, d = model.data, len(problem.reference)
    delays, history = past or (model.delays, model.dynamics.history)
    pool, _ = draw_states(model.input_map.straighten(runs), delays, 2000, rng, history)
    points, nearest, picks = pool[:, :d] / data.state_scale, np.full(len(pool), np.inf), []
    for index in range(size):
        spread = index % 2 and nearest.sum() > 0
        picks.append(rng.choice(len(pool), p=nearest / nearest.sum() if spread else None))
        nearest = np.minimum(nearest, np.sum((points - points[picks[-1]]) ** 2, axis=1))
    references = problem.reference[np.newaxis]
    if problem.has_range:
        drawn = draw_references(model, problem, pool[:, :d], (targets or size) - 1, rng)
        references = np.vstack([references, drawn])
    holds = [find_hold(model, reference, problem.input_limit) for reference in references]
    if asked := problem.asked:
        holds[0] = FieldCodec(model, asked).hold(asked.reference, problem.reference, holds[0])
    each = np.arange(size) % len(holds)
    resting = model.dynamics.at_rest(references, np.array([hold.effect for hold in holds]))
    return Scenarios(pool[picks], resting[each], [holds[index] for index in each])


def draw_references(
    model: KoopmanModel, problem: Problem, recorded: Array, size: int, rng: np.random.Generator
) -> Array:
    """Draw from the problem's range. A field's is the shapes within it that can be held."""
    box, data = problem.reference_range, model.data
    if not model.dynamics.encoded:
        return rng.uniform(box[0], box[1], (size, box.shape[1]))
    states = recorded[rng.integers(len(recorded), size=size)]
    return held_in(model, problem, within_box(box, states, data.state_mean, data.state_scale))


def held_in(model: KoopmanModel, problem: Problem, states: Array) -> Array:
    """Return for a field the shape nearest each state that can be held, and else the states."""
    if not model.dynamics.encoded:
        return states
    unit, near, limit = np.eye(states.shape[1]), problem.reference, problem.input_limit
    return np.array([nearest_held(model, unit, state, near, limit) for state in states])


def settling_steps(local: LocalLqr, offsets: Array) -> int:
    """Return the steps from `offsets` until the linear loop has a thousandth of its cost left."""
    P, offsets = local.solution.P, offsets[:16].T
    first = np.sum(offsets * (P @ offsets))
    leap = np.linalg.matrix_power(local.closed_loop, 10)
    for steps in range(10, LONGEST_RUN, 10):
        offsets = leap @ offsets
        if np.sum(offsets * (P @ offsets)) <= 1e-3 * first:
            return max(steps, 30)
    return LONGEST_RUN
