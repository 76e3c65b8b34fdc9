"""A law, ready to run."""

import math
import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array, per_channel
from ..base.atomic import PathLike
from ..base.constants import OFF_PERIOD
from ..base.errors import NysKoopError
from ..core.core import OK
from ..core.cycle import FOLLOWED, REFUSED
from ..core.segments import Course, Segment
from ..core.tables import FIXED_RATE
from ..models.archive import Archive
from ..models.koopman import KoopmanModel
from ..planning.learning import lessons
from ..planning.learning.repeats import Outcome, Repeats
from ..planning.learning.runs import Run
from ..planning.planning import Plan
from ..planning.pursuit import warm_up_paths
from ..planning.segmenter import Segmenter
from ..planning.tables import lengthened
from ..solvers.holding import Hold
from ..solvers.local import lifted_lqr
from ..solvers.riccati import RiccatiSolution
from .codec import Codec
from .field_codec import FieldCodec
from .field_states import FieldStates
from .laws.law import Law
from .monitor import bound_commands, lay_floor, watch_blockage, watch_swings
from .problem import limit_sizes
from .robot_codec import ROBOT_STATES, RobotCodec
from .stream import StreamFollower
from .verdict import DesignCheck

KEYS = "keys"
"""Where a field's model file holds the controller of the keys."""
_FLOAT = np.dtype(np.float64)


class Controller:
    """A law at work: it answers each state with a command within the limits, by a compiled kernel.

    It remembers its last command and what its law needs of the past, so one controller serves one
    plant and one thread. Get one from `train`, `design_lqr`, `design_refined` or `load`.

    A field's law works on the keys of its model's encoder. Its controller is also given the model
    of the `points`, and takes and shows those. NaN is then a hidden point in a state, and a free
    one in a target.
    """

    def __init__(
        self,
        model: KoopmanModel,
        law: Law,
        check: DesignCheck | None = None,
        points: KoopmanModel | None = None,
    ) -> None:
        self.model, self.law = points or model, law
        self.problem = law.problem.shown if points else law.problem
        self.check = check or DesignCheck(riccati_residual=law.riccati_residual)
        plain = RobotCodec if ROBOT_STATES in model.settings else Codec
        self.codec = FieldCodec(model, self.problem) if points else plain(model)
        self._bound = bound = law.start(model)
        self.core = bound.core
        self.segmenter = Segmenter(model, bound, law.problem.Q, law.path_weight, law.finds_its_way)
        self._field = FieldStates(model, self.problem.reference) if points else None
        self._named = self.problem.reference, law.problem.reference
        # A state of this shape needs no codec.
        self._shape = None if plain is RobotCodec else (len(self.model.state_names),)
        self._dt = model.dt
        self._stream: StreamFollower | None = None
        self._repeats: Repeats | None = None
        self._outcome: Outcome | None = None
        self._run: Run | None = None  # the last one to learn from
        self._played: Run | None = None  # the last one with no feedback
        self._recording = self._watches_blockage = False
        self._epoch = 0  # that of the core, when its segment was last seen to
        watch_swings(model, bound, law.problem.Q)
        if law.integral:
            self._watch_blockage()
            bound_commands(model, bound, self.segmenter.roles.commanded)
        if model.has_dynamics:
            lay_floor(model, bound, self.segmenter.roles.positions)
        self.core.status[FIXED_RATE] = self.fixed_rate
        self.core.warm_up()

    def __reduce__(self) -> tuple[Any, ...]:
        """Copy what `save` keeps, the limits, the last command and the pose that is aimed at.

        The core holds addresses, which a copy must not.
        """
        learned, core = Archive({}, {}), self.core
        reference = self._still if core.moving and core.segment.timed else core.reference
        run = {"limits": core.limiter.limits, "last": core.limiter.last, "reference": reference}
        state = learned if self._pack_lessons(learned) else None, run
        points = self.model if self._field else None
        return Controller, (self.codec.model, self.law, self.check, points), state

    def __setstate__(self, state: Archive | tuple[Archive | None, dict[str, Array]]) -> None:
        learned, run = state if isinstance(state, tuple) else (state, {})  # as earlier ones are
        if learned is not None:
            self.repeats.lessons.unpack(learned)
        if run:
            self._bound.set_limits(run["limits"])
            if (run["reference"] != self.core.reference).any():
                self._load(self.segmenter.rest(run["reference"]))
            self.core.reset(run["last"])

    def command(self, x: ArrayLike, elapsed: float | None = None) -> Array:
        """Return the command (n_u,) for the state x (d,).

        `elapsed`, the seconds since the last command, scales the limits and the integral, and
        advances a path; by default it is dt.

        A bad state raises, and leaves the controller as it was.
        """
        # Any other kind of array would make numba compile the cycle again.
        plain = type(x) is np.ndarray and x.dtype is _FLOAT and x.flags.carray
        if not plain or x.shape != self._shape:  # type: ignore[union-attr]
            x = self.codec.checked("The state", x)
        if elapsed is None:
            elapsed = self._dt
        elif not 0 <= (elapsed := float(elapsed)) < math.inf:
            raise NysKoopError(f"elapsed must be a finite number of seconds ≥ 0, not {elapsed}.")
        core = self.core
        if self._field or self._stream or self._recording:
            return self._attended_command(x, elapsed)  # type: ignore[arg-type]
        if (ending := core.update(x, elapsed)) != FOLLOWED:
            self._attend(ending, x)  # type: ignore[arg-type]
        return core.command.copy()

    def reset(self, last_command: ArrayLike | None = None) -> None:
        """Forget the history, the correction and the health. The reference stays.

        So do a path that has not begun, and what repeats have taught. A path that is under way is
        given up and teaches nothing: the robot stays at the point that it had reached.

        `last_command` is what the plant is under now. The rate limit starts from it, and by default
        from the measured pose for positions, else from zero. It also fills the delayed inputs,
        which by default a holding input does.
        """
        core, aimless = self.core, self.core.waiting or self._stream
        if last_command is not None:
            last_command = per_channel("last_command", last_command, len(core.command))
        begun = core.progress >= 0
        self._recording &= not begun
        core.reset(last_command)
        if self._field:
            self._field.forget()
        if aimless:
            self._load(self.segmenter.rest(core.reference))
        elif core.playing and begun:
            core.stop_playing(self._still)
        elif core.playing and self._played:
            self._play(self.repeats.set_out(self._played, last_command))
        elif begun and core.moving and core.segment.timed:
            self._load(self.segmenter.rest(self._still))

    def set_reference(self, reference: ArrayLike, *, stream: bool = False) -> Hold:
        """Step to another state, and return its holding input and whether it can be held.

        With `stream`, it is the newest of set points that keep coming, at least every 0.15 s. The
        law then goes smoothly where they are heading, and comes to rest at the last. Their speeds
        are taken from their poses, and whether they can be held is not judged.
        """
        named, core = self.codec.checked("The reference", reference), self.core
        state = self.codec.held(named, core.reference)
        if not stream:
            self.aim(self._bound.prepare_next(state) or self.segmenter.rest(state))
        elif core.waiting or not (self._stream or core.age):
            self.aim(self.segmenter.rest(state))
        else:
            self._watch_blockage()
            follower = self._stream or StreamFollower(core, self.segmenter)
            follower.add(state)
            self._stream, self._recording = follower, False
        self._named = named, core.reference
        return core.segment.hold if stream else self.codec.hold(named, state, core.segment.hold)

    def prepare(self, reference: ArrayLike) -> Segment:
        """Do the slow half of `set_reference`. It changes nothing, so it may run in any thread."""
        return self.segmenter.rest(self._held(reference))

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
        wanted, repeats = self._wanted(times, states), self._updated()
        if feedback:
            run = repeats.under_feedback(wanted)
            segment = self.segmenter.along(wanted, shift=run.correction)
        else:
            segment = self.segmenter.rest(wanted[-1])
            run = repeats.plan(wanted, self.core.limiter.last, learn)
        if run.notice:
            warnings.warn(run.notice, stacklevel=2)
        self.aim(replace(segment, timed=True))
        self._play(run)

    def plan(self, times: ArrayLike, states: ArrayLike) -> Array:
        """Return the commands (steps, n_u) that make a path with no feedback, one for each dt.

        They set out from the last command, or from the one that holds the path's start if none is
        known. They keep the limits, and go on after the path until they are at rest. They include
        what `follow` has learned of this path with no feedback. Nothing moves.

        Raises:
            NysKoopError: The plant is not stable by itself, or the path leaves the state limits.
        """
        return self._updated().plan(self._wanted(times, states), self.core.limiter.last).commands

    @property
    def last_run(self) -> Outcome | None:
        """The last run with `learn`: its RMS `error`, whether it was `learned` from, and why."""
        self._updated()
        return self._outcome

    def forget(self) -> None:
        """Forget what the repeats of all paths have taught."""
        self._updated().lessons.forget()

    @property
    def repeats(self) -> Repeats:
        """The slow half of `plan` and of learning, which may run in any thread."""
        self._repeats = self._repeats or Repeats(self.segmenter, self.law.problem.state_limit)
        return self._repeats

    def prepare_path(self, times: ArrayLike, states: ArrayLike) -> Segment:
        """Do the slow half of `follow`, as `prepare` does."""
        return self.segmenter.along(self._wanted(times, states))

    def prepare_move(
        self, start: ArrayLike, reference: ArrayLike, speed: ArrayLike | None = None
    ) -> Segment:
        """Like `prepare`, for a smooth move from the state `start`.

        `speed` bounds each channel's change per second, by default within the recorded speeds. A
        law that searches for its own way, as in a swing-up, is left to it.
        """
        origin, speed = self.codec.move(self.codec.checked("The start", start), speed)
        return self.segmenter.move(origin, self._held(reference), speed)

    def prepare_plan(self, plan: Plan) -> Segment:
        """Like `prepare_path`, for a motion that is planned already and ends at rest."""
        return self.segmenter.of_plan(plan)

    def aim(self, aim: Segment) -> None:
        """Do the quick half, between two commands."""
        if aim.course is not None:
            self._watch_blockage()
        self._load(aim)

    def warm_up(self) -> None:
        """Compile what references and paths need, so that none waits for it later."""
        self.prepare(self.model.data.state_mean)
        warm_up_paths()
        self._watch_blockage()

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

        n_u = len(self.core.command)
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
        self._bound.set_limits(np.array([low, high, rate, bend]))

    def save(self, path: PathLike) -> None:
        """Write the model, the law as designed and what repeats have taught, atomically.

        What `set_reference` and `tighten` changed belongs to the run, and is not saved. A node
        needs the model's nonlinear dynamics, so they are fitted now if no design has done that.
        """
        archive, law, dynamics = self.pack(), self.law, self.codec.model.dynamics
        # Readers of format 1 know no friction, and would hold a moving reference wrongly.
        sliding = dynamics.has_friction_at(law.problem.reference_range)
        learned = lessons.FORMAT_VERSION * self._pack_lessons(archive)
        versions = (part.format_version for part in (dynamics, law.problem, law))
        archive.write(path, max(2 * sliding, 3 * bool(self._field), learned, *versions))

    def pack(self) -> Archive:
        """Return the model and the law, as `save` writes them."""
        own, law = self.codec.model, self.law
        archive = own.pack()
        archive.header["controller"] = {
            "design": law.design,
            "riccati_residual": law.riccati_residual,
            "check": self.check.pack(),
        }
        archive.arrays["holding_input"] = law.holding_input
        law.problem.pack(archive)
        law.pack(archive)
        if not (self._field and own.encoder):
            return archive
        whole = self.model.pack()
        whole.header["controller"] = dict(archive.header["controller"])
        whole.arrays["holding_input"] = law.holding_input
        self.problem.pack(whole)
        own.encoder.pack(whole)
        whole.header[KEYS] = archive.header
        whole.arrays.update({f"{KEYS}_{name}": array for name, array in archive.arrays.items()})
        return whole

    @property
    def inner(self) -> "Controller":
        """A controller that takes the law's own states: this one, or for a field a new one."""
        return Controller(self.codec.model, self.law, self.check) if self._field else self

    @property
    def health(self) -> str:
        """After each command: "ok", "blocked", "unsteady" or "off_target".

        A blocked robot does not move as its commands should make it. A path is then given up, and
        the controller waits at the measured pose. Once the robot moves again, it goes smoothly to
        its set point. An unsteady loop swings without settling: stop the robot.

        A robot is off its target if it stays far from that, if its states lie far outside the data,
        or if the loop is far from its period. One that takes positions is also off once the model
        no longer explains it. For all but the first cause, such a robot is sent its bare target.
        """
        return self.core.health

    @property
    def visible(self) -> float:
        """The share of the last state's channels that was used. Only a field's may be hidden."""
        return self._field.visible if self._field else 1.0

    @property
    def reference(self) -> Array:
        """The set point, or the end of the path."""
        (named, keys), now = self._named, self.core.reference
        shown = self.codec.decode(now)
        return np.where(np.isnan(named) | (keys != now).any(), shown, named) if self._field else now

    @property
    def target(self) -> Array:
        """The state that is aimed at right now: a point of the path, or else the reference."""
        own = self.core.target
        return self.codec.decode(own) if (own != self.core.reference).any() else self.reference

    @property
    def moving(self) -> bool:
        """Whether a path or a move has yet to run out."""
        return self.core.moving

    @property
    def fallbacks(self) -> dict[str, int]:
        """For `mpc`, how many steps each stand-in for a failed solve has answered."""
        return self._bound.fallbacks

    @property
    def course(self) -> Course | None:
        """The steps of the path or move, while it lasts."""
        return self.core.segment.course if self.core.moving else None

    @property
    def progress(self) -> float:
        """The seconds along the course at the last command. Set it to take one over part-way."""
        return self.core.progress

    @progress.setter
    def progress(self, seconds: float) -> None:
        self.core.go_to(seconds)

    @property
    def fixed_rate(self) -> bool:
        """Whether `command` must be called once for each dt."""
        return self.law.remembers or self.codec.model.delays > 0

    @property
    def reference_range(self) -> tuple[Array, Array]:
        """The corners of the box of references that the design covers."""
        low, high = self.problem.reference_range
        return low.copy(), high.copy()

    @property
    def holding_input(self) -> Array:
        """u_ref, the command at the reference."""
        return self.core.holding_input

    @property
    def gain(self) -> Array:
        """For `lqr`, the paper's K (n_u, p): u = u_ref + K (z(r) − z(x)), with z = `model.lift`."""
        return self._lqr().K

    @property
    def cost_to_go(self) -> Array:
        """For `lqr`, the paper's P (p, p): the lifted model's cost from an error e in z is eᵀPe."""
        return self._lqr().P

    def _lqr(self) -> RiccatiSolution:
        if self.law.design != "lqr":
            raise NysKoopError(
                f"The {self.law.design} design has no LQR on the lift. For the paper's gain and "
                'cost to go, train with design="lqr", or call design_lqr(controller.model, …).'
            )
        return lifted_lqr(self.codec.model, self.law.problem.Q, self.law.problem.R)

    @property
    def lower(self) -> Array:
        """The least command, −∞ where there is no limit."""
        return self._bound.limits[0]

    @property
    def upper(self) -> Array:
        """The greatest command."""
        return self._bound.limits[1]

    @property
    def rate_limit(self) -> Array:
        """The greatest change of the command per second."""
        return self._bound.limits[2]

    @property
    def acceleration_limit(self) -> Array:
        """The greatest change of that rate per second."""
        return self._bound.limits[3]

    @property
    def integral(self) -> bool:
        """Whether the law removes a constant offset, by an integral or an observer."""
        return self.law.integral

    @property
    def saturated(self) -> bool:
        """Whether a limit cut the last command."""
        return self.core.saturated

    @property
    def error(self) -> float:
        """The distance of the last state from the target."""
        if self._field:
            return float(np.linalg.norm(self._field.seen - self.target))
        return self.core.error

    @property
    def distance(self) -> float:
        """How far the last state was outside the training data, in widths of its range."""
        return self.core.distance

    @property
    def _still(self) -> Array:
        """The state of rest at the present target."""
        return np.where(self.segmenter.roles.is_speed, 0.0, self.core.target)

    def _attended_command(self, x: Array, elapsed: float) -> Array:
        """Do what a field, a stream or a run that is learned from needs around the cycle."""
        core, field = self.core, self._field
        own = field.keys_of(x) if field else x
        if self._stream:
            with suppress(NysKoopError):  # The last plan comes to rest.
                self._stream = self._stream if core.moving and self._stream.tend(elapsed) else None
        self._recording &= core.moving or core.playing
        ending = core.update(own, elapsed)
        if ending != REFUSED and self._recording and self._run:
            self._run.add(core.progress, own)
            if core.health != OK:
                self._run.spoil(f"it was {core.health}")
        if ending != FOLLOWED:
            self._attend(ending, own)
        if field:
            field.answered(core.command.copy())
        return core.command.copy()

    def _attend(self, ending: int, x: Array) -> None:
        """Raise for a bad state, or plan for a robot that is newly blocked or has come free."""
        core = self.core
        if ending == REFUSED:
            raise NysKoopError("The state is not finite, or so large that the command is not.")
        if core.epoch == self._epoch:
            return
        self._epoch, self._stream, self._recording = core.epoch, None, False
        with suppress(NysKoopError):  # Where no way is found, the core holds the pose.
            if core.waiting:
                core.rest_on(self.segmenter.rest(core.snapshot().segment.target(0, self._dt)))
            else:
                core.load(self.segmenter.move(x, core.reference))

    def _load(self, segment: Segment) -> None:
        self.core.load(segment)
        self._stream, self._recording = None, False

    def _play(self, run: Run) -> None:
        """Set out on a run. The core has its segment, which with no feedback is only its end."""
        if not run.feedback:
            self._played = run
            self.core.play(lengthened(run.wanted, len(run.commands)), run.commands, run.present)
        if run.learns:
            self._run, self._recording = run, True

    def _watch_blockage(self) -> None:
        """That needs the dynamics, so a law with no integral waits until it has a course."""
        if not self._watches_blockage:
            self._watches_blockage, unbounded = True, np.full(len(self.core.command), -1)
            measured = self.segmenter.roles.commanded if self.law.integral else unbounded
            watch_blockage(self.codec.model, self._bound, self.law.problem.Q, measured)

    def _held(self, reference: ArrayLike) -> Array:
        return self.codec.held(self.codec.checked("The reference", reference), self.core.reference)

    def _wanted(self, times: ArrayLike, states: ArrayLike) -> Array:
        return self.codec.path(times, states, self.core.target, self.segmenter)

    def _updated(self) -> Repeats:
        """Learn from the run that is over. That is slow, so `command` leaves it until now."""
        if (run := self._run) and (run.is_complete or not self._recording):
            self._run, self._recording = None, False
            times = run.measured[0]
            if len(times) > 1 and abs(times[-1] / (len(times) - 1) / self._dt - 1) > OFF_PERIOD:
                run.spoil("it was slowed or hurried: its commands did not come once in each dt")
            self._outcome = self.repeats.learn(run)
        return self.repeats

    def _pack_lessons(self, archive: Archive) -> bool:
        """Add them to a file, and return whether there are any."""
        if self._repeats is None or not len(self._updated().lessons):
            return False
        self.repeats.lessons.pack(archive)
        return True
