"""The room in which an arm may move, by its description, its pose and what is asked for."""

import math
from collections.abc import Sequence
from itertools import compress

import numpy as np

from ...base.arrays import Array
from ...base.errors import NysKoopError
from ...data.channels import shorten
from ...training.values import flag_of, spread
from .description import Description
from .flags import Flags

GENTLE = 0.5  # of a joint's top speed: the most that a default takes
RESTING = 0.1  # of the span, by which a pose at rest may vary


def fit_workspace(
    inputs: tuple[str, ...], arm: Description, fastest: float
) -> tuple[dict[str, Array], tuple[str, ...]]:
    """Return the arm's own limits, and the joints that turn without end, as `fit_box` does."""
    speed = np.minimum(arm.speed, fastest)
    limits = {"speed": speed, "input_min": arm.lower, "input_max": arm.upper}
    return limits, tuple(compress(inputs, np.isin(arm.kinds, ["continuous"])))


def fit_box(
    flags: Flags,
    inputs: tuple[str, ...],
    arm: Description,
    seen: Sequence[Array],
    topic: str,
    fastest: float = math.inf,
) -> tuple[dict[str, Array], tuple[str, ...]]:
    """Refuse a span in degrees, and a pose that is not steady, since it is the first command.

    Args:
        seen: The values that each input's position has had of late, on `topic`.
        fastest: The top speed that the driver takes.

    Returns:
        The limits that the arm's own cut, and the joints to unwrap: those that turn without end,
        and those near ±π, where drivers wrap.
    """

    def given(name: str, absent: float | None = None) -> Array:
        value = getattr(flags, name)
        return spread(flag_of(name), absent if value is None else value, inputs, absent)

    span = given("span")
    if not (usable := np.isfinite(span) & (span > 0)).all():
        raise NysKoopError(f"--span must be finite and above zero, not {span[~usable][0]:g}.")
    if (wide := np.isin(arm.kinds, ["continuous", "revolute"]) & (span > math.pi)).any():
        raise NysKoopError(
            f"--span is in radians, so {span[wide][0]:g} is more than half a turn to either "
            f"side. For {span[wide][0]:g} degrees, give {math.radians(span[wide][0]):.2g}."
        )
    ranges = np.array([np.ptp(np.unwrap(values)) for values in seen])
    if moving := list(compress(inputs, ranges > RESTING * span)):
        raise NysKoopError(
            f"{shorten(moving)} moved by up to {ranges.max():.2g} just now. Let the robot come "
            f"to rest. If it is at rest, stop whatever else publishes these joints on {topic}, "
            "such as a joint_state_publisher."
        )
    speed = given("speed", math.inf)
    speed = np.where(speed == math.inf, np.minimum(span, GENTLE * arm.speed), speed)
    limits = {
        "speed": np.minimum(speed, np.minimum(arm.speed, fastest)),
        "input_min": np.maximum(given("input_min", -math.inf), arm.lower),
        "input_max": np.minimum(given("input_max", math.inf), arm.upper),
    }
    pose = np.array([values[-1] for values in seen])
    near = (np.abs(np.abs(pose) - math.pi) < 2 * span) & (span < math.pi / 2)
    wraps = np.isin(arm.kinds, ["continuous"]) | (near & ~np.isin(arm.kinds, ["prismatic"]))
    return limits, tuple(compress(inputs, wraps))
