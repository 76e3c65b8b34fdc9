"""A model file as a node's commander: what may run, within which limits, and towards what."""

from pathlib import Path

import numpy as np

from ..arrays import Array, as_finite
from ..control.controller import Controller
from ..control.laws.law import Aim
from ..control.loading import load_controller
from ..control.paths.pursuit import warm_up_paths
from ..control.timing import timing_remarks
from ..errors import NysKoopError
from .angles import angle_channels
from .bounds import Bounds
from .channels import choose_channels, require_array_places, shorten, vector
from .interface import model_interface, state_kinds, zero_objection
from .journey import Tolerances
from .policy import command_limits, make_policy, policy_warnings
from .prediction import Predictor
from .resting import nearest_rest, without_speed
from .routes import Router
from .settings import ControllerSettings

STEPPING_DESIGNS = ("lqr", "refined")
"""The designs that step to a reference, unless smooth moves are asked for."""


def load_model(settings: ControllerSettings) -> Controller:
    """Return the controller in the file `settings.model`."""
    if not settings.model:
        raise NysKoopError("model is not set. Give the path of a file from `nys-koop train`.")
    try:
        return load_controller(Path(settings.model).expanduser())
    except (NysKoopError, OSError, RuntimeError) as error:
        raise NysKoopError(f"model {settings.model} cannot be used: {error}") from None


class ModelLaw:
    """Takes a controller, by default that of `settings.model`, and tightens its limits.

    Attributes:
        wanted: The reference, with NaN where the next start is to choose it.
        reference: That of the last start, or the one sent since.
        sent: Whether a user has sent one.
        strayed: Whether a path has been followed, after which the trained one is no place to go.
        time: The seconds that its commands add up to, by which paths are timed.
        unsafe: Why the node must not be activated with these parameters, or nothing.
        warnings: For the node to log.
    """

    def __init__(self, settings: ControllerSettings, controller: Controller | None = None) -> None:
        self.controller = controller = controller or load_model(settings)
        self.settings, self.model = settings, (model := controller.model)
        self.warnings = self._judge() + timing_remarks(self.controller)[1]
        self.states = choose_channels("state_channels", settings.state_channels, model.state_names)
        self.inputs = choose_channels(
            "command_channels", settings.command_channels, model.input_names
        )
        if settings.command_type == "array" and settings.command_channels:
            require_array_places("command_channels", self.inputs)
        unwrapped = settings.unwrap_channels or model.settings.get("unwrap") or ()
        self.angles = angle_channels(unwrapped, self.states, model.state_names)
        self._kinds = state_kinds(settings, self.states, model.state_names)
        self._set_policy()
        self._set_moves()
        self.unsafe = zero_objection(settings, self.policy.interface, model.input_names)
        self.reference, self.wanted = controller.reference, np.full(len(self.states), np.nan)
        self.sent, self.strayed, self.objection, self.time = False, False, "", 0.0
        self._predictor = Predictor(model.dynamics)

    def _set_policy(self) -> None:
        settings, controller, model = self.settings, self.controller, self.model
        limits = command_limits(settings, model.input_names)
        interface = model_interface(
            settings,
            self.states,
            self._kinds,
            (self.inputs, model.input_names),
            model.data,
            lambda reference: controller.prepare(reference).hold.input,
        )
        try:
            controller.tighten(*limits)
        except NysKoopError as error:
            raise NysKoopError(f"command_min and command_max do not fit: {error}") from None
        self.policy = make_policy(
            settings,
            model.dt,
            model.input_names,
            (controller.lower, controller.upper),
            Bounds(settings, model.state_names, model.data, settings.max_distance),
            interface,
            fixed_rate=controller.fixed_rate,
            decimate=settings.decimate,
        )
        if not np.isfinite([controller.lower, controller.upper]).all():
            self.warnings.append(
                "Commands are unbounded. For hardware, set command_min and command_max."
            )
        self.warnings += policy_warnings(self.policy)

    def _set_moves(self) -> None:
        settings, controller = self.settings, self.controller
        if settings.move == "step" and settings.move_speed:
            raise NysKoopError("move_speed is for smooth moves, but move is step. Leave one out.")
        if 0 in settings.move_speed:
            raise NysKoopError("move_speed must be above zero. Leave it empty for recorded speeds.")
        usual = bool(settings.move_speed) or controller.law.design not in STEPPING_DESIGNS
        self.smooth = usual if settings.move == "auto" else settings.move == "smooth"
        names = self.model.state_names
        self._speed = vector(settings, "move_speed", names, 0) if settings.move_speed else None
        bounds, distance = self.policy.bounds, settings.max_distance
        self.router = Router(self.model, self.states, bounds, distance, self._speed, self.angles)
        self.router.limit_commands(
            self.policy.interface.measured, controller.lower, controller.upper
        )
        self.router.limit_states(controller.law.problem.state_limit)
        allowed = map(self._tolerance, ("path_tolerance", "goal_tolerance"))
        self.tolerances = Tolerances(next(allowed), next(allowed), settings.goal_time)
        controller.warm_up()
        warm_up_paths()

    def _tolerance(self, name: str) -> Array:
        values, rates = vector(self.settings, name, self.states, 0).copy(), self.router.pace.rates
        if len(getattr(self.settings, name)) == 1:
            values[rates[rates >= 0]] = 0
        return np.where(values > 0, values, np.inf)

    @property
    def target(self) -> Array:
        """Where the law aims right now, which is where a move that replaces its own starts."""
        return self.controller.target if self.smooth or self.controller.moving else self.reference

    @property
    def to_trained(self) -> bool:
        """Whether a start with no reference heads for the trained one."""
        return self.settings.initial_reference == "trained" and not self.strayed

    def course(self) -> tuple[Array, float]:
        """Return rows that begin with each step's target and input, and the last command's step."""
        controller = self.controller
        if controller.course is None:
            return np.append(controller.target, controller.holding_input)[np.newaxis], 0.0
        return controller.course.terms, controller.progress / self.model.dt

    def skip(self, seconds: float) -> None:
        """Move the time, and the law along its course."""
        self.time += seconds
        self.controller.progress += seconds

    def set_out(self, end: Array) -> None:
        """Note that a path has begun. If it is cut short, the next start stays where it is."""
        self.reference, self.wanted = end, np.full(len(end), np.nan)
        self.sent = self.strayed = True

    def settle(self, reference: Array) -> None:
        """Note where the law is coming to rest."""
        self.reference = self.wanted = reference

    def plan(self, start: Array, reference: Array) -> Aim:
        """Work out the way to `reference`. It is slow, and safe beside the control thread."""
        if self.smooth:
            return self.controller.prepare_move(start, reference, self._speed)
        return self.controller.prepare(reference)

    def begin(self, x: Array, last_command: Array | None) -> None:
        reference, trained = self.wanted, self.to_trained
        usual = self.controller.law.problem.reference if trained else without_speed(x, self._kinds)
        reference = np.where(np.isnan(reference), usual, reference)
        still = not (self.smooth or self.controller.moving)
        unchanged = still and (reference == self.controller.reference).all()
        self.take_over(None if unchanged else self.plan(x, reference), last_command)
        self.reference = reference
        if trained:
            self.wanted = reference

    def brake(self, x: Array, last_command: Array | None) -> None:
        aim, steps = self.controller.prepare(self.rest(x)), self._predictor.steps
        if steps and steps[-1][1] is last_command:
            self.controller.aim(aim)  # It is still at work, and keeps what it knows of the load.
        else:
            self.take_over(aim, last_command)

    def take_over(self, aim: Aim | None, last_command: Array | None) -> None:
        """Forget the past, and go on from `last_command` towards `aim`."""
        if aim is not None:
            self.controller.aim(aim)
        self.controller.reset(last_command)
        self._predictor.steps.clear()

    def command(self, x: Array, elapsed: float) -> Array:
        u = self.controller.command(x, elapsed)
        self._predictor.steps.append((x, u))
        self.time += elapsed
        return u

    def predict(self) -> Array | None:
        # A displacement that is left out moves nothing, which is safer than any guess.
        return None if self.settings.displaces else self._predictor.predict()

    def holding_input(self, x: Array) -> Array:
        return self.controller.prepare(self.rest(x)).hold.input

    def vet_reference(
        self, reference: Array, aim: Aim | None = None, quick: bool = False
    ) -> list[str]:
        """Return cautions about a reference, or raise if it must be refused. Changes nothing.

        A `quick` look leaves out whether it can be held.
        """
        self.require_inside(reference)
        cautions = []
        low, high = self.controller.reference_range
        slack = 1e-6 * self.model.data.state_width
        beyond = np.flatnonzero((reference < low - slack) | (reference > high + slack))
        if len(beyond):
            names = shorten([self.model.state_names[i] for i in beyond])
            cautions.append(f"it is outside the designed range of references in {names}")
        if not (quick or (aim or self.controller.prepare(reference)).hold.holdable):
            cautions.append("no command within the limits can hold it")
        if cautions and self.settings.strict_reference:
            raise NysKoopError(f"{', and '.join(cautions)} (strict_reference)")
        return cautions

    def require_inside(self, reference: Array) -> None:
        """Refuse a reference at which the state would be a fault."""
        if not self.policy.bounds.hold(as_finite("it", reference)):
            raise NysKoopError(f"it is {self.policy.bounds.explain(reference)}")

    def rest(self, x: Array) -> Array:
        """Return the state of rest nearest `x`, within the data and the limits."""
        data = self.model.data
        pose = np.clip(nearest_rest(self.model, x, self._kinds), data.state_min, data.state_max)
        return without_speed(self.policy.bounds.well_inside(pose), self._kinds)

    def _judge(self) -> list[str]:
        check, path = self.controller.check, self.settings.model
        if check.verdict == "unchecked":
            return [f"The model {path} is unchecked. {check.summary}"]
        if check.verdict == "passed":
            return []
        failure = f"model {path} failed its design check. {check.summary}"
        if not self.settings.allow_failed_model:
            raise NysKoopError(f"{failure} To run it all the same, set allow_failed_model.")
        return [f"Running, as allow_failed_model asks, although the {failure}"]
