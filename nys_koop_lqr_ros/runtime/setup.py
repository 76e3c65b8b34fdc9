"""A model file under a node's parameters: what may run, within which limits, and how it moves."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import NysKoopError
from ..control.controller import Controller
from ..control.field_codec import SLACK, FieldCodec
from ..control.field_states import TOO_FEW, FieldStates
from ..control.loading import load_controller
from ..control.timing import timing_remarks
from ..data.angles import angle_channels
from ..data.channels import choose_channels, require_array_places, vector, without_topics
from ..planning.goals import Tolerances
from ..planning.resting import without_speed
from ..planning.routes import Router
from ..planning.set_points import SetPoints
from .interface import Interface, message_roles, zero_is_far
from .policy import command_limits, make_policy, policy_warnings, state_bounds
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
        self._set_policy(own)
        self._set_moves(own, field)
        if field:
            self._take_points(field)
        controller.warm_up()

    def _set_policy(self, settings: ControllerSettings) -> None:
        controller, model = self.controller, self.model
        limits = command_limits(settings, model.input_names)
        far = zero_is_far(model.data.input_min, model.data.input_max)
        interface = Interface(self.roles.input_kinds, self.roles.positions, far)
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
        bounds, distance = self.policy.bounds, settings.max_distance
        self.router = Router(self.model, states, bounds, distance, speed, self.angles, self.roles)
        self.router.limit_commands(self.policy.interface.measured, self.policy.limits)
        self.router.limit_states(controller.law.problem.state_limit)
        allowed = (self._tolerance(settings, name) for name in ("path_tolerance", "goal_tolerance"))
        self.tolerances = Tolerances(next(allowed), next(allowed), settings.goal_time)
        problem, streams = controller.law.problem, settings.move != "step"
        trained = problem.reference if settings.initial_reference == "trained" else None
        measured = field.at_rest if field else partial(without_speed, kinds=self.roles.state_kinds)
        rules = problem.reference_range.copy(), settings.strict_reference, streams, smooth, speed
        self.points = SetPoints(
            controller.segmenter, self.router, self.roles, trained, measured, *rules
        )

    def _tolerance(self, settings: ControllerSettings, name: str) -> Array:
        values = vector(settings, name, settings.state_channels, 0)
        if len(getattr(settings, name)) == 1:
            values[self.roles.is_speed] = 0
        return np.where(values > 0, values, np.inf)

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

    def _take_points(self, field: FieldCodec) -> None:
        """Have states, references and paths judged in a field's points, and not in its keys."""
        points, nearest = self.controller.model, field.encoder.nearest_keys
        names = *points.state_names, *self.states
        self.router.also_call(dict(zip(names, [*nearest] * 2, strict=True)))
        # The codec has judged the named points, and the free ones may swing further.
        self.router.astray[:] = SLACK * self.router.astray.max()
        self.points.designed[:] = [[-np.inf], [np.inf]]
        # A key is no gripper, so it does not measure a command.
        interface = replace(self.policy.interface, measured=np.full(len(self.inputs), -1))
        bounds = state_bounds(self.settings, self.states, points.data, self.settings.max_distance)
        fill = partial(_filled, FieldStates(self.model, self.controller.reference))
        self.policy = replace(self.policy, bounds=bounds, interface=interface, fill=fill)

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
