"""What a law is tried on: starts, targets, and plausible plants. It is the same for every law."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...base.arrays import Array
from ...base.constants import (
    AT_EXTREMES,
    GAIN_BY_ERROR,
    LOAD_BY_ERROR,
    LONGEST_RUN,
    PACES,
    PLANNED,
    ROUGH_MODEL,
    SETTLING_TIMES,
    STARTS,
    TARGETS,
)
from ...control.problem import Problem
from ...core.segments import Segment
from ...data.sampling import has_smooth_input, squared_changes
from ...data.trajectory import Trajectory
from ...models.dynamics import Dynamics
from ...models.koopman import KoopmanModel
from ...solvers.holding import find_hold, resting_slopes
from ...solvers.local import local_lqr
from ...solvers.riccati import NotStabilizable
from ...solvers.roles import ChannelRoles
from ..scenarios import draw_references, draw_scenarios, held_in, settling_steps, split_runs
from .cases import MOVE, PATH, Case
from .outcomes import Loop

_FAULTS = ((1, 0), (0, 1), (0.5, 0.5), (0, 0), (-0.5, 0), (0, -0.75), (0.5, -0.5))  # latency, gain
_SURVEYED = 256  # references, at about a millisecond each
_WEAKEST = 6  # of those, to run the law to


@dataclass(frozen=True, eq=False)
class Trial:
    """Moves from held-out starts, each on one of the models that the data supports."""

    model: KoopmanModel
    problem: Problem
    moves: list[Case]
    longest: list[Case]  # from corner to corner of the range: they show the peaks to expect
    seed: int
    smooth: bool  # whether the recorded commands are, so that they hide the fast response
    swung: bool  # whether they jumped between their extremes
    segments: dict[Hashable, Segment] = field(default_factory=dict)
    """What has been worked out for the laws that were tried, by their `aiming`."""
    judged: dict[Hashable, list[Loop]] = field(default_factory=dict)
    """The runs of each law's verdict."""

    @cached_property
    def roles(self) -> ChannelRoles:
        return ChannelRoles.of(self.model)

    @cached_property
    def beyond(self) -> float:
        """How far the range of references reaches outside the recorded states, in their widths."""
        return max(float(self.model.data.distances(self.problem.reference_range).max()), 0.0)

    @property
    def doubt(self) -> float:
        """The dynamics' error, up to that of a rough model. The faults grow with it."""
        return min(self.model.dynamics.error, ROUGH_MODEL)

    @cached_property
    def plants(self) -> list[Dynamics]:
        """The dynamics, and the other models that the data supports."""
        dynamics = self.model.dynamics
        return [dynamics, *dynamics.rivals, *dynamics.alternatives]

    def ways(self, planned: bool) -> list[Case]:
        """Return the moves as steps, or a few of them `planned`, as the node's moves and paths."""
        return self._planned if planned else self.moves

    @cached_property
    def _planned(self) -> list[Case]:
        """They set out from rest, where the plant can rest in the pose of the start."""
        ways = []
        for k, move in enumerate(self.moves[:PLANNED]):
            pose = np.where(
                np.isin(np.arange(len(move.start)), [*self.roles.speeds.values()]), 0, move.start
            )
            hold = find_hold(self.model, pose, self.problem.input_limit)
            move = move.from_rest(pose, hold) if hold.holdable else move
            ways.append(replace(move, way=PATH if move.rests and k % 3 == 2 else MOVE))
        return ways

    def cases(self, latency: float, margin: float = 1.0, planned: bool = False) -> list[Case]:
        """Return the `ways` on plants that are so many steps late, or too strong.

        Others are early or weak, or have half of each fault, and some bear a load. The fault in the
        gain is at least `margin`, and grows as the references leave the data.
        """
        gain = max(margin, 1 + GAIN_BY_ERROR * self.doubt + min(self.beyond, 1.0))
        ways, load, cases = self.ways(planned), LOAD_BY_ERROR * self.doubt, []
        for k in range(min(len(self.moves), len(_FAULTS) * PLANNED) if planned else len(ways)):
            # Each round of the plants meets the faults, and the ways, one further on.
            rounds, plant = divmod(k, len(self.plants))
            late, strong = _FAULTS[(rounds + plant) % len(_FAULTS)]
            case = replace(ways[(k + k // len(ways)) % len(ways)], plant=self.plants[plant])
            push = load * (-1) ** k * (k % 3 == 0) * self.model.data.input_scale
            cases.append(replace(case, latency=late * latency, gain=gain**strong, load=push))
        return cases

    def weak_spots(self) -> list[Case]:
        """Return paths to the references at which the inputs act least, in their weakest direction.

        A few random moves see little of a range of many channels. Where the log is thin, mostly
        near the range's edges, a fitted effect may fade or change its sign, and a law inverts it.
        """
        model, problem, first = self.model, self.problem, self.moves[0]
        if not (problem.has_range and first.hold.holdable) or model.dynamics.encoded:
            return []
        units = model.data.input_scale / model.dynamics.step_size[:, np.newaxis]

        def least_effect(pose: Array) -> float:
            by_input = resting_slopes(model, pose, first.hold.effect)[1]
            return float(np.linalg.svd(by_input * units, compute_uv=False)[-1])

        low, high = problem.reference_range
        shares = np.random.default_rng(self.seed).beta(0.5, 0.5, (_SURVEYED, len(low)))
        poses = sorted(low + shares * (high - low), key=least_effect)[:_WEAKEST]
        path = replace(first, way=PATH).from_rest(first.reference, first.hold)
        holds = ((pose, find_hold(model, pose, problem.input_limit)) for pose in poses)
        return [replace(path, reference=pose, hold=hold) for pose, hold in holds if hold.holdable]

    def settling(self, R: Array) -> int:
        """Return the steps in which the LQR with this R settles, on the linearised dynamics."""
        dynamics, first = self.model.dynamics, self.moves[0]
        resting = np.array([dynamics.at_rest(m.reference, m.hold.effect) for m in self.moves])
        try:
            local = local_lqr(dynamics, self.problem.Q, R, resting[0], first.hold.effect)
        except NotStabilizable:
            return LONGEST_RUN // SETTLING_TIMES
        return settling_steps(
            local, np.array([move.embedded(dynamics) for move in self.moves]) - resting
        )

    @cached_property
    def steps(self) -> int:
        """The length of a run: what the weights and the limits need, or the log's pace allows.

        A law that has been made gentler gets no more.
        """
        model, problem = self.model, self.problem
        width = model.data.input_max - model.data.input_min
        travel = max(width / problem.rate_limit + 2 * np.sqrt(width / problem.acceleration_limit))
        for pose, speed in self.roles.speeds.items():
            way = max(abs(move.start[pose] - move.reference[pose]) for move in self.moves)
            travel = max(travel, way / max(np.abs(self.problem.state_limit[:, speed]).min(), 1e-12))
        steps = max(SETTLING_TIMES * self.settling(problem.R), PACES * model.dynamics.horizon)
        return steps + int(min(travel / model.dt, LONGEST_RUN))


def plan_trial(model: KoopmanModel, problem: Problem, runs: list[Trajectory], seed: int) -> Trial:
    """Draw starts from episodes that the refinement does not start from.

    With a range of references, every third start rests at another of them, as between two moves.
    """
    dynamics, (d, n_u) = model.dynamics, model.data.sizes
    plants = [dynamics, *dynamics.rivals]
    delays, history = max(p.delays for p in plants), max(p.history for p in plants)
    _, _, held_out = split_runs(runs, history, seed)
    drawn = draw_scenarios(model, problem, held_out, STARTS, seed, TARGETS, (delays, history))
    rng, moves = np.random.default_rng(seed), []
    for index, (start, target, hold) in enumerate(
        zip(drawn.starts, drawn.targets, drawn.holds, strict=True)
    ):
        states, inputs = np.split(start, [d * (delays + 1)])
        # A start beyond the state limits would prove nothing.
        states = _within_limits(model, problem, states.reshape(-1, d))
        move = Case(states, inputs.reshape(-1, n_u), target[:d], hold, dynamics)
        if problem.has_range and index % 3 == 2:
            (pose,) = draw_references(model, problem, drawn.starts[:, :d], 1, rng)
            resting = find_hold(model, pose, problem.input_limit)
            move = move.from_rest(pose, resting) if resting.holdable else move
        moves.append(move)
    corners = held_in(model, problem, problem.reference_range)
    ends = [(x, find_hold(model, x, problem.input_limit)) for x in corners]
    longest = [
        replace(moves[0], reference=reference, hold=hold).from_rest(pose, resting)
        for (pose, resting), (reference, hold) in (ends, ends[::-1])
        if problem.has_range and resting.holdable and hold.holdable
    ]
    return Trial(model, problem, moves, longest, seed, has_smooth_input(runs), _swung(model, runs))


def _within_limits(model: KoopmanModel, problem: Problem, states: Array) -> Array:
    """Clip the states. A field's go towards the reference, until all its points are within."""
    if not (problem.asked and problem.has_state_limits):
        return np.clip(states, *problem.state_limit)
    points, inside = model.shown(states), model.shown(problem.reference)
    ways = np.abs(np.clip(points, *problem.asked.state_limit) - inside), np.abs(points - inside)
    share = np.min((ways[0] + 1e-12) / (ways[1] + 1e-12), initial=1.0)
    return problem.reference + share * (states - problem.reference)


def _swung(model: KoopmanModel, runs: list[Trajectory]) -> bool:
    """Whether some input jumped between its extremes, and clearly quicker than the plant moved."""
    data, steps = model.data, sum(run.steps for run in runs)
    pace = np.min(model.dynamics.step_size / data.state_scale)
    quick = np.sqrt(squared_changes(runs) / steps) / data.input_scale > 1.5 * pace
    wide = data.input_std > AT_EXTREMES * (data.input_max - data.input_min) / 2
    return bool((quick & wide).any())
