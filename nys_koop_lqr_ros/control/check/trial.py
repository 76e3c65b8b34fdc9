"""What a law is tried on: starts, targets, and plausible plants. It is the same for every law."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import cycle

import numpy as np

from ...arrays import Array
from ...data.trajectory import Trajectory
from ...models.dynamics import Dynamics
from ...models.koopman import KoopmanModel
from ...solvers.holding import Hold, commanded_states, find_hold, rate_channels
from ...solvers.local import local_lqr
from ...solvers.riccati import NotStabilizable
from ..problem import Problem
from ..scenarios import draw_scenarios, settling_steps, split_runs

# starts enough to tell 98% from all; targets are fewer, since each needs a gain
_STARTS, _TARGETS = 128, 24
_LARGE_STATE, _FEWER_STARTS = 180, 32  # beyond about that, Riccati solves take most of train's time
# The model's error is a mean. In the plant's odd corners, the inputs' effect is off by more.
_GAIN_BY_ERROR = 3.0
_SETTLING_TIMES = 6  # a run's length: limits and a wrong model make a loop slower than its LQR
_OBSERVER_TIMES = 20  # the least length of a run, in the model's horizons: an observer needs that
# a run's length where no LQR tells one, and the most that is added for travel
_UNKNOWN_STEPS = 2000


@dataclass(frozen=True, eq=False)
class Case:
    """One closed loop to run."""

    start: Array  # embedded, as the model's dynamics take it
    reference: Array
    hold: Hold
    plant: Dynamics
    latency: float = 0.0  # steps more than the plant's
    gain: float = 1.0


@dataclass(frozen=True, eq=False)
class Trial:
    """Moves from held-out starts, each on one of the models that the data supports."""

    model: KoopmanModel
    problem: Problem
    moves: list[Case]
    longest: list[Case]  # from corner to corner of the range: they show the peaks to expect
    seed: int

    @cached_property
    def commanded_states(self) -> Array | None:
        """For each input the state that it commands, as a position does; None if any has none."""
        measured = commanded_states(self.model)
        return measured if (measured >= 0).all() else None

    @property
    def is_large(self) -> bool:
        """Whether the state is so long that fewer things are tried, to bound the time."""
        return self.model.dynamics.size > _LARGE_STATE

    @cached_property
    def rates(self) -> dict[int, int]:
        """The channel that measures each channel's speed, where one does."""
        return rate_channels(self.model)

    @cached_property
    def beyond(self) -> float:
        """How far the range of references reaches outside the recorded states, in their widths."""
        return max(float(self.model.data.distances(self.problem.reference_range).max()), 0.0)

    @property
    def gain_fault(self) -> float:
        """The factor by which the inputs' effect may be wrong.

        It grows with the model's error, and with how far the references leave the data.
        """
        return 1 + _GAIN_BY_ERROR * min(self.model.dynamics.error, 0.5) + min(self.beyond, 1.0)

    def cases(self, latency: float, margin: float = 1.0) -> list[Case]:
        """Return the moves on plants that are so many steps late, or too strong.

        Others are early or weak, or have half of each fault. That in the gain is at least `margin`.
        """
        faults = [(0, 0), (1, 0), (0, 1), (0.5, 0.5), (-0.5, 0), (0, -1), (0.5, -0.5)]
        gain = max(margin, self.gain_fault)
        return [
            replace(move, latency=late * latency, gain=gain**strong)
            for move, (late, strong) in zip(self.moves, cycle(faults))
        ]

    def settling(self, R: Array) -> int:
        """Return the steps in which the LQR with this R settles, on the linearised dynamics."""
        dynamics, first = self.model.dynamics, self.moves[0]
        resting = np.array([dynamics.at_rest(m.reference, m.hold.input) for m in self.moves])
        try:
            local = local_lqr(dynamics, self.problem.Q, R, resting[0], first.hold.input)
        except NotStabilizable:
            return _UNKNOWN_STEPS // _SETTLING_TIMES
        return settling_steps(local, np.array([move.start for move in self.moves]) - resting)

    def steps(self, R: Array) -> int:
        """Return the length of a run, for a law about as brisk as that, within the limits."""
        model, problem = self.model, self.problem
        width = model.data.input_max - model.data.input_min
        travel = max(width / problem.rate_limit + 2 * np.sqrt(width / problem.acceleration_limit))
        for pose, speed in self.rates.items():
            way = max(abs(move.start[pose] - move.reference[pose]) for move in self.moves)
            travel = max(travel, way / max(np.abs(self.problem.state_limit[:, speed]).min(), 1e-12))
        steps = max(_SETTLING_TIMES * self.settling(R), _OBSERVER_TIMES * model.dynamics.horizon)
        return steps + int(min(travel / model.dt, _UNKNOWN_STEPS))


def plan_trial(model: KoopmanModel, problem: Problem, runs: list[Trajectory], seed: int) -> Trial:
    """Draw starts from episodes that the refinement does not start from.

    With a range of references, every third start rests at another of them, as between two moves.
    """
    dynamics, d = model.dynamics, len(problem.reference)
    _, _, held_out = split_runs(runs, dynamics.history, seed)
    size = _STARTS if dynamics.size <= _LARGE_STATE else _FEWER_STARTS
    drawn = draw_scenarios(model, problem, held_out, size, seed, _TARGETS)
    plants, moves = [dynamics, *dynamics.alternatives], []
    rng = np.random.default_rng(seed)
    for index, (start, target, hold) in enumerate(
        zip(drawn.starts, drawn.targets, drawn.holds, strict=True)
    ):
        if problem.has_range and index % 3 == 2:
            pose = rng.uniform(problem.reference_range[0], problem.reference_range[1])
            resting = find_hold(model, pose, problem.input_limit)
            start = dynamics.at_rest(pose, resting.input) if resting.holdable else start
        states = d * (dynamics.delays + 1)  # a start beyond the state limits would prove nothing
        within = np.clip(start[:states], *np.tile(problem.state_limit, dynamics.delays + 1))
        moves.append(
            Case(
                np.append(within, start[states:]),
                target[:d],
                hold,
                plants[int(rng.integers(len(plants)))],
            )
        )
    ends = [(x, find_hold(model, x, problem.input_limit)) for x in problem.reference_range]
    longest = [
        Case(dynamics.at_rest(pose, resting.input), reference, hold, dynamics)
        for (pose, resting), (reference, hold) in (ends, ends[::-1])
        if problem.has_range and resting.holdable and hold.holdable
    ]
    return Trial(model, problem, moves, longest, seed)
