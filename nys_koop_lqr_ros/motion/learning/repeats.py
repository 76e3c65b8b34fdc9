"""Planning a whole path with what its earlier runs have taught, and learning from one more."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...errors import NysKoopError
from ...solvers.holding import find_hold, rate_channels
from ..motions import Pace
from ..planning import Plan
from ..segmenter import Segmenter
from ..smoothing import overload
from ..tables import brought_to, lengthened
from .commands import commands_for
from .lessons import Lessons
from .mishaps import ELSEWHERE, Inspector
from .rule import FIRST, Lesson
from .runs import Run
from .stability import require_stable
from .steps import step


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
        rates = rate_channels(model)
        speeds = [rate for pose, rate in rates.items() if weights[pose] > 0]
        self.channels = np.setdiff1d(np.flatnonzero(weights), speeds)
        self._pace, self._weights = Pace.of(model, rates), weights[self.channels]
        self._ramp = round(self._pace.ramp / model.dt)
        self._inspector = Inspector(model, self.channels, self._weights)
        self.lessons = Lessons(model, self.channels)

    def require_stable(self, states: Array | None = None) -> None:
        """Refuse a plant that needs feedback at these states, by default at the data's mean."""
        states = self._model.data.state_mean[np.newaxis] if states is None else states
        poses, limits = self._pace.poses, self._segmenter.law.limits[:2]
        still = np.where(np.isin(np.arange(states.shape[1]), poses), states, 0.0)
        require_stable(self._model, np.intersect1d(poses, self.channels), still, limits)

    def plan(self, wanted: Array, present: Array | None, learn: bool = True) -> Run:
        """Return a run with no feedback, whose commands make the `wanted` state of each dt.

        They set out from the command `present`, or else from the one that holds the first state.
        """
        model, limits, run = (
            self._model,
            self._segmenter.law.limits,
            self._run(wanted, False, learn),
        )
        self._require_within_limits(wanted)
        self.require_stable(wanted)
        plan = self._segmenter.plan(run.wanted)
        run.shortfall = np.abs(plan.S[:, : wanted.shape[1]] - plan.wanted).max(axis=0)
        run.overload = overload(model.input_map.command(plan.U), limits[2:], model.dt)
        rest = find_hold(model, self._pace.at_rest(wanted[-1]), limits[:2]).effect
        effects = brought_to(plan.sent(plan.U)[: len(run.wanted)], rest, self._ramp)
        effects = np.vstack([plan.U[: plan.lead], effects])
        run.plan = replace(plan, U=lengthened(effects, len(plan.U)))
        return self.set_out(run, present)

    def set_out(self, run: Run, present: Array | None) -> Run:
        """Return a planned run that has not begun, as it is from another command."""
        rows = max(len(run.wanted), len(run.correction))
        effects = self._effects(run, rows) + lengthened(run.correction, rows)
        limits = self._segmenter.law.limits
        return replace(
            run, commands=commands_for(self._model, self._pace, effects, present, limits)
        )

    def under_feedback(self, wanted: Array) -> Run:
        """Return a run whose correction is the `shift` for `Segmenter.along`."""
        return self._run(wanted, True, True)

    def learn(self, run: Run) -> Outcome:
        """Take in a run that is over. One that went wrong changes nothing."""
        errors = self._inspector.errors(run) if run.learns else "it was not to be learned from"
        if isinstance(errors, str):
            return Outcome(False, math.nan, run.spoiled or errors)
        rows = round(run.seconds / run.dt) + 1
        error, path = float(np.sqrt(np.mean(errors[:rows] ** 2))), run.wanted[:rows, self.channels]
        if run.spoiled:
            return Outcome(False, error, run.spoiled)
        try:
            plan = run.plan or self._segmenter.plan(run.wanted + run.correction)
        except NysKoopError as refusal:
            return Outcome(False, error, str(refusal).rstrip("."))
        expected = plan.S[: len(run.wanted), : run.wanted.shape[1]]
        if run.feedback:
            expected, correction = expected - run.correction, run.correction
        else:
            sent = self._model.input_map.along(run.commands)
            correction = sent - self._effects(run, len(sent))
        if mishap := self._inspector.mishap(run.wanted, expected, errors):
            return Outcome(False, error, mishap)
        if (lesson := self.lessons.find(path, run.feedback)) is None:
            lesson, reason = Lesson.first(run.feedback, path, correction, errors), FIRST
        elif self._inspector.is_displaced(errors, lesson.errors):
            return Outcome(False, error, ELSEWHERE)
        else:
            lesson, reason = lesson.after(correction, errors, run.replays, self._weights)
        self.lessons.keep(lesson if len(lesson.doubt) else self._stepped(lesson, run, plan))
        return Outcome(True, error, reason)

    def warm_up(self) -> None:
        """Compile what planning and learning need."""
        rest = self._pace.at_rest(self._model.data.state_mean)
        run, limits = self._run(np.tile(rest, (2, 1)), True, True), self._segmenter.law.limits
        run.add(0.0, rest)
        plan, errors = self._segmenter.plan(run.wanted), np.zeros((2, len(self.channels)))
        self._stepped(Lesson.first(True, errors, 0 * run.wanted, errors), run, plan)
        commands_for(self._model, self._pace, lengthened(plan.U[:1], 3), None, limits)

    def _run(self, wanted: Array, feedback: bool, learn: bool) -> Run:
        dt, (d, n_u), rows = self._model.dt, self._model.data.sizes, len(wanted) + 2 * self._ramp
        lesson = self.lessons.find(wanted[:, self.channels], feedback) if learn else None
        correction = lesson.upcoming if lesson else np.zeros((1, d if feedback else n_u))
        correction = lengthened(correction, rows) if feedback else correction
        run = Run(dt, dt * (len(wanted) - 1), lengthened(wanted, rows), correction, feedback, learn)
        run.replays = lesson is not None and len(lesson.doubt) > 0
        run.notice = self.lessons.notice(rows) if learn and lesson is None else ""
        return run

    def _effects(self, run: Run, rows: int) -> Array:
        """Return those of the commands that the model alone would send."""
        assert run.plan is not None
        return lengthened(run.plan.sent(run.plan.U), rows)

    def _stepped(self, lesson: Lesson, run: Run, plan: Plan) -> Lesson:
        """Return the lesson with the correction to try next."""
        model, rows, feedback = self._model, len(run.wanted), lesson.feedback
        best = lengthened(lesson.best, max(rows, len(lesson.best)))
        effects = plan.sent(plan.U) if feedback else self._effects(run, len(best)) + best
        room = model.input_map.effect(self._segmenter.law.limits[:2])[:, np.newaxis] - effects
        learned = self.channels, self._weights, lesson.errors[:rows]
        change = step(model, plan, *learned, room, lesson.caution, feedback)[:rows]
        # Feedback holds the last state with no shift, while a command has to keep its own.
        change = brought_to(change, 0.0 if feedback else change[-self._ramp], self._ramp)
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
