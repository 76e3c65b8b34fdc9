"""The options of a plant made from a description."""

from collections.abc import Sequence
from dataclasses import dataclass

from numpy.typing import ArrayLike

from ...base.arrays import as_finite
from ...base.errors import NysKoopError, require_choice

COMMANDS = ("auto", "torque", "position")
BOUNDS = {"dt": (1e-4, 1.0), "latency": (0.0, 100.0), "payload": (0.0, 1000.0)}


@dataclass(frozen=True, eq=False)
class Options:
    """See `make_plant`. None leaves a value to the description, or to the kind of robot."""

    command: str = "auto"
    dt: float | None = None
    latency: float = 0.0
    noise: ArrayLike | None = None
    friction: ArrayLike | None = None
    armature: ArrayLike | None = None
    payload: float = 0.0
    joints: Sequence[str] = ()
    tip: str = ""

    def __post_init__(self) -> None:
        require_choice("command", self.command, COMMANDS)
        for name, (low, high) in BOUNDS.items():
            value = getattr(self, name)
            if name == "dt" and value is None:
                continue
            number = as_finite(name, value)
            if number.ndim or not low <= number <= high:
                raise NysKoopError(f"{name} must be from {low:g} to {high:g}, not {value!r}.")
            object.__setattr__(self, name, float(number))
        if isinstance(self.joints, str):
            object.__setattr__(self, "joints", self.joints.replace(",", " ").split())
