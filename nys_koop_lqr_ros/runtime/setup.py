"""A model file under a node's parameters: what may run, within which limits, and how it moves."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import NysKoopError
from ..control.controller import Controller
from ..control.field_codec import FieldCodec
from ..control.field_states import TOO_FEW, FieldStates
from ..control.loading import load_controller
from ..control.timing import timing_remarks
from ..data.angles import angle_channels
from ..data.channels import choose_channels, require_array_places, vector, without_topics
from ..planning.motions import Pace
from ..planning.resting import without_speed
from ..planning.routes import Router
from ..planning.set_points import SetPoints
from .interface import Interface, guessed_positions, message_roles, zero_is_far
from .policy import command_limits, make_policy, policy_warnings, state_bounds, usual_tolerances
from .settings import ControllerSettings
from .states import Dropped


def load_model(settings: ControllerSettings) -> Controller:
    """Return the controller in the file `settings.model`."""
    if not settings.model:
        raise NysKoopError("model is not set. Give the path of a file from `nys-koop train`.")
    try:
        return load_controller(Path(settings.model).expanduser())
    except (NysKoopError, OSError, RuntimeError) as error:
        raise NysKoopError(f"model {settings.model} cannot be used: {error}") from None


class Setup:
    """A controller under a node's parameters, which tighten its limits.

    Attributes:
        model: That of the law's channels, which are a field's keys. So are those of `roles`,
            `router`, `points` and `tolerances`. Those of `states` and `policy` are the user's.
        warnings: For the node to log.
    """

    def __init__(self, settings: ControllerSettings, controller: Controller) -> None:
        self.settings, self.controller, codec = settings, controller, controller.codec
        self.model = model = codec.model
        self.warnings = self._judge() + timing_remarks(controller)[1]
        names = controller.model.state_names
        self.states = choose_channels("state_channels", settings.state_channels, names)
        field = codec if isinstance(codec, FieldCodec) else None
        own = self._for_keys(field) if field else replace(settings, state_channels=self.states)
        self.inputs = choose_channels(
            "command_channels", settings.command_channels, model.input_names
        )
        renamed = settings.command_channels and self.inputs != without_topics(model.input_names)
        if settings.command_type == "array" and renamed:
            require_array_places("command_channels", self.inputs)
        unwrapped = own.unwrap_channels or model.settings.get("unwrap") or ()
        self.angles = angle_channels(unwrapped, own.state_channels, model.state_names)
        self.roles = message_roles(own, own.state_channels, self.inputs, model)
        self._set_policy(field)
        self._set_moves(own, field)
        controller.warm_up()
        if settings.plays:
            _require_playable(settings, controller)

    def _set_policy(self, field: FieldCodec | None) -> None:
        settings, controller, model = self.settings, self.controller, self.model
        limits = command_limits(settings, model.input_names)
        far = zero_is_far(model.data.input_min, model.data.input_max)
        # A key is no gripper, so it does not measure a command.
        measured = np.full(len(far), -1) if field else self.roles.positions
        guessed = guessed_positions(settings, self.inputs, model, self.roles)
        try:
            controller.tighten(*limits)
        except NysKoopError as error:
            raise NysKoopError(f"command_min and command_max do not fit: {error}") from None
        if (limits[3] < controller.law.problem.acceleration_limit).any():
            self.warnings.append(
                "The design was not checked under command_acceleration_limit, which can make a "
                "brisk law swing. Train with that --acceleration-limit."
            )
        points = controller.model
        self.policy = make_policy(
            settings,
            model.dt,
            model.input_names,
            controller.segmenter.law.limits,
            state_bounds(
                settings,
                self.states if field else points.state_names,
                points.data,
                settings.max_distance,
            ),
            Interface(self.roles.input_kinds, measured, far, guessed),
            fixed_rate=controller.fixed_rate,
            decimate=settings.decimate,
            fill=partial(_filled, FieldStates(model, controller.reference)) if field else None,
        )
        if not np.isfinite([controller.lower, controller.upper]).all():
            self.warnings.append(
                "Commands are unbounded. For hardware, set command_min and command_max."
            )
        self.warnings += policy_warnings(self.policy, model.input_names)

    def _set_moves(self, settings: ControllerSettings, field: FieldCodec | None) -> None:
        controller, states = self.controller, settings.state_channels
        if settings.move == "step" and settings.move_speed:
            raise NysKoopError("move_speed is for smooth moves, but move is step. Leave one out.")
        if 0 in settings.move_speed:
            raise NysKoopError("move_speed must be above zero. Leave it empty for recorded speeds.")
        usual = bool(settings.move_speed) or controller.law.remembers
        smooth = usual if settings.move == "auto" else settings.move == "smooth"
        names = self.model.state_names
        speed = vector(settings, "move_speed", names, 0) if settings.move_speed else None
        problem, distance = controller.law.problem, settings.max_distance
        bounds = state_bounds(settings, names, self.model.data, distance)
        namings = states, self.states, self.roles, self.angles
        limits = self.policy.limits, problem.state_limit
        pace = Pace.of(self.model, self.roles.speeds, speed)
        self.router = Router(self.model, *namings, bounds, distance, pace, *limits)
        self.tolerances = usual_tolerances(settings, self.roles)
        # A field's references are judged in its points.
        designed = problem.reference_range + (np.array([[-np.inf], [np.inf]]) if field else 0)
        trained = problem.reference if settings.initial_reference == "trained" else None
        measured = field.at_rest if field else partial(without_speed, kinds=self.roles.state_kinds)
        rules = designed, settings.strict_reference, settings.move != "step", smooth, speed
        self.points = SetPoints(
            controller.segmenter, self.router, self.roles, trained, measured, *rules
        )

    def _for_keys(self, field: FieldCodec) -> ControllerSettings:
        """Return the settings with each value for a point as one for a key."""
        keys, changes = field.encoder.keys, dict[str, Any](unwrap_channels=())
        changes["state_channels"] = tuple(self.states[key] for key in keys)
        for name in ("state_min", "state_max", "move_speed", "path_tolerance", "goal_tolerance"):
            if len(getattr(self.settings, name)) > 1:
                values = vector(self.settings, name, self.states, 0)
                least = field.encoder.for_keys(np.where(values > 0, values, np.inf))
                changes[name] = tuple(values[keys] if name.startswith("state") else least)
        return replace(self.settings, **changes)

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


def _filled(field: FieldStates, x: Array) -> tuple[Array, float]:
    shape, share = field.made_whole(x)
    if not share:
        raise Dropped("hidden", TOO_FEW)
    return shape, share


def _require_playable(settings: ControllerSettings, controller: Controller) -> None:
    if settings.command_type != "joint_trajectory":
        raise NysKoopError(
            "path_mode planned hands trajectories to the robot's driver, but command_type is "
            f"{settings.command_type}. Set that to joint_trajectory, or path_mode to feedback."
        )
    if controller.codec.model.encoder:
        raise NysKoopError(
            "path_mode cannot be planned for a model with an encoder, as a cloth's. Set it to "
            "feedback."
        )
    try:
        controller.repeats.require_stable()
    except NysKoopError as error:
        raise NysKoopError(f"path_mode cannot be planned: {error}") from None
    controller.repeats.warm_up()
