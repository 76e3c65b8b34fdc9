"""What a model's channel names say about their place in a message."""

import re
from collections.abc import Sequence

from ..base.arrays import Array, per_channel
from ..base.errors import NysKoopError
from .message_fields import JOINT_FIELDS

UNCLEAR = "unclear"
_WORDS = {
    "velocity": r"vel|velocity|velocities|speed|(linear|angular)[./][xyz]",
    "effort": r"effort|torque|force",
    "position": r"pos|positions?|position[./][xyz]|orientation[./](roll|pitch|yaw)",
}


def without_topics(names: Sequence[str]) -> tuple[str, ...]:
    """Return the channels' places in their message."""
    topic = r"^/[\w/]*:(?:(?:feedback|reference|output|actual|desired)\.(?=.+/))?"
    return tuple(re.sub(topic, "", name) for name in names)


def choose_channels(parameter: str, given: Sequence[str], own: Sequence[str]) -> tuple[str, ...]:
    """Return the names given as `parameter`, or else the model's `own`, without their topics."""
    if given and len(given) != len(own):
        raise NysKoopError(
            f"{parameter} has {len(given)} names, but needs {len(own)}, one for each of: "
            f"{shorten(own)}. Check that the model is this robot's."
        )
    names = without_topics(given or own)
    if len(set(names)) < len(names) or not all(names):
        raise NysKoopError(
            f"The channels {shorten(given or own)} are not different places in one message. "
            f"Name them in {parameter}."
        )
    return names


def vector(settings: object, name: str, channels: Sequence[str], empty: float) -> Array:
    """Return a list parameter as one value per channel, `empty` where it has none."""
    values = getattr(settings, name) or (empty,)
    if len(values) not in (1, len(channels)):
        raise NysKoopError(
            f"{name} has {len(values)} values, but the channels are {shorten(channels)}. Give one "
            "value, or one for each. If these are not the robot's channels, check the model."
        )
    return per_channel(name, values, len(channels), finite=False)


def kind_by_name(channel: str) -> str:
    """Return what the end of a channel's name says it is, as in `elbow/effort` or `torque_2`."""
    name = without_unit(channel).lower()
    for kind, words in _WORDS.items():
        if re.search(rf"(^|[^a-z])({words})[\W_\d]*$", name):
            return kind
    return UNCLEAR


def without_unit(channel: str) -> str:
    """Return `angle` for `angle [rad]` or `angle (rad)`. An index is no unit."""
    return re.sub(r"\s*[\[(][^\d\])][^\])]*[\])]$", "", channel)


def joint_and_field(channel: str, default: str) -> tuple[str, str]:
    """Split `elbow/velocity`. A plain name is a joint, with the `default` field."""
    joint, _, field = channel.rpartition("/")
    return (joint, field) if joint and field in JOINT_FIELDS else (channel, default)


def array_indices(channels: Sequence[str]) -> list[int] | None:
    """Return i for each `data[i]`, or None unless all are named so."""
    found = [re.search(r"(?:^|[./])data[\[./]?(\d{1,9})\]?$", channel) for channel in channels]
    return [int(match[1]) for match in found if match] if all(found) else None


def require_array_places(parameter: str, channels: Sequence[str]) -> None:
    """Refuse names that seem to reorder an array, which has none, but would change nothing."""
    if array_indices(channels) is None:
        raise NysKoopError(f"For an array, {parameter} are named data[0], data[1], …")


def with_whole_points(names: Sequence[str]) -> tuple[str, ...]:
    """Write each `points[0:64]` out as x, y and z of the points 0 to 63."""
    whole: list[str] = []
    for name in names:
        if found := re.fullmatch(r"points\[(\d{1,4}):(\d{1,4})\]", name):
            points = range(int(found[1]), int(found[2]))
            whole += [f"points[{i}].{axis}" for i in points for axis in "xyz"]
        else:
            whole.append(name)
    return tuple(whole)


def point_fields(channels: Sequence[str]) -> list[tuple[int, str]] | None:
    """Return (i, field) for each `points[i].field`, or None unless all are named so."""
    found = [re.fullmatch(r"points\[(\d{1,9})\]\.(\w+)", channel) for channel in channels]
    return [(int(match[1]), match[2]) for match in found if match] if all(found) else None


def field_path(channel: str) -> str:
    """Return a path with dots, also where an export wrote it with slashes."""
    return channel.replace("/", ".")


def shorten(names: Sequence[str], most: int = 12) -> str:
    """List names for a message."""
    return ", ".join(names[:most]) + (f", … ({len(names)} in all)" if len(names) > most else "")
