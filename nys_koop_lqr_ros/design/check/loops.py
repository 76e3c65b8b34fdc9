"""Running the compiled cycle on a plausible plant, as the node would on the real one."""

from contextlib import suppress
from functools import cached_property

import numpy as np

from ...base.arrays import Array
from ...base.constants import NEAR, OUTSIDE, RESTING_STEPS, RUNAWAY, SETTLED
from ...base.errors import NysKoopError
from ...control.laws.law import BoundLaw, Law
from ...core.rehearsal import Rehearsal, make_rehearsal, send_all
from ...core.segments import Segment
from ...models.koopman import KoopmanModel
from ...planning.segmenter import Segmenter
from ...planning.shapes import smooth_move
from ...solvers.held_states import out_of_reach
from .cases import MOVE, PATH, STEP, Case
from .outcomes import Loop, chatter
from .trial import Trial


class Loops:
    """Runs one law through the cases of a trial.

    `own` is the model that the law was designed on, if the trial's plants come from other data.
    """

    def __init__(self, trial: Trial, law: Law, own: KoopmanModel | None = None) -> None:
        self.trial, self.law, self._own = trial, law, own or trial.model
        self._aiming = law.aiming(planned=False), law.aiming(planned=True)
        Q, data = law.problem.Q, trial.model.data
        self._noise = np.random.default_rng(trial.seed).standard_normal((RESTING_STEPS, len(Q)))
        margin = RUNAWAY * data.state_width
        self._box = np.array([data.state_min - margin, data.state_max + margin])
        offsets = np.array([move.start - move.reference for move in trial.moves])
        typical = np.sqrt(np.mean(offsets**2, axis=0) * np.diag(Q)).max() or 1.0
        self._weights = np.sqrt(np.diag(Q)) / typical
        # A pose that rests has no speed, whatever a model that is slightly off makes of that.
        for pose, speed in trial.roles.speeds.items():
            self._weights[speed] *= Q[pose, pose] == 0
        self._typical_cost = np.mean(np.sum(offsets @ Q * offsets, axis=1)) or 1.0

    @property
    def steps(self) -> int:
        """The length of a run after its move. An integral on top of a gain is half as quick."""
        return self.trial.steps * (2 if self.law.integral and not self.law.remembers else 1)

    def close(self, case: Case, steps: int = 0) -> tuple[Array, Array]:
        """Return the true states and the commands. A run that was given up stays where it was."""
        rehearsal = self._rehearsal(case, steps or self.steps + len(self._targets(case)))
        self._bound.core.rehearse(rehearsal, self._segment(case), self._last_command(case))
        return self._ended(rehearsal)

    def run(self, case: Case) -> Loop:
        """Close the loop, and measure it."""
        return self._measure(case, *self.close(case))

    def alone(self, case: Case) -> Loop:
        """Measure the plant with no feedback, under the commands that would hold each target."""
        targets, last = self._targets(case), case.hold.effect
        shares, first = np.ones(self.steps + len(targets)), last
        if case.rests:
            way, first = (case.reference - case.start) * self._weights**2, case.inputs[0]
            shares[: len(targets)] = (targets - case.start) @ way
            shares[: len(targets)] /= (case.reference - case.start) @ way or 1.0
        commands = self.trial.model.input_map.command(first + np.outer(shares, last - first))
        send_all(rehearsal := self._rehearsal(case, len(shares)), commands)
        return self._measure(case, *self._ended(rehearsal))

    def roughness_at_rest(self) -> Array:
        """Return the RMS acceleration that noise gives each command, were there no limit on it."""
        model, move, limiter = self.trial.model, self.trial.moves[0], self._bound.core.limiter
        self._segment(move)  # within the limits
        limits = limiter.limits
        limiter.set_limits(np.vstack([limits[:2], np.inf * limits[2:]]))
        U = self.close(move.from_rest(move.reference, move.hold), RESTING_STEPS)[1]
        limiter.set_limits(limits)
        return np.sqrt(np.mean(np.diff(U[len(U) // 4 :], 2, axis=0) ** 2, axis=0)) / model.dt**2

    def diverged(self, X: Array) -> bool:
        """Whether a run is far outside the data late on. A brisk start may be, for a moment."""
        return bool(self.trial.model.data.distances(X[len(X) // 2 :]).max() >= OUTSIDE)

    @cached_property
    def _bound(self) -> BoundLaw:
        return self.law.start(self._own)

    def _segment(self, case: Case) -> Segment:
        known, planned = self.trial.segments, case.way != STEP
        ends = case.reference.tobytes(), planned and case.start.tobytes()
        if (key := (self._aiming[planned], case.way, ends)) not in known:
            known[key] = self._prepare(case)
        return known[key]

    def _prepare(self, case: Case) -> Segment:
        law, bound, start, reference = self.law, self._bound, case.start, case.reference
        segmenter = Segmenter(self._own, bound, law.problem.Q, law.path_weight, law.steps)
        with suppress(NysKoopError):  # Where no way can be planned, it steps.
            if case.way == MOVE:
                return segmenter.move(start, reference)
            if case.way == PATH:
                return segmenter.along(smooth_move(self._own, start, reference))
        if np.array_equal(reference, law.problem.reference):
            return bound.first
        return bound.prepare(reference, case.hold if self._own is self.trial.model else None)

    def _targets(self, case: Case) -> Array:
        """Return the state that is aimed at in each step of the move. A step has none."""
        course, d = self._segment(case).course, len(case.start)
        return np.zeros((0, d)) if course is None else course.terms[:, :d]

    def _last_command(self, case: Case) -> Array | None:
        """The node knows the command before a start only after a move, or if that is a position."""
        positions = self.trial.roles.commanded
        if not case.rests and (positions < 0).all():
            return None
        held = self.trial.model.input_map.command(case.past_inputs[0])
        return held if case.rests else np.where(positions < 0, held, case.start[positions])

    def _rehearsal(self, case: Case, steps: int) -> Rehearsal:
        plant = case.plant
        plant = plant.with_latency(plant.latency + case.latency) if case.latency else plant
        noise = self._noise[np.arange(steps) % len(self._noise)] * plant.noise
        # A law that cannot remove an offset is not asked to.
        faults = case.hold.effect, case.gain, case.load * self.law.integral
        return make_rehearsal(plant, case.embedded(plant), noise, self._box, *faults)

    def _ended(self, rehearsal: Rehearsal) -> tuple[Array, Array]:
        X, U = rehearsal[-2:]
        if np.isnan(X[-1]).any():
            done = int(np.isnan(X).any(axis=1).argmax())
            X[done:], U[done - 1 :] = X[done - 1], np.nan_to_num(U[max(done - 2, 0)])
            X[-1] = self._box[1]
        return np.clip(X, *self._box), U

    def _own_rest(self, case: Case, offset: Array) -> Array | float:
        """Return the part of a final offset that no law could remove, if that is slight.

        Each plausible cloth hangs in a shape of its own, and the inputs can only carry that about.
        """
        model, Q = self.trial.model, self.law.problem.Q
        if not model.encoder:
            return 0.0
        left = out_of_reach(model, Q, case.reference, case.hold.effect, offset)
        return left * (np.abs(left * self._weights).max() < NEAR / 2)

    def _measure(self, case: Case, X: Array, U: Array) -> Loop:
        model, problem, end = self.trial.model, self.law.problem, -(self.steps // 10)
        offsets, effort = X - case.reference, model.input_map.along(U) - case.hold.effect
        costs = np.sum(offsets @ problem.Q * offsets, axis=1)
        # What the sensors cannot resolve is no miss.
        missed = np.abs(offsets - self._own_rest(case, offsets[end:].mean(axis=0)))
        misses = ((missed - model.dynamics.noise) * self._weights).max(axis=1)
        paced = np.abs(np.diff(U, axis=0, prepend=U[:1])) > 0.999 * problem.rate_limit * model.dt
        bends = np.abs(np.diff(U, 2, axis=0, prepend=U[[0, 0]])) / model.dt**2
        paced |= bends > 0.999 * problem.acceleration_limit
        limited = paced | (problem.input_limit[0] >= U) | (problem.input_limit[1] <= U)
        targets, scale = self._targets(case), model.data.input_scale
        astray = np.vstack([X[: len(targets)] - targets, offsets[len(targets) :]])
        spread = float((effort[end:].std(axis=0) / scale).max())
        shown, goal = model.shown(X), model.shown(case.reference)
        if np.array_equal(case.reference, problem.reference):
            goal = problem.shown.reference
        return Loop(
            case,
            diverged=self.diverged(X),
            cost=float(costs[:-1].sum() + np.sum(effort @ problem.R * effort)),
            saturation=float(limited.any(axis=1).mean()),
            astray=float(np.sum((astray * self._weights) ** 2) / len(X)),
            errors=np.abs(shown[end:] - goal).max(axis=0),
            miss=float(np.sqrt(np.mean(np.maximum(misses[end:], 0) ** 2))),
            distance=float(np.sqrt(np.abs(costs[end:]).max() / self._typical_cost)),
            unrest=max(spread, chatter(U[end:], model.dt, scale)),
            roughness=np.sqrt(np.mean(bends[end:] ** 2, axis=0)),
            settling_steps=int(np.flatnonzero(misses > SETTLED).max(initial=-1)) + 1,
            peak_steps=np.abs(np.diff(shown, axis=0)).max(axis=0),
            command_range=np.array([U.min(axis=0), U.max(axis=0)]),
            excess=np.abs(shown - np.clip(shown, *problem.shown.state_limit)).max(axis=0),
            peak_distance=float(model.data.distances(X).max()),
        )
