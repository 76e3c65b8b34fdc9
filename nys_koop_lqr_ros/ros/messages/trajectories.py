"""Writing a JointTrajectory, and reading also one too long to make Python objects of."""

import struct
from array import array
from typing import Any

import numpy as np
from rclpy.serialization import deserialize_message
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from ...base.arrays import Array
from ...base.errors import NysKoopError
from ...base.jit import compiled_unlocked
from ...base.limits import MAX_PATH_VALUES
from ...planning.waypoints import Waypoints

FIELDS = ("positions", "velocities", "accelerations")
_LITTLE_ENDIAN = b"\x00\x01"  # how plain CDR in that order begins
_SMALLEST_POINT = 24  # bytes: four empty lists and a duration


def nanoseconds(time: Any) -> int:
    """Return a Time or a Duration as one number."""
    return time.sec * 10**9 + time.nanosec


def set_nanoseconds(time: Any, value: int) -> None:
    """Set a Time or a Duration from one number."""
    time.sec, time.nanosec = divmod(value, 10**9)


def write_trajectory(path: Waypoints) -> Any:
    """Return an unstamped message of positions and velocities."""
    message = JointTrajectory(joint_names=list(path.names))
    for time, *fields in zip(path.times.tolist(), *path.values[:2], strict=True):
        point = JointTrajectoryPoint()
        point.positions, point.velocities = (array("d", field.tobytes()) for field in fields)
        set_nanoseconds(point.time_from_start, round(time * 1e9))
        message.points.append(point)
    return message


def read_trajectory(message: Any) -> Waypoints:
    """Return the content of a message. NaN becomes infinity, since NaN marks what is left out."""
    names, points = tuple(message.joint_names), message.points
    values = _table(len(points), len(names))
    for index, point in enumerate(points):
        for field, name in enumerate(FIELDS):
            if len(given := getattr(point, name)) == len(names):
                values[field, index] = [value if value == value else np.inf for value in given]
            elif len(given):
                raise _wrong_length(index, field, len(given), len(names))
    times = np.array([nanoseconds(point.time_from_start) / 1e9 for point in points])
    return Waypoints(names, times, values, nanoseconds(message.header.stamp))


def read_serialized(data: bytes | memoryview) -> Waypoints:
    """Like `read_trajectory`, from the bytes on the wire.

    rclpy takes seconds over a long one, much of it holding the interpreter's lock. It is left only
    the encodings that are not walked here.
    """
    try:
        path = _walk_message(data) if data[:2] == _LITTLE_ENDIAN else None
    except (struct.error, UnicodeError):
        path = None
    try:
        return path or read_trajectory(deserialize_message(bytes(data), JointTrajectory))
    except (RuntimeError, UnicodeError):
        raise NysKoopError("it cannot be decoded as a JointTrajectory") from None


def _walk_message(data: bytes | memoryview) -> Waypoints | None:
    sec, nanosec, size = struct.unpack_from("<iII", data, 4)
    (count,) = struct.unpack_from("<I", data, place := _aligned(16 + size))
    names, place = [], place + 4
    for _ in range(count):
        (size,) = struct.unpack_from("<I", data, place)
        names.append(str(data[place + 4 : place + 3 + size], "utf-8"))
        place = _aligned(place + 4 + size)
    (points,) = struct.unpack_from("<I", data, place)
    if points * _SMALLEST_POINT > len(data):
        return None
    times, values = np.empty(points), _table(points, count)
    # Alignment counts from the end of the first four bytes.
    words = np.zeros(len(data) // 8 * 2 + 2, np.int32)
    length = len(data) // 4 - 1
    words[:length] = np.frombuffer(data, "<i4", length, 4)
    point, field, size = _walk(words[:length], words.view(np.float64), place // 4, times, values)
    if point >= 0:
        raise _wrong_length(point, field, size, count)
    return Waypoints(tuple(names), times, values, sec * 10**9 + nanosec) if size else None


@compiled_unlocked
def _walk(
    words: Array, doubles: Array, place: int, times: Array, values: Array
) -> tuple[int, int, int]:
    """Return the point, field and length of a wrong list, else −1, 0 and whether it fits."""
    for point in range(len(times)):
        for field in range(4):  # the last holds efforts
            if place >= len(words):
                return -1, 0, 0
            size, first = words[place], (place + 2) // 2
            place = 2 * (first + size) if size else place + 1
            if size < 0 or place + 2 > len(words):
                return -1, 0, 0
            if size and field < 3:
                if size != values.shape[2]:
                    return point, field, size
                for j in range(size):
                    value = doubles[first + j]
                    values[field, point, j] = np.inf if np.isnan(value) else value
        times[point] = (words[place] * 10**9 + (words[place + 1] & 0xFFFFFFFF)) / 1e9
        place += 2
    return -1, 0, 1


def _aligned(place: int) -> int:
    return -(-place // 4) * 4


def _table(points: int, names: int) -> Array:
    if points * names > MAX_PATH_VALUES:
        raise NysKoopError(
            f"it has {points:,} points, and the limit for {names} joints is "
            f"{MAX_PATH_VALUES // names:,}. Send it in parts"
        )
    return np.full((len(FIELDS), points, names), np.nan)


def _wrong_length(point: int, field: int, size: int, names: int) -> NysKoopError:
    return NysKoopError(f"point {point} has {size} {FIELDS[field]} for {names} joints")
