"""Naming the numbers in a message: by their field paths, and by name where entries have names."""

import keyword
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from rosbags.interfaces import Nodetype

from ...data.message_fields import EULER_NAMES, JOINT_FIELDS, euler_angles
from ..channels import ENTRY_NAME, NAME_LIST, POINT_FIELDS
from .joint_trajectory import Waypoints

_POINT_TYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8"), 1))
_CLOCK_TYPES = ("builtin_interfaces/msg/Time", "builtin_interfaces/msg/Duration")
_TEXT = ("string", "wstring")


class Field(NamedTuple):
    """A number; an array of `length` numbers; or one of `length` points that have `members`.

    `indexed` is the plain field path of a number that is named by its entry. A `timing` field is
    a stamp or a duration.
    """

    path: str
    length: int | None = None
    members: tuple[str, ...] = ("",)
    indexed: str = ""
    timing: bool = False

    def names(self) -> list[str]:
        """Return the name of each number, in the order of the values."""
        if self.length is None:
            return [self.path]
        return [f"{self.path}[{i}]{member}" for i in range(self.length) for member in self.members]


Numbers = Iterator[tuple[Field, Any]]
"""Each field with its number or array. A JointTrajectory also gives its prefix and `Waypoints`."""


def numbers_in(store: Any, message: Any, prefix: str = "", names: Sequence[str] = ()) -> Numbers:
    """Yield a message's numbers. `names` are those of the joints, if it is a trajectory's point."""
    kind = message.__msgtype__
    fields = store.fielddefs[kind][1]
    special = _NAMED_BY_CONTENT.get(kind)
    if special:
        yield from special(store, message, prefix)
        fields = [field for field in fields if field[0] == "header"]
    # A list of names is for the arrays after it. The first is also for those before it.
    lists = {
        name: (node, getattr(message, name))
        for name, (node, detail) in fields
        if node in (Nodetype.ARRAY, Nodetype.SEQUENCE) and _lists_names(name, detail[0])
    }
    sized, names = next(iter(lists.values()), (Nodetype.SEQUENCE, names))
    for name, (node, detail) in fields:
        value = getattr(message, f"{name}_" if keyword.iskeyword(name) else name)
        path = prefix + name
        if name in lists:
            sized, names = lists[name]
        elif node == Nodetype.NAME:
            yield from numbers_in(store, value, f"{path}.", names if _is_point(detail) else ())
        elif node == Nodetype.BASE:
            if not isinstance(value, str) and name != "structure_needs_at_least_one_member":
                yield Field(path, timing=kind in _CLOCK_TYPES), value
        else:
            # An array of fixed size, such as a gravity vector, may match their number by chance.
            labels = names if node in (Nodetype.SEQUENCE, sized) and _distinct(names) else ()
            if isinstance(value, np.ndarray):
                yield from _array(value, prefix, name, labels)
            elif detail[0][0] == Nodetype.NAME:
                yield from _entries(store, value, prefix, name, labels)


def _lists_names(name: str, element: tuple[Any, Any]) -> bool:
    return element[0] == Nodetype.BASE and element[1][0] in _TEXT and bool(NAME_LIST(name))


def _is_point(kind: str) -> bool:
    return kind.endswith("TrajectoryPoint")


def _distinct(names: Sequence[Any]) -> bool:
    return all(isinstance(name, str) and name for name in names) and len(set(names)) == len(names)


def _array(values: Any, prefix: str, name: str, labels: Sequence[str]) -> Numbers:
    field = POINT_FIELDS.get(name, name)
    if labels and len(values) not in (0, len(labels)) and field in POINT_FIELDS.values():
        values = np.full(len(labels), np.nan)  # which joints they belong to is unknown
    if len(values) != len(labels):
        yield Field(prefix + name, len(values)), values
        return
    for index, (label, value) in enumerate(zip(labels, values.tolist(), strict=True)):
        yield Field(f"{prefix}{label}/{field}", indexed=f"{prefix}{name}[{index}]"), value


def _entries(store: Any, entries: Any, prefix: str, name: str, labels: Sequence[str]) -> Numbers:
    """Yield the numbers of an array of messages, which a list may name, or a field of their own."""
    if not entries:
        return
    points = _is_point(entries[0].__msgtype__)
    own = [
        getattr(entry, key)
        for key, _ in store.fielddefs[entries[0].__msgtype__][1]
        if ENTRY_NAME(key)
        for entry in entries
    ][: len(entries)]
    if own and _distinct(own):
        starts = [f"{prefix}{name}.{label}/" for label in own]
    elif len(labels) == len(entries) and not points:
        starts = [f"{prefix}{label}/{name}." for label in labels]
    else:
        starts = []
    for index, entry in enumerate(entries):
        place = f"{prefix}{name}[{index}]."
        if starts:
            yield from _renamed(numbers_in(store, entry, starts[index]), starts[index], place)
        else:
            yield from numbers_in(store, entry, place, labels if points else ())


def _renamed(numbers: Numbers, start: str, place: str) -> Numbers:
    """Record that the fields below `start` are at `place` in the message."""
    for field, value in numbers:
        yield field._replace(indexed=place + (field.indexed or field.path)[len(start) :]), value


def _joints(store: Any, message: Any, prefix: str) -> Numbers:
    for field in JOINT_FIELDS:
        values = getattr(message, field).tolist()
        if values and len(values) != len(message.name):
            values = [math.nan] * len(message.name)  # which joints they belong to is unknown
        for joint, value in zip(message.name, values, strict=False):
            yield Field(f"{prefix}{joint}/{field}"), value


def _trajectory(store: Any, message: Any, prefix: str) -> Numbers:
    """Yield the points as a whole, and as numbers the last of them: where the joints are sent."""
    yield Field(prefix), Waypoints.of(message)
    for point in message.points[-1:]:
        numbers = numbers_in(store, point, prefix, message.joint_names)
        yield from _renamed(numbers, prefix, f"{prefix}points[0].")


def _interfaces(store: Any, message: Any, prefix: str) -> Numbers:
    owners = getattr(message, "joint_names", None) or getattr(message, "interface_groups", [])
    for owner, each in zip(owners, message.interface_values, strict=True):
        for interface, value in zip(each.interface_names, each.values, strict=True):
            yield Field(f"{prefix}{owner}/{interface}"), value


def _transforms(store: Any, message: Any, prefix: str) -> Numbers:
    for each in message.transforms:
        yield from numbers_in(store, each.transform, f"{prefix}{each.child_frame_id}/")


def _quaternion(store: Any, message: Any, prefix: str) -> Numbers:
    parts = message.x, message.y, message.z, message.w
    for name, value in zip((*"xyzw", *EULER_NAMES), (*parts, *euler_angles(*parts)), strict=True):
        yield Field(prefix + name), value


def _points(store: Any, cloud: Any, prefix: str) -> Numbers:
    fields = [field for field in cloud.fields if field.datatype in _POINT_TYPES]
    fields.sort(key=lambda field: ("x", "y", "z", field.name).index(field.name))
    if not cloud.width * cloud.height or not fields:
        return
    row_step = max(cloud.row_step, cloud.width * cloud.point_step)
    columns = [
        np.ndarray(
            (cloud.height, cloud.width),
            (">" if cloud.is_bigendian else "<") + _POINT_TYPES[field.datatype],
            cloud.data,
            field.offset,
            (row_step, cloud.point_step),
        )
        for field in fields
    ]
    members = tuple(f".{field.name}" for field in fields)
    with np.errstate(invalid="ignore"):  # packed colours are not valid floats
        values = np.stack(columns, axis=-1).astype(np.float64).ravel()
    yield Field(f"{prefix}points", cloud.width * cloud.height, members), values


_NAMED_BY_CONTENT: dict[str, Callable[[Any, Any, str], Numbers]] = {
    "sensor_msgs/msg/JointState": _joints,
    "trajectory_msgs/msg/JointTrajectory": _trajectory,
    "control_msgs/msg/DynamicJointState": _interfaces,
    "control_msgs/msg/DynamicInterfaceGroupValues": _interfaces,
    "tf2_msgs/msg/TFMessage": _transforms,
    "tf/msg/tfMessage": _transforms,
    "geometry_msgs/msg/Quaternion": _quaternion,
    "sensor_msgs/msg/PointCloud2": _points,
}
"""Types that the general rules of `numbers_in` do not name well."""
