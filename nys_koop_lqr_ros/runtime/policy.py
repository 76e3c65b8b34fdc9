"""From a node's parameters to its limits and the rules of its loop."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..base.arrays import Array
from ..base.errors import NysKoopError
from ..control.prediction import usual_timeout
from ..data.channels import UNCLEAR, shorten, vector
from ..data.sampling import DataRange
from ..planning.bounds import Bounds
from ..planning.goals import Tolerances
from ..solvers.roles import ChannelRoles
from .interface import Interface
from .settings import LoopSettings, PathSettings

LEAD = 0.05
"""How far from the last measured pose a position is held, in widths of the pose's range."""
STALL = 1.0
"""Seconds that the node itself may stand still without a fault, unless state_timeout is set."""


@dataclass(frozen=True, eq=False)
class Policy:
    """The rules of one loop.

    Attributes:
        limits: The commands' rows [lower, upper, rate, acceleration].
        timeout: Seconds without a whole, valid state that make a fault; infinite for never.
        stall: Seconds of the node's own standstill that do not count towards the timeout.
        on_fault: The parameter's value; `auto` also for a `brake` that needs no feedback.
        safe: The command to leave behind, but for the inputs that are `held`. NaN stands for the
            one that keeps the plant where it is.
        decimate: Answer a faster stream once per `dt`.
        steady: The period of the states up to which they count as coming at the law's rate.
        slowest: The period of the states above which the law must not run.
        fill: Where points may be hidden: returns a state made whole, and the share that was seen.
    """

    dt: float
    limits: Array
    bounds: Bounds
    interface: Interface
    timeout: float
    stall: float
    on_fault: str
    safe: Array
    held: Array
    decimate: bool
    steady: float
    slowest: float
    fill: Callable[[Array], tuple[Array, float]] | None

    @cached_property
    def lower(self) -> Array:
        return self.limits[0]

    @cached_property
    def upper(self) -> Array:
        return self.limits[1]

    def clipped(self, command: Array) -> Array:
        """Return the nearest command within the limits of size, sooner than `np.clip` does."""
        return np.minimum(np.maximum(command, self.lower), self.upper)

    @cached_property
    def lead(self) -> Array:
        """How far from the last measured pose each position is held; ∞ for other inputs."""
        measured = self.interface.measured
        return np.where(measured < 0, np.inf, LEAD * self.bounds.width[measured])

    @property
    def needs_holding_input(self) -> bool:
        """Whether a fault may need the command that keeps the plant where it is."""
        return self.on_fault == "brake" or bool(np.isnan(self.safe).any())


def command_limits(settings: LoopSettings, inputs: Sequence[str]) -> Array:
    """Return the rows [lower, upper, rate, acceleration] that the parameters set."""
    lower = vector(settings, "command_min", inputs, -math.inf)
    upper = vector(settings, "command_max", inputs, math.inf)
    if ((lower > upper) | (lower == math.inf) | (upper == -math.inf)).any():
        raise NysKoopError(
            f"No command lies between command_min {lower.tolist()} and "
            f"command_max {upper.tolist()}."
        )
    limits = [lower, upper]
    for name in ("command_rate_limit", "command_acceleration_limit"):
        limits.append(vector(settings, name, inputs, math.inf))
        if (limits[-1] == 0).any():
            raise NysKoopError(f"{name} must be above zero. Leave it empty for no limit.")
    return np.array(limits)


def state_bounds(
    settings: LoopSettings,
    names: Sequence[str],
    data: DataRange | None = None,
    max_distance: float = 0.0,
) -> Bounds:
    """Return where the state may be."""
    low = vector(settings, "state_min", names, -math.inf)
    return Bounds(names, (low, vector(settings, "state_max", names, math.inf)), data, max_distance)


def usual_tolerances(settings: PathSettings, roles: ChannelRoles) -> Tolerances:
    """Return those of a path that brings none. One value for all states leaves the speeds out."""

    def allowed(name: str) -> Array:
        values = vector(settings, name, settings.state_channels, 0)
        if len(getattr(settings, name)) == 1:
            values[roles.is_speed] = 0
        return np.where(values > 0, values, np.inf)

    return Tolerances(allowed("path_tolerance"), allowed("goal_tolerance"), settings.goal_time)


def make_policy(
    settings: LoopSettings,
    dt: float,
    inputs: Sequence[str],
    limits: Array,
    bounds: Bounds,
    interface: Interface,
    *,
    fixed_rate: bool,
    decimate: bool = False,
    fill: Callable[[Array], tuple[Array, float]] | None = None,
) -> Policy:
    """Return the rules for a law of period `dt`. One of `fixed_rate` is valid at no other."""
    fixed_rate = fixed_rate or settings.displaces
    timeout = usual_timeout(dt) if settings.state_timeout is None else settings.state_timeout
    if 0 < timeout <= dt:
        raise NysKoopError(
            f"state_timeout of {timeout:g} s is no longer than the period of {dt:g} s, so every "
            "state would be late. Raise it, or give 0 to turn it off."
        )
    mode = settings.on_fault
    if mode == "brake" and not interface.are("effort", UNCLEAR).any():
        mode = "auto"  # The robot's own servos bring it to rest.
    # Holding still is a displacement of zero, not the last displacement again.
    held = ~interface.are("displacement") if mode == "hold" else interface.are("position")
    safe = _safe_command(settings, mode, inputs, *limits[:2])
    if settings.on_fault == "auto":
        safe[interface.are(UNCLEAR) & interface.far_from_zero] = np.nan
    steady = dt * (1 + settings.rate_tolerance)
    # A driver that plays does not wait for this node, whose own standstill is then never a fault.
    stall = math.inf if settings.plays else STALL if settings.state_timeout is None else 0.0
    return Policy(
        dt,
        limits,
        bounds,
        interface,
        timeout=timeout or math.inf,
        stall=stall,
        on_fault=mode,
        safe=safe,
        held=held & (mode in ("auto", "hold", "brake")),
        decimate=fixed_rate or decimate or settings.plays,
        steady=steady,
        slowest=steady if fixed_rate and not settings.plays else math.inf,
        fill=fill,
    )


def policy_warnings(policy: Policy, inputs: Sequence[str]) -> list[str]:
    """Return what is risky about the safe command that the parameters ask for."""
    interface, warnings = policy.interface, []
    if interface.guess:
        warnings.append(f"{interface.guess}. The first command and that after a fault rest on it.")
    plain = ~policy.held & (policy.on_fault in ("auto", "zero"))
    zeroed = plain & ~np.isnan(policy.safe)
    if unclear := [inputs[j] for j in np.flatnonzero(plain & ~zeroed).tolist()]:
        warnings.append(
            f"Zero is far outside the commands of {shorten(unclear)}, and nothing shows whether "
            "they are positions, so a fault or a stop leaves the command that keeps the plant "
            "where it is. For another, set on_fault or command_interface."
        )
    if (zeroed & ((policy.lower > 0) | (policy.upper < 0))).any():
        warnings.append("Zero is outside the limits: a fault leaves the nearest command.")
    if (zeroed & interface.are("position")).any():
        warnings.append("on_fault is zero, so a fault or a stop sends the joints to position 0.")
    if (zeroed & interface.are("effort") & interface.far_from_zero).any():
        warnings.append("A fault or a stop leaves zero effort, which drops the load. See on_fault.")
    if (policy.held & interface.are("velocity")).any():
        warnings.append("on_fault is hold, so after a fault or a stop the robot keeps moving.")
    return warnings


def _safe_command(
    settings: LoopSettings, mode: str, inputs: Sequence[str], lower: Array, upper: Array
) -> Array:
    if settings.displaces and ((lower > 0) | (upper < 0)).any():
        raise NysKoopError("command_min and command_max must allow a displacement of zero.")
    if mode not in ("constant", "brake"):
        return np.clip(np.zeros(len(inputs)), lower, upper)
    if not settings.fault_command:
        if mode == "brake":
            return np.full(len(inputs), np.nan)
        raise NysKoopError("on_fault is constant, so give the command as fault_command.")
    command = vector(settings, "fault_command", inputs, 0.0)
    if ((command < lower) | (command > upper)).any():
        raise NysKoopError(
            f"fault_command {command.tolist()} is outside the command limits, "
            f"{lower.tolist()} to {upper.tolist()}."
        )
    return command
