"""A law, ready to run."""

import math
import warnings
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array, as_finite, per_channel
from ..base.atomic import PathLike
from ..base.errors import NysKoopError
from ..core.limiter import COMMAND
from ..core.segments import Segment
from ..models.archive import Archive
from ..models.koopman import KoopmanModel
from ..planning.learning import lessons
from ..planning.learning.repeats import Outcome, Repeats
from ..planning.planning import Plan
from ..planning.pursuit import warm_up_paths
from ..planning.segmenter import Segmenter
from ..planning.shapes import resample
from ..solvers.holding import Hold
from .laws.law import Law
from .pilot import Pilot
from .problem import limit_sizes
from .readings import Readings
from .verdict import DesignCheck

_FLOAT = np.dtype(np.float64)


class Controller(Readings):
    """A law at work: it answers each state with a command within the limits, by a compiled kernel.

    It remembers its last command and what its law needs of the past, so one controller serves one
    plant and one thread. Get one from `train`, `design_lqr`, `design_refined` or `load`.
    """

    def __init__(self, model: KoopmanModel, law: Law, check: DesignCheck | None = None) -> None:
        self.model = model
        self.law, self.problem = law, law.problem
        self.check = check or DesignCheck(riccati_residual=law.riccati_residual)
        self._runner = runner = law.start(model)
        self._step, self._inputs, self._status = runner.step, runner.inputs, runner.status
        self._u, d = runner.inputs[COMMAND], len(model.state_names)
        self._d, self._shape, self._dt = d, (d,), model.dt
        Q, R = law.problem.Q, law.path_weight
        self.segmenter = Segmenter(model, runner, Q, R, law.finds_its_way)
        self.pilot = Pilot(runner, self.segmenter, law.integral)
        self._outcome: Outcome | None = None
        self.command(law.problem.reference)  # compiles, so that no real state waits for it
        self.reset()

    def __reduce__(self) -> tuple[Any, ...]:
        """Copy what `save` keeps. The tables are views of each other, which a copy would part."""
        learned = Archive({}, {})
        state = learned if self._pack_lessons(learned) else None
        return Controller, (self.model, self.law, self.check), state

    def __setstate__(self, learned: Archive) -> None:
        self.repeats.lessons.unpack(learned)

    def command(self, x: ArrayLike, elapsed: float | None = None) -> Array:
        """Return the command (n_u,) for the state x (d,).

        `elapsed`, the seconds since the last command, scales the limits and the integral, and
        advances a path; by default it is dt.

        A bad state raises, and leaves the controller as it was.
        """
        # Any other kind of array would make numba compile the step again.
        plain = type(x) is np.ndarray and x.dtype is _FLOAT and x.flags.carray
        if not plain or x.shape != self._shape:  # type: ignore[union-attr]
            x = self._state("The state", x)
        if elapsed is None:
            elapsed = self._dt
        elif not 0 <= (elapsed := float(elapsed)) < math.inf:
            raise NysKoopError(f"elapsed must be a finite number of seconds ≥ 0, not {elapsed}.")
        pilot = self.pilot
        resting = pilot.course is None and pilot.pose is None and pilot.playback is None
        answer = self._step if resting else pilot.step
        if (word := answer(x, elapsed)) != 1:  # type: ignore[arg-type]
            if not word:
                raise NysKoopError("The state is not finite, or so large that the command is not.")
            pilot.heed(x)  # type: ignore[arg-type]
        return self._u.copy()

    def reset(self, last_command: ArrayLike | None = None) -> None:
        """Forget the history, the correction and the health. The reference or path stays.

        So does what repeats have taught, but a run that is under way teaches nothing.

        `last_command` is what the plant is under now. The rate limit starts from it (by default
        from zero), and it fills the delayed inputs (by default a holding input does).
        """
        if last_command is not None:
            last_command = per_channel("last_command", last_command, len(self._u))
        pilot = self.pilot
        pilot.reset(last_command)
        if pilot.playback is not None and not pilot.begun:
            pilot.play(self.repeats.set_out(pilot.playback.run, last_command), pilot.segment)

    def set_reference(self, reference: ArrayLike, *, stream: bool = False) -> Hold:
        """Step to another state, and return its holding input and whether it can be held.

        With `stream`, it is the newest of set points that keep coming, at least every 0.15 s. The
        law then goes smoothly where they are heading, and comes to rest at the last. Their speeds
        are taken from their poses, and whether they can be held is not judged.
        """
        state = self._state("The reference", reference)
        if stream:
            self.pilot.stream(state)
            return self.pilot.segment.hold
        segment = self._runner.prepare_next(state) or self.segmenter.rest(state)
        self.aim(segment)
        return segment.hold

    def prepare(self, reference: ArrayLike) -> Segment:
        """Do the slow half of `set_reference`. It changes nothing, so it may run in any thread."""
        return self.segmenter.rest(self._state("The reference", reference))

    def follow(
        self, times: ArrayLike, states: ArrayLike, feedback: bool = True, learn: bool = False
    ) -> None:
        """Follow a path, with the inputs that the dynamics need for it sent ahead.

        The state measured at time t is to equal the path at t. After its end the last state is
        the reference. `set_reference` ends a path, and so does a robot that is blocked.

        Args:
            times: (T,) rising seconds. 0 is the next `command`, and each one advances by `elapsed`.
            states: (T, d) in the model's units, joined by straight lines. Begin where the plant is.
            feedback: Without it, `command` returns the rows of `plan` and then keeps to the last,
                whatever the states are. The plant must be stable by itself.
            learn: Whether to use what earlier runs of this path have taught, and to learn from
                this one if it reaches its end. See `last_run`.
        """
        if feedback and not learn:
            self.aim(self.prepare_path(times, states))
            return
        wanted, repeats = resample(self.model, times, states), self._updated()
        if feedback:
            run = repeats.under_feedback(wanted)
            segment = self.segmenter.along(wanted, shift=run.correction)
        else:
            segment = self.segmenter.rest(wanted[-1])
            run = repeats.plan(wanted, self.pilot.last_command, learn)
        if run.notice:
            warnings.warn(run.notice, stacklevel=2)
        self.pilot.play(run, segment)

    def plan(self, times: ArrayLike, states: ArrayLike) -> Array:
        """Return the commands (steps, n_u) that make a path with no feedback, one for each dt.

        They set out from the last command, or from the one that holds the path's start if none is
        known. They keep the limits, and go on after the path until they are at rest. They include
        what `follow` has learned of this path with no feedback. Nothing moves.

        Raises:
            NysKoopError: The plant is not stable by itself, or the path leaves the state limits.
        """
        wanted = resample(self.model, times, states)
        return self._updated().plan(wanted, self.pilot.last_command).commands

    @property
    def last_run(self) -> Outcome | None:
        """The last run with `learn`: its RMS `error`, whether it was `learned` from, and why."""
        self._updated()
        return self._outcome

    def forget(self) -> None:
        """Forget what the repeats of all paths have taught."""
        self._updated().lessons.forget()

    @cached_property
    def repeats(self) -> Repeats:
        """The slow half of `plan` and of learning, which may run in any thread."""
        return Repeats(self.segmenter, self.law.problem.state_limit)

    def prepare_path(self, times: ArrayLike, states: ArrayLike) -> Segment:
        """Do the slow half of `follow`, as `prepare` does."""
        return self.segmenter.along(resample(self.model, times, states))

    def prepare_move(
        self, start: ArrayLike, reference: ArrayLike, speed: ArrayLike | None = None
    ) -> Segment:
        """Like `prepare`, for a smooth move from the state `start`.

        `speed` bounds each channel's change per second, by default within the recorded speeds. A
        law that searches for its own way, as in a swing-up, is left to it.
        """
        ends = self._state("The start", start), self._state("The reference", reference)
        return self.segmenter.move(*ends, speed)

    def prepare_plan(self, plan: Plan) -> Segment:
        """Like `prepare_path`, for a motion that is planned already and ends at rest."""
        return self.segmenter.of_plan(plan)

    def aim(self, aim: Segment) -> None:
        """Do the quick half, between two commands."""
        self.pilot.aim(aim)

    def warm_up(self) -> None:
        """Compile what references and paths need, so that none waits for it later."""
        self.prepare(self.model.data.state_mean)
        warm_up_paths()
        self.pilot.warm_up()

    def tighten(
        self,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        rate_limit: ArrayLike | None = None,
        acceleration_limit: ArrayLike | None = None,
    ) -> None:
        """Narrow the limits. A value wider than the present limit changes nothing."""

        def given(name: str, value: ArrayLike | None, default: float) -> Array:
            return per_channel(name, default if value is None else value, n_u, finite=False)

        n_u = len(self._u)
        low = np.maximum(self.lower, given("lower", lower, -np.inf))
        high = np.minimum(self.upper, given("upper", upper, np.inf))
        rate = np.minimum(self.rate_limit, given("rate_limit", rate_limit, np.inf))
        if not ((low <= high) & (low < np.inf) & (high > -np.inf) & (rate > 0)).all():
            raise NysKoopError(
                f"The limits leave no command: lower {low.tolist()}, upper {high.tolist()}, "
                f"rate {rate.tolist()}. They must overlap the model's, with a rate above zero."
            )
        bend = limit_sizes("acceleration_limit", acceleration_limit, n_u)
        bend = np.minimum(self.acceleration_limit, bend)
        self._runner.set_limits(np.array([low, high, rate, bend]))

    def save(self, path: PathLike) -> None:
        """Write the model, the law as designed and what repeats have taught, atomically.

        What `set_reference` and `tighten` changed belongs to the run, and is not saved. A node
        needs the model's nonlinear dynamics, so they are fitted now if no design has done that.
        """
        archive, law = self.pack(), self.law
        # Readers of format 1 know no friction, and would hold a moving reference wrongly.
        sliding = self.model.dynamics.has_friction_at(law.problem.reference_range)
        parts = self.model.dynamics, law.problem, law
        learned = lessons.FORMAT_VERSION * self._pack_lessons(archive)
        archive.write(path, max(2 * sliding, learned, *(part.format_version for part in parts)))

    def pack(self) -> Archive:
        """Return the model and the law, as `save` writes them."""
        archive, law = self.model.pack(), self.law
        archive.header["controller"] = {
            "design": law.design,
            "riccati_residual": law.riccati_residual,
            "check": self.check.pack(),
        }
        archive.arrays["holding_input"] = law.holding_input
        law.problem.pack(archive)
        law.pack(archive)
        return archive

    @property
    def inner(self) -> "Controller":
        """The controller whose states the law takes: this one, but for a field's."""
        return self

    def _updated(self) -> Repeats:
        """Learn from the run that is over. That is slow, so `command` leaves it until now."""
        if (run := self.pilot.take_run()) is not None:
            self._outcome = self.repeats.learn(run)
        return self.repeats

    def _pack_lessons(self, archive: Archive) -> bool:
        """Add them to a file, and return whether there are any."""
        if "repeats" not in vars(self) or not len(self._updated().lessons):
            return False
        self.repeats.lessons.pack(archive)
        return True

    def _state(self, what: str, value: ArrayLike) -> Array:
        state = np.array(as_finite(what, value), ndmin=1)
        if state.shape != self._shape:
            raise NysKoopError(f"{what} must have shape ({self._d},), not {state.shape}.")
        return state
