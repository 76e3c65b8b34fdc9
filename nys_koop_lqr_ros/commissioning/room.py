"""The room that a robot is given to move in."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import NysKoopError
from ..data.channels import kind_by_name
from ..training.values import Value, flag_of, parse_value, positive_sizes, spread
from .robot import MANUAL_ROUTE, Channels, list_names

_LEEWAY = 0.1  # of the box's half width: how far outside it a measured pose may be, by noise or sag
_SPEEDING_UP = 0.2  # s to the full speed, by default


@dataclass(frozen=True, eq=False)
class Room:
    """The limits of a robot's commands, with a value for each input. A missing one is infinite."""

    lower: Array
    upper: Array
    home: Array  # the command that the robot is found under, and left with
    speed: Array
    acceleration: Array
    measured: Array  # the state that the input commands, or −1

    @classmethod
    def around(
        cls, channels: Channels, x: Array, first: Array | None, given: dict[str, Any]
    ) -> "Room":
        """Return the room that the `given` flags ask for.

        It lies around the state x, or around the `first` command of an earlier log.
        """
        names, place = channels.inputs, {name: j for j, name in enumerate(channels.states)}
        named = np.array(
            [place.get(n, -1) if kind_by_name(n) not in _NO_POSES else -1 for n in names]
        )
        servos = named >= 0
        flags = {name: _parsed(name, value) for name, value in given.items() if value is not None}
        span, speed, acceleration = (
            positive_sizes(flags, flag, names, np.inf) for flag in ("span", "speed", "acceleration")
        )
        least, most, start = (
            spread(flag_of(flag), flags.get(flag, absent), names, absent)
            for flag, absent in _ABSENT.items()
        )
        _refuse(least >= most, names, "--input-min must be below --input-max for {}.")
        unbounded = ~np.isfinite(most - least)
        _refuse(servos & unbounded & np.isinf(span), names, "Give --span: how far {} may move.")
        _refuse(
            ~servos & unbounded,
            names,
            "No state has the name of the input {}. If it commands a position, name the two alike. "
            f"If the plant is stable by itself, give --input-min and --input-max. {MANUAL_ROUTE}",
        )
        if "span" in flags and not servos.any():
            raise NysKoopError(
                "--span is for positions, but no input has the name of a state. Leave it out."
            )
        _refuse(servos & ~np.isnan(start), names, "--input-start is not for positions, as {}.")
        _refuse((start < least) | (start > most), names, "--input-start of {} is out of range.")
        start = np.where(np.isnan(start), np.clip(0, least, most), start)
        home = np.where(servos, x[named] if first is None else first, start)
        span = np.where(servos, span, np.inf)
        lower, upper = np.maximum(home - span, least), np.minimum(home + span, most)
        half = np.where(np.isinf(span), (most - least) / 2, span)
        speed = np.where(np.isinf(speed) & servos, half, speed)
        acceleration = np.where(np.isinf(acceleration), speed / _SPEEDING_UP, acceleration)
        outside = cls(lower, upper, home, speed, acceleration, named).outside(x) | (lower >= upper)
        _refuse(
            outside,
            names,
            "The robot is outside its limits in {}. Move it, or check --input-min and --input-max."
            if first is None
            else "The robot is outside the box of the earlier log in {}. Move it back, or give "
            "another --output to start afresh.",
        )
        # A pose that noise or sag has put just outside must not make the first command a step.
        pose = np.where(servos, x[named], home)
        lower, upper = np.minimum(lower, pose), np.maximum(upper, pose)
        return cls(lower, upper, np.clip(home, lower, upper), speed, acceleration, named)

    @property
    def servos(self) -> Array:
        """Which inputs are positions."""
        return self.measured >= 0

    @property
    def watched(self) -> Array | slice:
        """The states that tell how the robot answers: an arm's commanded ones, or else all."""
        return self.measured if self.servos.all() else slice(None)

    @property
    def half_width(self) -> Array:
        return (self.upper - self.lower) / 2

    @property
    def limits(self) -> Array:
        """The rows that a `Limiter` takes."""
        return np.array([self.lower, self.upper, self.speed, self.acceleration])

    def outside(self, x: Array) -> Array:
        """Tell which positions are clearly outside the box in the state x."""
        beyond = np.maximum(self.lower - x[self.measured], x[self.measured] - self.upper)
        return self.servos & (beyond > _LEEWAY * self.half_width)

    def commands_at(self, x: Array, otherwise: Array) -> Array:
        """Return the commands for the measured pose, and `otherwise` for the other inputs."""
        return np.clip(np.where(self.servos, x[self.measured], otherwise), self.lower, self.upper)


_ABSENT = {"input_min": -np.inf, "input_max": np.inf, "input_start": np.nan}
_NO_POSES = ("velocity", "effort")


def _parsed(name: str, value: Any) -> Value:
    try:
        return parse_value(value)
    except NysKoopError as error:
        raise NysKoopError(f"{flag_of(name)}: {error}") from None


def _refuse(where: Array, names: tuple[str, ...], message: str) -> None:
    if where.any():
        raise NysKoopError(message.format(list_names(names, where)))
