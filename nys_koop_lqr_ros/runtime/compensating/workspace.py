"""An arm with no model, under a node's parameters: its joints, its limits and its pace."""

import math

import numpy as np

from ...base.arrays import Array
from ...base.errors import NysKoopError
from ...data.angles import angle_channels
from ...data.channels import shorten, vector
from ...data.sampling import DataRange
from ...planning.motions import RAMP, Pace
from ...planning.routes import Router
from ..interface import Interface, message_roles
from ..policy import command_limits, make_policy, policy_warnings, state_bounds, usual_tolerances
from ..settings import CompensatorSettings

USUAL_SPEED = math.pi  # per second, for a joint whose top speed is not known
_ENDLESS = 1e3  # either end of a range that has none


class Workspace:
    """The joints of `command_channels`, whose `own` limits are the rows [lower, upper, speed].

    It stands for a model wherever a `Router` asks for one.

    Attributes:
        warnings: For the node to log.
    """

    encoder = None

    def __init__(self, settings: CompensatorSettings, dt: float, own: Array) -> None:
        self.states = self.inputs = self.state_names = names = settings.command_channels
        self.roles = message_roles(settings, names, names)
        self.angles = angle_channels(settings.unwrap_channels, names)
        self.warnings: list[str] = []
        limits, bounds = self._limits(settings, own), state_bounds(settings, names)
        places, ones = np.arange(len(names)), np.ones(len(names))
        interface = Interface(self.roles.input_kinds, places, np.zeros(len(names), bool))
        self.policy = make_policy(
            settings, dt, names, limits, bounds, interface, fixed_rate=False, decimate=True
        )
        self.warnings += policy_warnings(self.policy, names)
        self.data = DataRange(0, *(*limits[:2].clip(-_ENDLESS, _ENDLESS), 0 * ones, ones) * 2)
        top, usual = limits[2].clip(max=_ENDLESS), vector(settings, "move_speed", names, math.inf)
        briskest = top.clip(max=USUAL_SPEED) / RAMP
        pace = Pace(dt, places, np.full(len(names), -1), top, usual, top, briskest, RAMP)
        namings = names, names, self.roles, self.angles
        anywhere = np.outer([-1, 1], np.inf * ones)
        self.router = Router(self, *namings, bounds, 0.0, pace, limits, anywhere)
        self.tolerances = usual_tolerances(settings, self.roles)

    def _limits(self, settings: CompensatorSettings, own: Array) -> Array:
        """Return the rows [lower, upper, rate, acceleration] of the commands."""
        limits = command_limits(settings, self.inputs)
        limits[0] = np.maximum(limits[0], own[0])
        limits[1:3] = np.minimum(limits[1:3], own[1:])
        if (empty := limits[0] > limits[1]).any():
            j = empty.argmax()
            raise NysKoopError(
                f"command_min and command_max leave {self.inputs[j]} no room within its own "
                f"limits, {own[0, j]:g} to {own[1, j]:g}."
            )
        if np.isinf(limits[:2]).all():
            self.warnings.append("Commands are unbounded. Set command_min and command_max.")
        if not settings.command_rate_limit and (unknown := np.isinf(limits[2])).any():
            limits[2, unknown] = USUAL_SPEED
            self.warnings.append(
                f"The top speed of {shorten(np.array(self.inputs)[unknown].tolist())} is not "
                f"known, so it is taken as {USUAL_SPEED:.3g} a second. Set command_rate_limit."
            )
        return limits
