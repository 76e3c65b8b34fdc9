"""A law, ready to run."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..archive import Archive
from ..arrays import Array, as_finite, per_channel
from ..atomic import PathLike
from ..errors import NysKoopError
from ..models.koopman import KoopmanModel
from ..motion.limiter import ACCELERATION, COMMAND, LOWER, RATE, UPPER
from ..motion.planning import Plan
from ..motion.pursuit import warm_up_paths
from ..motion.segmenter import Segmenter
from ..motion.segments import Course, Segment
from ..motion.shapes import resample
from ..solvers.holding import Hold
from .guards import DISTANCE, ERROR, SATURATED
from .laws.law import Law
from .pilot import Pilot
from .problem import limit_sizes
from .verdict import DesignCheck

_FLOAT = np.dtype(np.float64)


class Controller:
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
        self.command(law.problem.reference)  # compiles, so that no real state waits for it
        self.reset()

    def __reduce__(self) -> tuple[Any, ...]:
        """Copy as designed: the tables are views of each other, which a plain copy would part."""
        return Controller, (self.model, self.law, self.check)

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
        answer = self._step if pilot.course is None and pilot.pose is None else pilot.step
        if (word := answer(x, elapsed)) != 1:  # type: ignore[arg-type]
            if not word:
                raise NysKoopError("The state is not finite, or so large that the command is not.")
            pilot.heed(x)  # type: ignore[arg-type]
        return self._u.copy()

    def reset(self, last_command: ArrayLike | None = None) -> None:
        """Forget the history, the correction and the health. The reference or path stays.

        `last_command` is what the plant is under now. The rate limit starts from it (by default
        from zero), and it fills the delayed inputs (by default a holding input does).
        """
        if last_command is not None:
            last_command = per_channel("last_command", last_command, len(self._u))
        self.pilot.reset(last_command)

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

    def follow(self, times: ArrayLike, states: ArrayLike) -> None:
        """Follow a path, with the inputs that the dynamics need for it sent ahead.

        The state measured at time t is to equal the path at t. After its end the last state is
        the reference. `set_reference` ends a path, and so does a robot that is blocked.

        Args:
            times: (T,) rising seconds. 0 is the next `command`, and each one advances by `elapsed`.
            states: (T, d) in the model's units, joined by straight lines. Begin where the plant is.
        """
        self.aim(self.prepare_path(times, states))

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
        """Write the model and the law as designed, atomically.

        What `set_reference` and `tighten` changed belongs to the run, and is not saved. A node
        needs the model's nonlinear dynamics, so they are fitted now if no design has done that.
        """
        # Readers of format 1 know no friction, and would hold a moving reference wrongly.
        sliding = self.model.dynamics.has_friction_at(self.problem.reference_range)
        parts = self.model.dynamics, self.problem, self.law
        self.pack().write(path, max(2 * sliding, *(part.format_version for part in parts)))

    def pack(self) -> Archive:
        """Return what `save` writes."""
        archive, law = self.model.pack(), self.law
        archive.header["controller"] = {
            "design": law.design,
            "riccati_residual": law.riccati_residual,
            "check": asdict(self.check),
        }
        archive.arrays["holding_input"] = law.holding_input
        law.problem.pack(archive)
        law.pack(archive)
        return archive

    @property
    def inner(self) -> "Controller":
        """The controller whose states the law takes: this one, but for a field's."""
        return self

    @property
    def visible(self) -> float:
        """The share of the last state's channels that was used. Only a field's may be hidden."""
        return 1.0

    @property
    def health(self) -> str:
        """After each command: "ok", "blocked" or "unsteady".

        A blocked robot does not move as its commands should make it. A path is then given up, and
        the controller waits at the measured pose. Once the robot moves again, it goes smoothly to
        its set point. An unsteady loop swings without settling: stop the robot.
        """
        return self.pilot.monitor.health

    @property
    def reference(self) -> Array:
        """The set point, or the end of the path."""
        return self.pilot.segment.reference.copy()

    @property
    def target(self) -> Array:
        """The state that is aimed at right now: a point of the path, or else the reference."""
        return self._runner.terms[: self._d].copy()

    @property
    def moving(self) -> bool:
        """Whether a path or a move has yet to run out."""
        return self.pilot.course is not None

    @property
    def fallbacks(self) -> dict[str, int]:
        """For `mpc`, how many steps each stand-in for a failed solve has answered."""
        return self._runner.fallbacks

    @property
    def course(self) -> Course | None:
        """The steps of the path or move, while it lasts."""
        return self.pilot.course

    @property
    def progress(self) -> float:
        """The seconds along the course at the last command. Set it to take one over part-way."""
        return self.pilot.progress

    @progress.setter
    def progress(self, seconds: float) -> None:
        self.pilot.go_to(seconds)

    @property
    def fixed_rate(self) -> bool:
        """Whether `command` must be called once for each dt."""
        return self.law.remembers or self.model.delays > 0

    @property
    def reference_range(self) -> tuple[Array, Array]:
        """The corners of the box of references that the design covers."""
        low, high = self.problem.reference_range
        return low.copy(), high.copy()

    @property
    def holding_input(self) -> Array:
        """u_ref, the command at the reference."""
        effect = self.pilot.segment.terms[self._d : self._d + len(self._u)]
        return self.model.input_map.command(effect.copy())

    @property
    def lower(self) -> Array:
        """The least command, −∞ where there is no limit."""
        return self._inputs[LOWER].copy()

    @property
    def upper(self) -> Array:
        """The greatest command."""
        return self._inputs[UPPER].copy()

    @property
    def rate_limit(self) -> Array:
        """The greatest change of the command per second."""
        return self._inputs[RATE].copy()

    @property
    def acceleration_limit(self) -> Array:
        """The greatest change of that rate per second."""
        return self._inputs[ACCELERATION].copy()

    @property
    def integral(self) -> bool:
        """Whether the law removes a constant offset, by an integral or an observer."""
        return self.law.integral

    @property
    def saturated(self) -> bool:
        """Whether a limit cut the last command."""
        return self._status.item(SATURATED) != 0

    @property
    def error(self) -> float:
        """The distance of the last state from the target."""
        return self._status.item(ERROR)

    @property
    def distance(self) -> float:
        """How far the last state was outside the training data, in widths of its range."""
        return self._status.item(DISTANCE)

    def _state(self, what: str, value: ArrayLike) -> Array:
        state = np.array(as_finite(what, value), ndmin=1)
        if state.shape != self._shape:
            raise NysKoopError(f"{what} must have shape ({self._d},), not {state.shape}.")
        return state
