"""From a node's parameters to its limits and the rules of its loop."""

import math
from collections.abc import Sequence
from fnmatch import fnmatchcase

import numpy as np

from ..arrays import Array, per_channel
from ..errors import NysKoopError
from .channels import shorten
from .settings import LoopSettings
from .supervisor import Policy


def vector(settings: object, name: str, size: int, empty: float) -> Array:
    """Return a list parameter as one value per channel, `empty` where it has none."""
    return per_channel(name, getattr(settings, name) or empty, size, finite=False)


def command_limits(settings: LoopSettings, size: int) -> tuple[Array, Array, Array]:
    """Return the lowest and highest command and its largest change per second."""
    lower = vector(settings, "command_min", size, -math.inf)
    upper = vector(settings, "command_max", size, math.inf)
    rate = vector(settings, "command_rate_limit", size, math.inf)
    if ((lower > upper) | (lower == math.inf) | (upper == -math.inf)).any():
        raise NysKoopError(
            f"No command lies between command_min {lower.tolist()} and "
            f"command_max {upper.tolist()}."
        )
    if (rate == 0).any():
        raise NysKoopError("command_rate_limit must be above zero. Leave it empty for no limit.")
    return lower, upper, rate


def angle_channels(patterns: Sequence[str], *namings: Sequence[str]) -> Array | None:
    """Return the indices of the channels whose names, in any of `namings`, end in a pattern."""
    found: set[int] = set()
    for pattern in patterns:
        hits = {
            index
            for names in namings
            for index, name in enumerate(names)
            if name == pattern or fnmatchcase(f".{name}".lower(), f"*[.:/]{pattern.lower()}")
        }
        if not hits:
            raise NysKoopError(
                f"{pattern!r} is to be unwrapped, but is none of the state channels. Set "
                f"unwrap_channels to some of: {shorten(namings[0])}."
            )
        found |= hits
    return np.array(sorted(found)) if found else None


def make_policy(
    settings: LoopSettings,
    dt: float,
    lower: Array,
    upper: Array,
    *,
    fixed_rate: bool,
    decimate: bool = False,
) -> Policy:
    """Return the rules for a law of period `dt`. One of `fixed_rate` is valid at no other."""
    fixed_rate = fixed_rate or settings.displaces
    timeout = 3 * dt + 0.1 if settings.state_timeout is None else settings.state_timeout
    if 0 < timeout <= dt:
        raise NysKoopError(
            f"state_timeout of {timeout:g} s is no longer than the period of {dt:g} s, so every "
            "state would be late. Raise it, or give 0 to turn it off."
        )
    return Policy(
        dt,
        lower,
        upper,
        timeout or math.inf,
        _safe_command(settings, lower, upper),
        hold=settings.on_fault == "hold",
        decimate=fixed_rate or decimate,
        slowest=dt * (1 + settings.rate_tolerance) if fixed_rate else math.inf,
    )


def _safe_command(settings: LoopSettings, lower: Array, upper: Array) -> Array | None:
    mode, zero = settings.on_fault, np.zeros(len(lower))
    if settings.displaces and ((lower > 0) | (upper < 0)).any():
        raise NysKoopError("command_min and command_max must allow a displacement of zero.")
    if mode == "silent" or (mode == "hold" and not settings.displaces):
        return None
    if mode != "constant":
        # Holding still is a displacement of zero, not the last displacement again.
        return np.clip(zero, lower, upper)
    if not settings.fault_command:
        raise NysKoopError("on_fault is constant, so give the command as fault_command.")
    command = vector(settings, "fault_command", len(lower), 0.0)
    if ((command < lower) | (command > upper)).any():
        raise NysKoopError(
            f"fault_command {command.tolist()} is outside the command limits, "
            f"{lower.tolist()} to {upper.tolist()}."
        )
    return command
