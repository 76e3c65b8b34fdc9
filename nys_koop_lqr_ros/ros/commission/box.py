"""The span that is asked for, held against the arm's description and its pose."""

import math
from collections.abc import Sequence
from itertools import compress

import numpy as np

from ...base.arrays import Array
from ...base.errors import NysKoopError
from ...data.channels import shorten
from ...training.values import flag_of, spread
from .description import Description
from .wishes import Wishes

UR_STEP = 0.02  # rad: half of what a UR ignores, since its controller may miss a command
GENTLE = 0.5  # of a joint's top speed: the most that a default takes
RESTING = 0.1  # of the span, by which a pose at rest may vary


class Box:
    """`seen` holds the values that each input's position has had of late."""

    def __init__(
        self, wishes: Wishes, inputs: tuple[str, ...], arm: Description, seen: Sequence[Array]
    ) -> None:
        self._wishes, self._inputs, self._arm, self._seen = wishes, inputs, arm, seen
        self._span = span = self._given("span")
        if not (usable := np.isfinite(span) & (span > 0)).all():
            raise NysKoopError(f"--span must be finite and above zero, not {span[~usable][0]:g}.")
        self._endless = np.isin(arm.kinds, ["continuous"])
        if (wide := np.isin(arm.kinds, ["continuous", "revolute"]) & (span > math.pi)).any():
            raise NysKoopError(
                f"--span is in radians, so {span[wide][0]:g} is more than half a turn to either "
                f"side. For {span[wide][0]:g} degrees, give {math.radians(span[wide][0]):.2g}."
            )

    def require_rest(self, topic: str) -> None:
        """Refuse a pose that is not steady, since the first command is the pose."""
        ranges = np.array([np.ptp(np.unwrap(values)) for values in self._seen])
        if moving := list(compress(self._inputs, ranges > RESTING * self._span)):
            raise NysKoopError(
                f"{shorten(moving)} moved by up to {ranges.max():.2g} just now. Let the robot come "
                f"to rest. If it is at rest, stop whatever else publishes these joints on {topic}, "
                "such as a joint_state_publisher."
            )

    def room(self, dt: float, ur: bool) -> dict[str, Array]:
        """Return the procedure's keywords, cut to the limits."""
        arm, usual = self._arm, np.minimum(self._span, GENTLE * self._arm.speed)
        speed = self._given("speed", math.inf)
        fastest = np.minimum(arm.speed, UR_STEP / dt if ur else math.inf)
        return {
            "speed": np.minimum(np.where(speed == math.inf, usual, speed), fastest),
            "input_min": np.maximum(self._given("input_min", -math.inf), arm.lower),
            "input_max": np.minimum(self._given("input_max", math.inf), arm.upper),
        }

    def angles(self) -> tuple[str, ...]:
        """Return the joints that turn without end, and those near ±π, where drivers wrap."""
        pose, span = np.array([values[-1] for values in self._seen]), self._span
        near = (np.abs(np.abs(pose) - math.pi) < 2 * span) & (span < math.pi / 2)
        turning = ~np.isin(self._arm.kinds, ["prismatic"])
        return tuple(compress(self._inputs, self._endless | (near & turning)))

    def _given(self, name: str, absent: float | None = None) -> Array:
        value = getattr(self._wishes, name)
        return spread(flag_of(name), absent if value is None else value, self._inputs, absent)
