"""A model file under a node's parameters: what may run, within which limits, and how it moves."""

from pathlib import Path

import numpy as np

from ..base.arrays import Array
from ..base.errors import NysKoopError
from ..control.controller import Controller
from ..control.loading import load_controller
from ..control.timing import timing_remarks
from ..data.angles import angle_channels
from ..data.channels import choose_channels, require_array_places, vector, without_topics
from ..planning.goals import Tolerances
from ..planning.routes import Router
from ..planning.set_points import SetPoints
from .interface import model_interface, state_kinds
from .policy import command_limits, make_policy, policy_warnings, state_bounds
from .settings import ControllerSettings


def load_model(settings: ControllerSettings) -> Controller:
    """Return the controller in the file `settings.model`."""
    if not settings.model:
        raise NysKoopError("model is not set. Give the path of a file from `nys-koop train`.")
    try:
        return load_controller(Path(settings.model).expanduser())
    except (NysKoopError, OSError, RuntimeError) as error:
        raise NysKoopError(f"model {settings.model} cannot be used: {error}") from None


class Setup:
    """Takes a controller, by default that of `settings.model`, and tightens its limits.

    Attributes:
        trained: The model in the user's channels, which is `model` but for a field's.
        warnings: For the node to log.
    """

    def __init__(self, settings: ControllerSettings, controller: Controller | None = None) -> None:
        self.controller = controller = controller or load_model(settings)
        self.settings, self.model = settings, (model := controller.model)
        self.trained = model
        self.warnings = self._judge() + timing_remarks(self.controller)[1]
        self.states = choose_channels("state_channels", settings.state_channels, model.state_names)
        self.inputs = choose_channels(
            "command_channels", settings.command_channels, model.input_names
        )
        renamed = settings.command_channels and self.inputs != without_topics(model.input_names)
        if settings.command_type == "array" and renamed:
            require_array_places("command_channels", self.inputs)
        unwrapped = settings.unwrap_channels or model.settings.get("unwrap") or ()
        self.angles = angle_channels(unwrapped, self.states, model.state_names)
        self._kinds = state_kinds(settings, self.states, model.state_names)
        self._set_policy()
        self._set_moves()

    def _set_policy(self) -> None:
        settings, controller, model = self.settings, self.controller, self.model
        limits = command_limits(settings, model.input_names)
        namings = self.inputs, model.input_names
        interface = model_interface(settings, self.states, self._kinds, namings, model)
        try:
            controller.tighten(*limits)
        except NysKoopError as error:
            raise NysKoopError(f"command_min and command_max do not fit: {error}") from None
        if (limits[3] < controller.law.problem.acceleration_limit).any():
            self.warnings.append(
                "The design was not checked under command_acceleration_limit, which can make a "
                "brisk law swing. Train with that --acceleration-limit."
            )
        self.policy = make_policy(
            settings,
            model.dt,
            model.input_names,
            controller.segmenter.law.limits,
            state_bounds(settings, model.state_names, model.data, settings.max_distance),
            interface,
            fixed_rate=controller.fixed_rate,
            decimate=settings.decimate,
        )
        if not np.isfinite([controller.lower, controller.upper]).all():
            self.warnings.append(
                "Commands are unbounded. For hardware, set command_min and command_max."
            )
        self.warnings += policy_warnings(self.policy, model.input_names)

    def _set_moves(self) -> None:
        settings, controller = self.settings, self.controller
        if settings.move == "step" and settings.move_speed:
            raise NysKoopError("move_speed is for smooth moves, but move is step. Leave one out.")
        if 0 in settings.move_speed:
            raise NysKoopError("move_speed must be above zero. Leave it empty for recorded speeds.")
        usual = bool(settings.move_speed) or controller.law.remembers
        smooth = usual if settings.move == "auto" else settings.move == "smooth"
        names = self.model.state_names
        speed = vector(settings, "move_speed", names, 0) if settings.move_speed else None
        bounds, distance = self.policy.bounds, settings.max_distance
        self.router = Router(self.model, self.states, bounds, distance, speed, self.angles)
        self.router.limit_commands(self.policy.interface.measured, self.policy.limits)
        self.router.limit_states(controller.law.problem.state_limit)
        allowed = map(self._tolerance, ("path_tolerance", "goal_tolerance"))
        self.tolerances = Tolerances(next(allowed), next(allowed), settings.goal_time)
        designed, streams = np.array(controller.reference_range), settings.move != "step"
        rules = designed, settings.strict_reference, streams, smooth, speed
        self.points = SetPoints(controller.segmenter, self.router, self._kinds, *rules)
        controller.warm_up()

    def _tolerance(self, name: str) -> Array:
        values, rates = vector(self.settings, name, self.states, 0).copy(), self.router.pace.rates
        if len(getattr(self.settings, name)) == 1:
            values[rates[rates >= 0]] = 0
        return np.where(values > 0, values, np.inf)

    def _judge(self) -> list[str]:
        check, path = self.controller.check, self.settings.model
        if check.verdict == "unchecked":
            return [f"The model {path} is unchecked. {check.summary}"]
        if check.verdict == "passed":
            return []
        where = "when it was tried on the robot" if check.on_robot else "its design check"
        failure = f"model {path} failed {where}. {(check.on_robot or check).summary}"
        if not self.settings.allow_failed_model:
            raise NysKoopError(f"{failure} To run it all the same, set allow_failed_model.")
        return [f"Running, as allow_failed_model asks, although the {failure}"]
