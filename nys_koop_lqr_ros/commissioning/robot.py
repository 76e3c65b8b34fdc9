"""What commissioning needs of a robot."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array, as_floats, positive
from ..base.errors import NysKoopError
from ..data.channels import joint_and_field, kind_by_name, shorten

MANUAL_ROUTE = (
    "Commissioning serves robots that take positions, and plants that are stable by themselves. "
    "For others, record under a PD hold and then train, as docs/training.md shows."
)
_PARTS = ("dt", "state_names", "input_names", "read", "step")


class Robot(Protocol):
    """A robot as commissioning drives it. An input with a state's name commands that position.

    A robot may also have `time`, the last state's time on its clock, to show missed periods. And
    it may have `keep_alive(u)`, which is called in place of `step` while it rests.
    """

    @property
    def dt(self) -> float: ...

    @property
    def state_names(self) -> Sequence[str]: ...

    @property
    def input_names(self) -> Sequence[str]: ...

    def read(self) -> ArrayLike:
        """Return the state now."""

    def step(self, u: Array) -> ArrayLike:
        """Send u, wait out the period, and return the state."""


@dataclass(frozen=True)
class Channels:
    """A robot's period and names, checked."""

    dt: float
    states: tuple[str, ...]
    inputs: tuple[str, ...]

    @classmethod
    def of(cls, robot: Robot) -> "Channels":
        """Refuse what is no robot, or one whose names show that it will not stay where it is."""
        if missing := [part for part in _PARTS if not hasattr(robot, part)]:
            raise NysKoopError(
                f"The robot has no {', '.join(missing)}. It needs dt, state_names, input_names, "
                "read() and step(u)."
            )
        states, inputs = (_names(part, getattr(robot, part)) for part in _PARTS[1:3])
        joints = {_joint(name) for name in states if kind_by_name(name) == "position"}
        if pushed := [
            name
            for name in inputs
            if kind_by_name(name) in ("effort", "velocity") and _joint(name) in joints
        ]:
            raise NysKoopError(
                f"No constant command holds a joint in place by {shorten(pushed)}. {MANUAL_ROUTE}"
            )
        return cls(positive("The robot's dt", robot.dt), states, inputs)

    def state(self, given: ArrayLike) -> Array:
        """Return a copy of what the robot gave as its state. None is a missing sample."""
        given = np.full(len(self.states), np.nan) if given is None else given
        x = np.array(as_floats("The robot's state", given), ndmin=1)
        if x.shape != (len(self.states),):
            raise NysKoopError(
                f"The robot gave a state of shape {x.shape}, but has {len(self.states)} "
                "state_names. read() and step(u) must return one number for each."
            )
        return x


def list_names(names: Sequence[str], which: Array, most: int = 12) -> str:
    """List for a message the channels that a mask or an array of places picks."""
    return shorten(np.array(names)[which].tolist(), most)


def _joint(name: str) -> str:
    joint, field = joint_and_field(name, "")
    return joint if field else name.rpartition(".")[0] or name


def _names(what: str, given: Any) -> tuple[str, ...]:
    names = tuple(given) if hasattr(given, "__iter__") and not isinstance(given, str) else ()
    texts = all(isinstance(name, str) and name for name in names)
    if not (names and texts and len(set(names)) == len(names)):
        raise NysKoopError(f"The robot's {what} must be a list of different names, not {given!r}.")
    return tuple(map(str, names))
