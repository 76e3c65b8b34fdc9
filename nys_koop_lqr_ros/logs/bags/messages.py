"""Decoding ROS messages with rosbags, and naming the numbers in them."""

import keyword
import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

from ..channels import JOINT_FIELDS
from ..compression import ZSTD_MAGIC, decompress
from .records import Topic

_POINT_TYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8"), 1))


class Field(NamedTuple):
    """A number; an array of `length` numbers; or one of `length` points that have `members`."""

    path: str
    length: int | None = None
    members: tuple[str, ...] = ("",)

    def names(self) -> list[str]:
        """Return the name of each number, in the order of the values."""
        if self.length is None:
            return [self.path]
        return [f"{self.path}[{i}]{member}" for i in range(self.length) for member in self.members]


Numbers = Iterator[tuple[Field, Any]]


class Decoder:
    """Turns one topic's serialised messages into numbers."""

    def __init__(self, topic: Topic) -> None:
        package, _, name = topic.type.rpartition("/")
        self._type = topic.type if "/" in package else f"{package}/msg/{name}"
        self._ros1 = topic.language == "ros1msg"
        self._stores = _own_types(topic, self._type) or [
            store for store in _standard_types() if self._type in store.fielddefs and not self._ros1
        ]
        self.knows_type = bool(self._stores)

    def decode(self, data: bytes) -> tuple[int, list[tuple[Field, Any]]] | None:
        """Return a message's header stamp in nanoseconds (or 0) and its numbers, if it is sound."""
        for store in self._stores:
            try:
                if self._ros1:
                    message = store.deserialize_ros1(data, self._type)
                else:
                    plain = decompress("zstd", data) if data.startswith(ZSTD_MAGIC) else data
                    message = store.deserialize_cdr(plain, self._type)
                stamp = getattr(getattr(message, "header", None), "stamp", None)
                time = getattr(stamp, "sec", 0) * 10**9 + getattr(stamp, "nanosec", 0)
                return time, list(_numbers(store, message, ""))
            except Exception:  # rosbags' generated code fails in many ways on damaged bytes
                continue
        return None


@cache
def _standard_types() -> list[Any]:
    """Bags without definitions are from Humble or before, so its types are tried first."""
    return [get_typestore(Stores.ROS2_HUMBLE), get_typestore(Stores.LATEST)]


def _own_types(topic: Topic, name: str) -> list[Any]:
    """Return a store of the definition in the bag, or none where that is absent or unusable."""
    with suppress(Exception):
        types: dict[str, Any] = {}
        if topic.language.endswith("idl"):
            for text in re.split(r"^=+\nIDL: .*\n", topic.definition, flags=re.MULTILINE):
                types |= get_types_from_idl(text) if text.strip() else {}
        elif topic.definition:
            types = get_types_from_msg(topic.definition, name)
        store = get_typestore(Stores.EMPTY)
        store.register(types)
        store.get_msgdef(name)
        return [store]
    return []


def _numbers(store: Any, message: Any, prefix: str) -> Numbers:
    special = _NAMED_BY_CONTENT.get(message.__msgtype__)
    if special:
        yield from special(store, message, prefix)
    for name, (node, detail) in store.fielddefs[message.__msgtype__][1]:
        if special and name != "header":
            continue
        value = getattr(message, f"{name}_" if keyword.iskeyword(name) else name)
        path = prefix + name
        if node == Nodetype.NAME:
            yield from _numbers(store, value, f"{path}.")
        elif isinstance(value, np.ndarray):
            yield Field(path, len(value)), value
        elif node == Nodetype.BASE:
            if not isinstance(value, str) and name != "structure_needs_at_least_one_member":
                yield Field(path), value
        elif detail[0][0] == Nodetype.NAME:
            for index, element in enumerate(value):
                yield from _numbers(store, element, f"{path}[{index}].")


def _joints(store: Any, message: Any, prefix: str) -> Numbers:
    for field in JOINT_FIELDS:
        values = getattr(message, field).tolist()
        if values and len(values) != len(message.name):
            values = [math.nan] * len(message.name)  # which joints they belong to is unknown
        for joint, value in zip(message.name, values, strict=False):
            yield Field(f"{prefix}{joint}/{field}"), value


def _interfaces(store: Any, message: Any, prefix: str) -> Numbers:
    for joint, each in zip(message.joint_names, message.interface_values, strict=True):
        for interface, value in zip(each.interface_names, each.values, strict=True):
            yield Field(f"{prefix}{joint}/{interface}"), value


def _transforms(store: Any, message: Any, prefix: str) -> Numbers:
    for each in message.transforms:
        yield from _numbers(store, each.transform, f"{prefix}{each.child_frame_id}/")


def _quaternion(store: Any, message: Any, prefix: str) -> Numbers:
    x, y, z, w = message.x, message.y, message.z, message.w
    norm = x * x + y * y + z * z + w * w or math.nan
    angles = {
        "roll": math.atan2(2 * (w * x + y * z), norm - 2 * (x * x + y * y)),
        "pitch": math.asin(max(min(2 * (w * y - z * x) / norm, 1.0), -1.0)),
        "yaw": math.atan2(2 * (w * z + x * y), norm - 2 * (y * y + z * z)),
    }
    for name, value in ({"x": x, "y": y, "z": z, "w": w} | angles).items():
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
    "control_msgs/msg/DynamicJointState": _interfaces,
    "tf2_msgs/msg/TFMessage": _transforms,
    "geometry_msgs/msg/Quaternion": _quaternion,
    "sensor_msgs/msg/PointCloud2": _points,
}
"""Types whose numbers are not simply named by their field paths."""
