"""Running a law's own compiled step on a plausible plant, as the node would on the real one."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...models.dynamics import Dynamics
from ...models.koopman import KoopmanModel
from ...motion.limiter import RATE, SPEED
from ...motion.segments import Segment
from ...solvers.holding import Hold
from ..laws.law import Law, Runner
from ..laws.rehearsal import make_rehearsal
from .trial import Case, Trial

_RUNAWAY = 10.0  # widths outside the data, at which a run is given up
_OUTSIDE = 1.0  # widths outside the data: a run that is there in its second half has diverged
# Errors, as shares of the typical starting error.
_CONVERGED = 0.03
_SETTLED = 0.05  # of the starting error: the usual band of a settling time
_NEAR = 0.5  # for a target that is no equilibrium
# The final spread of a command, as a share of its recorded spread.
_CYCLING, _RESTLESS = 1.0, 0.5
_RESTING_STEPS = 800  # they tell the noise to a few percent


@dataclass(frozen=True, eq=False)
class Loop:
    """The figures of one closed loop. The final ones are over its last tenth."""

    case: Case
    diverged: bool
    cost: float
    saturation: float  # share of the steps
    errors: Array  # (d,), final
    miss: float  # the RMS of the worst, weighted by Q, as a share of the typical starting error
    distance: float  # the same for the whole error, in the norm of Q
    chatter: float  # the largest final spread of a command, as a share of its recorded spread
    roughness: Array  # (n_u,), the final RMS acceleration of the commands, per s²
    settling_steps: int
    peak_steps: Array  # (d,), the largest change in one step
    command_range: Array  # (2, n_u)
    peak_distance: float  # outside the data, in its widths
    excess: Array  # (d,), the furthest beyond the state limits

    @property
    def converged(self) -> bool:
        """Whether it came to rest at its target."""
        return not self.diverged and self.miss < _CONVERGED and self.chatter < _CYCLING

    @property
    def arrived(self) -> bool:
        """Whether it converged, or came near a target at which nothing could rest."""
        near = not self.case.hold.equilibrium and self.distance < _NEAR
        return self.converged or (near and not self.diverged)

    @property
    def calm(self) -> bool:
        """Whether it arrived, and its commands are at rest too."""
        return self.arrived and self.chatter < _RESTLESS


class Loops:
    """Runs one law through the cases of a trial.

    `own` is the model that the law was designed on, if the trial's plants come from other data.
    """

    def __init__(self, trial: Trial, law: Law, own: KoopmanModel | None = None) -> None:
        self.trial, self.law, self._own = trial, law, own
        self._aims: dict[Hold, Segment] = {}
        self._rng = np.random.default_rng(trial.seed)
        Q = law.problem.Q
        offsets = np.array([move.start[: len(Q)] - move.reference for move in trial.moves])
        typical = np.sqrt(np.mean(offsets**2, axis=0) * np.diag(Q)).max() or 1.0
        self._weights = np.sqrt(np.diag(Q)) / typical
        # A pose that rests has no speed, whatever a model that is slightly off makes of that.
        for pose, speed in trial.rates.items():
            self._weights[speed] *= Q[pose, pose] == 0
        self._typical_cost = np.mean(np.sum(offsets @ Q * offsets, axis=1)) or 1.0

    @cached_property
    def steps(self) -> int:
        """The length of each run. An integral on top of a gain settles about half as fast."""
        slower = 2 if self.law.integral and not self.law.remembers else 1
        return slower * self.trial.steps(self.law.input_weight)

    @cached_property
    def _runner(self) -> Runner:
        return self.law.start(self._own or self.trial.model)

    def close(self, case: Case, steps: int = 0) -> tuple[Array, Array]:
        """Return the true states and the commands. A run that was given up stays where it was."""
        model, runner, plant = self.trial.model, self._runner, case.plant
        steps = steps or self.steps
        if case.hold not in self._aims:
            hold = None if self._own else case.hold
            designed = self._own and np.array_equal(case.reference, self.law.problem.reference)
            self._aims[case.hold] = (
                runner.first if designed else runner.prepare(case.reference, hold)
            )
        runner.aim(self._aims[case.hold])
        # The node knows the command before its first only if that is the measured position.
        positions = self.trial.commanded_states
        last = None if positions is None else case.start[positions]
        runner.reset(last)
        plant = plant.with_latency(plant.latency + case.latency) if case.latency else plant
        start = _with_history(case.start, plant, case.hold.input if last is None else last)
        data, margin = model.data, _RUNAWAY * model.data.state_width
        box = np.array([data.state_min - margin, data.state_max + margin])
        noise = self._rng.standard_normal((steps, len(margin))) * plant.noise
        rehearsal = make_rehearsal(plant, start, noise, box, case.hold.input, case.gain)
        runner.rehearse(rehearsal, steps)
        X, U = rehearsal[-2:]
        if np.isnan(X[-1]).any():
            done = int(np.isnan(X).any(axis=1).argmax())
            X[done:], U[done - 1 :] = X[done - 1], np.nan_to_num(U[max(done - 2, 0)])
            X[-1] = box[1]
        return np.clip(X, *box), U

    def roughness_at_rest(self) -> Array:
        """Return the RMS acceleration that noise gives each command, were there no limit on it."""
        model, move, runner = self.trial.model, self.trial.moves[0], self._runner
        limits, runner.inputs[RATE:SPEED] = runner.inputs[RATE:SPEED].copy(), np.inf
        start = model.dynamics.at_rest(move.reference, move.hold.input)
        U = self.close(replace(move, start=start, plant=model.dynamics), _RESTING_STEPS)[1]
        runner.inputs[RATE:SPEED] = limits
        return np.sqrt(np.mean(np.diff(U[len(U) // 4 :], 2, axis=0) ** 2, axis=0)) / model.dt**2

    def diverged(self, X: Array) -> bool:
        """Whether a run is far outside the data late on. A brisk start may be, for a moment."""
        return bool(self.trial.model.data.distances(X[len(X) // 2 :]).max() >= _OUTSIDE)

    def run(self, case: Case) -> Loop:
        """Close the loop, and measure it."""
        (X, U), model, problem = self.close(case), self.trial.model, self.law.problem
        offsets, effort, end = X - case.reference, U - case.hold.input, -(self.steps // 10)
        costs = np.sum(offsets @ problem.Q * offsets, axis=1)
        # What the sensors cannot resolve is no miss.
        misses = ((np.abs(offsets) - model.dynamics.noise) * self._weights).max(axis=1)
        paced = np.abs(np.diff(U, axis=0, prepend=U[:1])) > 0.999 * problem.rate_limit * model.dt
        bends = np.abs(np.diff(U, 2, axis=0, prepend=U[[0, 0]])) / model.dt**2
        paced |= bends > 0.999 * problem.acceleration_limit
        limited = paced | (problem.input_limit[0] >= U) | (problem.input_limit[1] <= U)
        return Loop(
            case,
            diverged=self.diverged(X),
            cost=float(costs[:-1].sum() + np.sum(effort @ problem.R * effort)),
            saturation=float(limited.any(axis=1).mean()),
            errors=np.abs(offsets[end:]).max(axis=0),
            miss=float(np.sqrt(np.mean(np.maximum(misses[end:], 0) ** 2))),
            distance=float(np.sqrt(np.abs(costs[end:]).max() / self._typical_cost)),
            chatter=float((U[end:].std(axis=0) / model.data.input_scale).max()),
            roughness=np.sqrt(np.mean(bends[end:] ** 2, axis=0)),
            settling_steps=int(np.flatnonzero(misses > _SETTLED).max(initial=-1)) + 1,
            peak_steps=np.abs(np.diff(X, axis=0)).max(axis=0),
            command_range=np.array([U.min(axis=0), U.max(axis=0)]),
            excess=np.abs(X - np.clip(X, *problem.state_limit)).max(axis=0),
            peak_distance=float(model.data.distances(X).max()),
        )


def _with_history(start: Array, plant: Dynamics, otherwise: Array) -> Array:
    """Return the embedded state with as many past inputs as `plant` needs: the oldest goes on."""
    states = plant.size - plant.history * len(otherwise)
    past = (start[states:] if len(start) > states else otherwise).reshape(-1, len(otherwise))
    return np.append(start[:states], past[np.minimum(np.arange(plant.history), len(past) - 1)])
