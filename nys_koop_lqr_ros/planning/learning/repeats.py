"""Planning a whole path with what its earlier runs have taught, and learning from one more."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Array
from ...base.constants import LEAST_PERIOD
from ...base.errors import NysKoopError
from ...data.channels import joint_and_field
from ...solvers.holding import find_hold, holding_slope
from ...solvers.roles import ChannelRoles
from ..motions import Pace, least
from ..planning import Plan
from ..segmenter import Segmenter
from ..tables import brought_to, fading, lengthened
from .commands import commands_for, effects_of
from .lessons import Lessons
from .mishaps import ELSEWHERE, Inspector
from .rule import FIRST, Lesson
from .runs import Run
from .stability import pace_steps, require_stable
from .steps import Stepper, above_noise


@dataclass(frozen=True)
class Outcome:
    """Whether a run has changed the lessons, its RMS error along the path or NaN, and why."""

    learned: bool
    error: float
    reason: str


class Repeats:
    """It leaves the law as it is, so it may run in any thread.

    Attributes:
        channels: Those whose errors are learned: all that have a weight, but for the speed of one
            that has. A speed says nothing more than its pose does, and is noisier.
    """

    def __init__(self, segmenter: Segmenter, state_limit: Array) -> None:
        self._segmenter, self._model, self._state_limit = segmenter, segmenter.model, state_limit
        model, weights = segmenter.model, np.sqrt(np.diag(segmenter.Q))
        # Saved lessons have a column for each channel, so only a JointState's names may count here.
        kinds = [joint_and_field(name, "other")[1] for name in model.state_names]
        rates = ChannelRoles(model.state_names, model.input_names, model, kinds).speeds
        speeds = [rate for pose, rate in rates.items() if weights[pose] > 0]
        self.channels = np.setdiff1d(np.flatnonzero(weights), speeds)
        self._pace, self._weights = Pace.of(model, rates), weights[self.channels]
        self._ramp = round(self._pace.ramp / model.dt)
        self._inspector = Inspector(model, self.channels, self._weights, self._ramp)
        period = np.clip(pace_steps(model, self.channels) / 2, LEAST_PERIOD, self._ramp)
        self._stepper = Stepper(model, self.channels, self._weights, self._ramp, period)
        self.lessons = Lessons(model, self.channels)

    def require_stable(self, states: Array | None = None) -> None:
        """Refuse a plant that needs feedback at these states, by default at the data's mean."""
        states = self._model.data.state_mean[np.newaxis] if states is None else states
        poses, limits = self._pace.poses, self._segmenter.law.limits[:2]
        still = np.where(np.isin(np.arange(states.shape[1]), poses), states, 0.0)
        require_stable(self._model, self.channels, still, limits)

    def plan(self, wanted: Array, present: Array | None, learn: bool = True) -> Run:
        """Return a run with no feedback, whose commands make the `wanted` state of each dt.

        They set out from the command `present`, or else from the one that holds the first state.
        """
        model, segmenter = self._model, self._segmenter
        self._require_within_limits(wanted)
        self.require_stable(wanted)
        run, limits = self._run(wanted, False, learn), segmenter.law.limits[:2]
        plan = segmenter.plan(run.wanted)
        run.shortfall, run.overload = segmenter.misses(plan)
        first, last = (find_hold(model, self._pace.at_rest(x), limits) for x in wanted[[0, -1]])
        effects = brought_to(plan.sent(plan.U)[: len(run.wanted)], last.effect, self._ramp)
        # A path that sets out at once wants commands that are ahead of it from the first.
        effects += (first.effect - effects) * fading(np.arange(len(effects)), self._ramp / 2)
        effects = np.vstack([plan.U[: plan.lead], effects])
        run.plan = replace(plan, U=lengthened(effects, len(plan.U)))
        run.before = run.holding = first.input
        if learn and (lesson := self.lessons.find(wanted[:, self.channels], False)):
            run.before, run.holding = lesson.before, self._holding(lesson, run, first.effect)
        return self.set_out(run, present)

    def set_out(self, run: Run, present: Array | None) -> Run:
        """Return a planned run that has not begun, as it is from another command."""
        model, limits = self._model, self._segmenter.law.limits
        # A robot that is not under a known command has to be brought under the first.
        unknown, present = present is None, run.holding if present is None else present
        rows = max(len(run.wanted), len(run.correction))
        effects = self._effects(run, rows) + lengthened(run.correction, rows)
        commands = commands_for(model, self._pace, effects, run.before, present, limits, unknown)
        return replace(run, present=np.clip(present, *limits[:2]), commands=commands)

    def under_feedback(self, wanted: Array) -> Run:
        """Return a run whose correction is the `shift` for `Segmenter.along`."""
        return self._run(wanted, True, True)

    def learn(self, run: Run) -> Outcome:
        """Take in a run that is over. One that went wrong teaches nothing."""
        errors = self._inspector.errors(run) if run.learns else "it was not to be learned from"
        if isinstance(errors, str):
            return Outcome(False, math.nan, run.spoiled or errors)
        rows = round(run.seconds / run.dt) + 1
        error, path = float(np.sqrt(np.mean(errors[:rows] ** 2))), run.wanted[:rows, self.channels]
        known = self.lessons.find(path, run.feedback)
        if self._inspector.starts_elsewhere(errors, None if known is None else known.errors):
            run.spoil(ELSEWHERE)
        if run.spoiled:
            return Outcome(False, error, run.spoiled)
        try:
            plan = run.plan or self._segmenter.plan(run.wanted, shift=run.correction)
        except NysKoopError as refusal:
            return Outcome(False, error, str(refusal).rstrip("."))
        expected, correction = plan.S[: len(run.wanted), : run.wanted.shape[1]], run.correction
        if run.feedback:
            expected = expected - correction
        else:
            sent = effects_of(self._model.input_map, run.commands, run.present)
            correction = sent - self._effects(run, len(sent))
        if mishap := self._inspector.mishap(run.wanted, expected, errors):
            if known is not None:
                self.lessons.keep(known.after_mishap(errors, self._weights))
            return Outcome(False, error, mishap)
        lesson, reason = Lesson.of(run.feedback, path, correction, run.present, errors), FIRST
        if known is not None:
            lesson, reason = known.after(lesson, run.replays, self._weights)
        self.lessons.keep(lesson if len(lesson.doubt) else self._stepped(lesson, run, plan))
        return Outcome(True, error, reason)

    def warm_up(self) -> None:
        """Compile what planning and learning need."""
        model, rest = self._model, self._pace.at_rest(self._model.data.state_mean)
        run, u = self._run(np.tile(rest, (2, 1)), True, True), model.data.input_mean
        plan, errors = self._segmenter.plan(run.wanted), np.zeros((2, len(self.channels)))
        self._stepped(Lesson.of(True, errors, 0 * run.wanted, u, errors), run, plan)
        commands_for(model, self._pace, np.tile(u, (3, 1)), u, u, self._segmenter.law.limits)

    def _run(self, wanted: Array, feedback: bool, learn: bool) -> Run:
        dt, (d, n_u), rows = self._model.dt, self._model.data.sizes, len(wanted) + 2 * self._ramp
        none = np.zeros((rows, d if feedback else n_u))
        run = Run(dt, dt * (len(wanted) - 1), lengthened(wanted, rows), none, feedback, learn)
        if learn and (lesson := self.lessons.find(wanted[:, self.channels], feedback)):
            run.correction, run.replays = lesson.upcoming, len(lesson.doubt) > 0
            if feedback:  # The path that it was learned on may be a little longer.
                run.correction = lengthened(run.correction, rows)
                run.correction[-3:] = 0
        elif learn:
            run.notice = self.lessons.notice(rows)
        return run

    def _effects(self, run: Run, rows: int) -> Array:
        """Return those of the commands that the model alone would send."""
        assert run.plan is not None
        return lengthened(run.plan.sent(run.plan.U), rows)

    def _holding(self, lesson: Lesson, run: Run, effect: Array) -> Array:
        """Return the command before the best run, mended by how far off that run began.

        What its first command has mended already is not added again.
        """
        curves, slope = self._model.input_map, holding_slope(self._model, run.wanted[0], effect)
        before, first = curves.effect(lesson.before), self._effects(run, 1)[0] + lesson.best[0]
        miss = slope[:, self.channels] @ above_noise(lesson.errors)[0]
        return curves.command(before + least(-miss, before - miss - first))

    def _stepped(self, lesson: Lesson, run: Run, plan: Plan) -> Lesson:
        """Return the lesson with the correction to try next."""
        model, rows = self._model, len(run.wanted)
        errors = above_noise(lesson.errors[:rows])
        best, effects = lengthened(lesson.best, max(rows, len(lesson.best))), plan.sent(plan.U)
        if not lesson.feedback:
            effects = self._effects(run, len(best)) + best
            # An offset at the start is to fade. To be rid of it at once would take a jump.
            offset = np.zeros((2, model.data.sizes[0]))
            offset[0, self.channels] = errors[0]
            steps = self._pace.blend_time(offset[:, self._pace.poses]) / model.dt
            errors = errors - least(errors, errors[0] * fading(np.arange(len(errors)), steps))
        room = model.input_map.effect(self._segmenter.law.limits[:2])[:, np.newaxis] - effects
        with np.errstate(all="ignore"):
            change = self._stepper.step(lesson, errors, plan, room, rows)
        if not np.isfinite(change).all():
            return lesson
        return replace(lesson, upcoming=best + lengthened(change, len(best)))

    def _require_within_limits(self, wanted: Array) -> None:
        low, high = self._state_limit
        beyond = np.maximum(low - wanted, wanted - high)
        if beyond.max() > 1e-9:
            row, j = divmod(int(beyond.argmax()), len(low))
            raise NysKoopError(
                f"After {row * self._model.dt:.2f} s the path has {self._model.state_names[j]} at "
                f"{wanted[row, j]:.4g}, with {low[j]:g} to {high[j]:g} allowed. With no feedback "
                "nothing else keeps that limit, so keep the path within it."
            )
