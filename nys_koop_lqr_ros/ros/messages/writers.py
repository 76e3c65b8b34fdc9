"""Filling messages with a vector. Each writer refills one message, made once.

To add a message type, write a `Writer`, list it in `make_writer` and name it in
settings.COMMAND_TYPES.
"""

import re
from array import array
from collections.abc import Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import Pose, PoseArray, Twist, TwistStamped
from sensor_msgs.msg import JointState, PointCloud2, PointField
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from ...base.arrays import Array
from ...base.errors import NysKoopError
from ...data.channels import array_indices, field_path, joint_and_field, shorten
from ...data.message_fields import JOINT_FIELDS
from ...runtime.grippers import Grippers
from ...runtime.settings import LoopSettings


class Writer:
    """Owns `message`. Whoever publishes it sets the header, where it has one."""

    message: Any

    def write(self, values: Array, state: Array | None = None) -> bool:
        """Put `values` in the message, and return whether there is anything to publish."""
        raise NotImplementedError

    def restart(self) -> None:
        """Forget what earlier commands added up to."""


class ArrayWriter(Writer):
    """In the order of the channels, unless they are named data[i]."""

    def __init__(self, channels: Sequence[str]) -> None:
        indices, size = array_indices(channels), len(channels)
        if indices is not None and sorted(indices) != list(range(size)):
            raise NysKoopError(
                f"The inputs {shorten(channels)} do not fill an array. Give command_channels as "
                f"data[0] to data[{size - 1}], in the order of the model's inputs."
            )
        self.channels = channels
        self._indices = np.array(range(size) if indices is None else indices)
        self.message = Float64MultiArray(data=[0.0] * size)
        self._data = np.frombuffer(self.message.data)

    def write(self, values: Array, state: Array | None = None) -> bool:
        self._data[self._indices] = values
        return True


class JointWriter(Writer):
    def __init__(self, channels: Sequence[str], field: str = "effort") -> None:
        wanted = [joint_and_field(channel, field) for channel in channels]
        joints = list(dict.fromkeys(joint for joint, _ in wanted))
        used = [name for name in JOINT_FIELDS if any(name == field for _, field in wanted)]
        if not len(set(wanted)) == len(wanted) == len(joints) * len(used):
            raise NysKoopError(
                f"A JointState needs the same fields for every joint, which {shorten(channels)} "
                "do not give. Change command_channels, or use command_type array."
            )
        self.message = JointState(name=joints, **{name: [0.0] * len(joints) for name in used})
        self._fields = [
            (np.frombuffer(getattr(self.message, name)), [wanted.index((j, name)) for j in joints])
            for name in used
        ]

    def write(self, values: Array, state: Array | None = None) -> bool:
        for buffer, indices in self._fields:
            buffer[:] = values[indices]
        return True


class TrajectoryWriter(Writer):
    """One point of positions, which a joint_trajectory_controller takes up `duration` later."""

    def __init__(self, channels: Sequence[str], duration: float) -> None:
        joints, fields = zip(*(joint_and_field(name, "position") for name in channels), strict=True)
        if set(fields) != {"position"} or len(set(joints)) < len(joints) or array_indices(joints):
            raise NysKoopError(
                f"The inputs {shorten(channels)} are not positions of joints. Name "
                "each joint of the controller in command_channels, as JOINT/position."
            )
        point = JointTrajectoryPoint(positions=[0.0] * len(joints))
        self.message = JointTrajectory(joint_names=list(joints), points=[point])
        self._data = np.frombuffer(point.positions)
        self.set_duration(duration)

    def set_duration(self, seconds: float) -> None:
        self.duration, due = seconds, self.message.points[0].time_from_start
        due.sec, due.nanosec = divmod(round(seconds * 1e9), 10**9)

    def write(self, values: Array, state: Array | None = None) -> bool:
        self._data[:] = values
        return True


class TwistWriter(Writer):
    def __init__(self, channels: Sequence[str], stamped: bool) -> None:
        self.message = TwistStamped() if stamped else Twist()
        twist = self.message.twist if stamped else self.message
        found = [re.search(r"(?:^|\.)(linear|angular)\.([xyz])$", field_path(c)) for c in channels]
        places = [(match[1], match[2]) for match in found if match]
        if len(set(places)) < len(channels):
            raise NysKoopError(
                f"The inputs {shorten(channels)} are not fields of a Twist. Name them in "
                "command_channels, such as [linear.x, angular.z]."
            )
        self._places = [(getattr(twist, part), axis) for part, axis in places]

    def write(self, values: Array, state: Array | None = None) -> bool:
        for (part, axis), value in zip(self._places, values.tolist(), strict=True):
            setattr(part, axis, value)
        return True


class PoseWriter(Writer):
    def __init__(self, grippers: Grippers) -> None:
        self._grippers = grippers
        self.message = PoseArray(poses=[Pose() for _ in grippers.orientations])
        for pose, quaternion in zip(self.message.poses, grippers.orientations, strict=True):
            turn = pose.orientation
            turn.x, turn.y, turn.z, turn.w = quaternion.tolist()

    def write(self, values: Array, state: Array | None = None) -> bool:
        targets = self._grippers.move(values, state)
        if targets is None:
            return False
        for pose, target in zip(self.message.poses, targets.tolist(), strict=True):
            pose.position.x, pose.position.y, pose.position.z = target
        return True

    def restart(self) -> None:
        self._grippers.release()


class CloudWriter(Writer):
    """Points in single precision, which is what RViz draws."""

    def __init__(self, points: int) -> None:
        self.message = PointCloud2(
            height=1,
            width=points,
            fields=[
                PointField(name=axis, offset=4 * index, datatype=PointField.FLOAT32, count=1)
                for index, axis in enumerate("xyz")
            ],
            point_step=12,
            row_step=12 * points,
            data=array("B", bytes(12 * points)),
            is_dense=True,
        )
        self._data = np.frombuffer(self.message.data, "<f4")

    def write(self, values: Array, state: Array | None = None) -> bool:
        self._data[:] = values
        self.message.is_dense = not np.isnan(values).any()
        return True


def channel_writer(channels: Sequence[str]) -> Writer:
    """Return a JointState of any channels: by joint if they fit, else each as a position."""
    try:
        return JointWriter(channels, "position")
    except NysKoopError:
        writer = JointWriter([str(index) for index in range(len(channels))], "position")
        writer.message.name = list(channels)
        return writer


def make_writer(settings: LoopSettings, channels: Sequence[str], states: int) -> Writer:
    """Return the writer of a node's commands."""
    kind = settings.command_type
    if kind == "array":
        return ArrayWriter(channels)
    writer: Writer
    if kind == "joint_state":
        writer = JointWriter(channels)
    elif kind == "joint_trajectory":
        stamped = settings.command_stamp not in ("auto", "zero")
        if stamped and not (settings.command_duration or settings.plays):
            raise NysKoopError(
                "A stamped trajectory of no duration has ended when it arrives, and is refused. "
                "Leave command_stamp out, or set command_duration."
            )
        writer = TrajectoryWriter(channels, settings.command_duration or 0.0)
    elif kind == "pose_array":
        writer = PoseWriter(Grippers(settings, len(channels), states))
    else:
        writer = TwistWriter(channels, stamped=kind == "twist_stamped")
    if hasattr(writer.message, "header"):
        writer.message.header.frame_id = settings.command_frame
    return writer
