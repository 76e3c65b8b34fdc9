"""Reading channels out of messages, through their buffers and not element by element.

To add a message type, write a `Reader`, list it in READERS and name it in settings.STATE_TYPES.
"""

from collections.abc import Sequence
from functools import lru_cache
from operator import attrgetter
from typing import Any, ClassVar

import numpy as np
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState, PointCloud2, PointField
from std_msgs.msg import Float64MultiArray

from ...base.arrays import Array
from ...base.errors import NysKoopError
from ...data.channels import (
    array_indices,
    field_path,
    joint_and_field,
    point_fields,
    require_array_places,
    shorten,
)
from ...data.message_fields import EULER_NAMES, JOINT_FIELDS, euler_angles
from ...runtime.states import Reading

_FIELD = attrgetter("name", "offset", "datatype")


class Reader:
    """Reads `channels` from messages of one type.

    Channels that the user has `picked` may be any part of an array or a cloud. A model's own,
    where they count up from 0, are all of it: a message of another size is another plant's.
    """

    message_type: ClassVar[Any]

    def __init__(self, channels: Sequence[str], picked: bool = False) -> None:
        self.channels = channels

    def read(self, message: Any) -> Reading | None:
        """Return None for a message about something else; raise for a malformed one."""
        raise NotImplementedError

    def try_reading(self, message: Any) -> Reading | NysKoopError | None:
        """Like `read`, but return the error of a message that cannot be read."""
        try:
            return self.read(message)
        except NysKoopError as error:
            return error

    def read_reference(self, message: Any) -> Reading | None:
        """Like `read`, but a reference may leave out what is to stay as it is."""
        return self.read(message)

    def explain_missing(self, channels: Sequence[int]) -> str:
        """Say why these channels have never come, if the messages tell."""
        return ""


class ArrayReader(Reader):
    message_type = Float64MultiArray

    def __init__(self, channels: Sequence[str], picked: bool = False) -> None:
        super().__init__(channels)
        indices = array_indices(channels)
        if picked:
            require_array_places("state_channels", channels)
        self._indices = np.array(range(len(channels)) if indices is None else indices)
        self._size = int(self._indices.max()) + 1
        self._exact = self._size == len(channels) and not picked

    def read(self, message: Any) -> Reading:
        _require_size("values", len(message.data), self._size, self._exact)
        return Reading(np.frombuffer(message.data)[self._indices])


class JointReader(Reader):
    """Matches joints by name in every message. The layout of each list of names is cached."""

    message_type = JointState

    def __init__(self, channels: Sequence[str], picked: bool = False, field: str = "position"):
        super().__init__(channels)
        self._wanted = [joint_and_field(channel, field) for channel in channels]
        self._seen: dict[str, None] = {}
        self._layout = lru_cache(maxsize=64)(self._find_layout)

    def read(self, message: Any, optional: bool = False) -> Reading | None:
        position, velocity, effort = message.position, message.velocity, message.effort
        sizes = len(position), len(velocity), len(effort)
        layout = self._layout(tuple(message.name), sizes, optional)
        if layout is None:
            return None
        values = np.frombuffer(position + velocity + effort)[layout[0]]
        return Reading(values, _stamp(message), layout[1])

    def read_reference(self, message: Any) -> Reading | None:
        return self.read(message, optional=True)

    def explain_missing(self, channels: Sequence[int]) -> str:
        wanted, seen = dict.fromkeys(self._wanted[i][0] for i in channels), tuple(self._seen)
        joints = [joint for joint in wanted if _joint_in(joint, seen) is None]
        if not (seen and joints):
            return ""
        return (
            f"unknown joints: no message has named {shorten(joints)}; those named are "
            f"{shorten(seen)}. Map the model's channels onto them with state_channels"
        )

    def _find_layout(
        self, names: tuple[str, ...], sizes: tuple[int, ...], optional: bool
    ) -> tuple[Array, Array | None] | None:
        if not names:
            raise NysKoopError("it names no joints")
        if len(self._seen) < 1000:
            self._seen = self._seen | dict.fromkeys(names)
        places, channels = [], []
        for channel, (joint, field) in enumerate(self._wanted):
            name, which = _joint_in(joint, names), JOINT_FIELDS.index(field)
            if name is None or (optional and not sizes[which]):
                continue
            if names.count(name) > 1:
                raise NysKoopError(f"it names the joint {name} twice")
            if sizes[which] != len(names):
                raise NysKoopError(f"it has {sizes[which]} {field} values for {len(names)} joints")
            places.append(sum(sizes[:which]) + names.index(name))
            channels.append(channel)
        if not channels:
            return None
        return np.array(places), np.array(channels) if len(channels) < len(self._wanted) else None


class CloudReader(Reader):
    message_type = PointCloud2

    def __init__(self, channels: Sequence[str], picked: bool = False) -> None:
        super().__init__(channels)
        wanted = point_fields(channels)
        if wanted is None and (picked or len(channels) % 3):
            raise NysKoopError(
                f"The {len(channels)} state channels are not x, y, z of whole points. For a "
                "point_cloud, name them in state_channels as points[0].x, points[0].y, …"
            )
        self._wanted = wanted or [(i // 3, "xyz"[i % 3]) for i in range(len(channels))]
        points = {point for point, _ in self._wanted}
        self._size = max(points) + 1
        self._exact = self._size == len(points) and not picked
        self._layout = lru_cache(maxsize=8)(self._find_layout)

    def read(self, message: Any) -> Reading:
        fields = tuple(map(_FIELD, message.fields))
        shape = message.height, message.width, message.row_step, message.point_step
        places, kind = self._layout(fields, shape, message.is_bigendian, len(message.data))
        return Reading(np.frombuffer(message.data, np.uint8)[places].view(kind), _stamp(message))

    def _find_layout(
        self, fields: tuple[tuple[str, int, int], ...], shape: tuple[int, ...], big: bool, size: int
    ) -> tuple[Array | slice, Any]:
        height, width, row_step, point_step = shape
        _require_size("points", height * width, self._size, self._exact)
        offsets = {name: offset for name, offset, _ in fields}
        needed = {field for _, field in self._wanted}
        if missing := sorted(needed - set(offsets)):
            raise NysKoopError(f"its points have no field {shorten(missing)}")
        types = {datatype for name, _, datatype in fields if name in needed}
        if types not in ({PointField.FLOAT32}, {PointField.FLOAT64}):
            raise NysKoopError("its fields are not all FLOAT32 or all FLOAT64")
        kind = np.dtype((">" if big else "<") + ("f4" if PointField.FLOAT32 in types else "f8"))
        row_step = row_step or width * point_step
        if (
            max(offsets[field] for field in needed) + kind.itemsize > point_step
            or (height > 1 and row_step < width * point_step)
            or size < (height - 1) * row_step + width * point_step
        ):
            raise NysKoopError(f"its {size} bytes of data do not match its sizes and offsets")
        first = [
            i // width * row_step + i % width * point_step + offsets[f] for i, f in self._wanted
        ]
        places = np.add.outer(first, np.arange(kind.itemsize)).ravel()
        packed = (places == np.arange(len(places))).all()
        return slice(len(places)) if packed else places, kind


class OdometryReader(Reader):
    message_type = Odometry
    _PATHS = (
        *(f"pose.pose.position.{axis}" for axis in "xyz"),
        *(f"twist.twist.{kind}.{axis}" for kind in ("linear", "angular") for axis in "xyz"),
        *(f"pose.pose.orientation.{axis}" for axis in "xyzw"),
    )
    _ANGLES = tuple(f"pose.pose.orientation.{angle}" for angle in EULER_NAMES)

    def __init__(self, channels: Sequence[str], picked: bool = False) -> None:
        super().__init__(channels)
        known = self._PATHS + self._ANGLES
        self._indices = []
        for channel in channels:
            hits = [i for i, path in enumerate(known) if f".{field_path(channel)}".endswith(path)]
            if not hits:
                raise NysKoopError(
                    f"Odometry has no field {channel!r}. Name the model's channels in "
                    f"state_channels, from: {', '.join(known)}."
                )
            self._indices.append(hits[0])
        self._get = attrgetter(*self._PATHS)
        self._angles = max(self._indices) >= len(self._PATHS)

    def read(self, message: Any) -> Reading:
        values = self._get(message)
        if self._angles:
            if not 0.5 < sum(part * part for part in values[-4:]) < 2:
                raise NysKoopError("its orientation is not a unit quaternion")
            values += euler_angles(*values[-4:])
        return Reading(np.array(values)[self._indices], _stamp(message))


READERS: dict[str, type[Reader]] = {
    "joint_state": JointReader,
    "array": ArrayReader,
    "point_cloud": CloudReader,
    "odometry": OdometryReader,
}


def _stamp(message: Any) -> int:
    stamp = message.header.stamp
    return max(stamp.sec * 1_000_000_000 + stamp.nanosec, 0)


def _require_size(what: str, size: int, needed: int, exact: bool) -> None:
    if size < needed or (exact and size > needed):
        raise NysKoopError(f"it has {size} {what}, not {needed}{'' if exact else ' or more'}")


def _joint_in(joint: str, names: tuple[str, ...]) -> str | None:
    """Find a joint, also where an export has put the topic in front: /joint_states/elbow."""
    if joint in names:
        return joint
    endings = [name for name in names if joint.startswith("/") and joint.endswith(f"/{name}")]
    return max(endings, key=len, default=None)
