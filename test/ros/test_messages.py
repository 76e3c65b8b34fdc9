"""Readers and writers, on real message classes."""

import math

import numpy as np
import pytest
from ros_rig import array, joints

# isort: split
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import PointCloud2, PointField

from nys_koop_lqr_ros import NysKoopError
from nys_koop_lqr_ros.data.channels import choose_channels
from nys_koop_lqr_ros.ros.messages.readers import (
    READERS,
    ArrayReader,
    CloudReader,
    JointReader,
    OdometryReader,
)
from nys_koop_lqr_ros.ros.messages.writers import make_writer
from nys_koop_lqr_ros.runtime.settings import STATE_TYPES, LoopSettings

SIX = [f"x{index}" for index in range(6)]


def written(kind, channels, values):
    writer = make_writer(LoopSettings(command_type=kind), channels, states=2)
    writer.write(np.array(values))
    return deserialize_message(serialize_message(writer.message), type(writer.message))


def cloud(kind=">f8", **changes):
    """Two rows of one point each, with the fields out of order and padding after each."""
    rows = np.array([[3, 9, 1, 2, 9, 9], [6, 9, 4, 5, 9, 9]], dtype=kind)
    size = rows.itemsize
    datatype = {"f4": PointField.FLOAT32, "f8": PointField.FLOAT64, "i4": PointField.INT32}[
        kind[1:]
    ]
    fields = [
        PointField(name=name, offset=index * size, datatype=datatype, count=1)
        for index, name in enumerate(["z", "intensity", "x", "y"])
    ]
    sizes = {"height": 2, "width": 1, "point_step": 5 * size, "row_step": 6 * size}
    content = {"fields": fields, "data": rows.tobytes(), "is_bigendian": kind[0] == ">"}
    return PointCloud2(**sizes | content | changes)


def test_every_state_type_has_a_reader():
    assert set(READERS) == set(STATE_TYPES)


@pytest.mark.parametrize("kind", [">f8", "<f8", "<f4"])
def test_clouds_are_read_by_their_fields(kind):
    assert CloudReader(SIX).read(cloud(kind)).values.tolist() == [1, 2, 3, 4, 5, 6]
    assert CloudReader(["points[1].z"], picked=True).read(cloud(kind)).values.tolist() == [6]


@pytest.mark.parametrize(
    "changes",
    [
        {"data": b""},
        {"height": 1},
        {"height": 3},
        {"fields": []},
        {"point_step": 4},
        {"kind": "<i4"},
    ],
    ids=str,
)
def test_a_malformed_cloud_is_refused(changes):
    with pytest.raises(NysKoopError):
        CloudReader(SIX).read(cloud(**changes))


def test_an_array_has_the_models_length_unless_channels_are_picked():
    picked = ArrayReader(["data[2]", "data[0]"], picked=True)
    assert picked.read(array([1, 2, 3, 4])).values.tolist() == [3, 1]
    for values in ([], [1], [1, 2, 3]):
        with pytest.raises(NysKoopError, match=f"{len(values)} values, not 2"):
            ArrayReader(["x1", "x2"]).read(array(values))


def test_joint_names_may_hold_slashes_or_an_exported_topic():
    message = joints([1, 2], ["left/elbow", "elbow"], velocity=[3.0, 4.0])
    reader = JointReader(["left/elbow/velocity", "/joint_states/elbow/position"])
    assert reader.read(message).values.tolist() == [3, 2]
    assert JointReader(["right/elbow/position"]).read(message) is None


def test_a_reference_may_leave_a_field_out_but_a_state_may_not():
    reader, message = JointReader(["a/velocity", "a/position"]), joints([7], ["a"])
    reading = reader.read_reference(message)
    assert (reading.values.tolist(), reading.channels.tolist()) == ([7], [1])
    with pytest.raises(NysKoopError, match="0 velocity values"):
        reader.read(message)


def test_odometry_gives_euler_angles():
    from scipy.spatial.transform import Rotation

    message = Odometry()
    turn = message.pose.pose.orientation
    turn.x, turn.y, turn.z, turn.w = Rotation.from_euler("ZYX", [2.5, -0.4, 0.3]).as_quat().tolist()
    reader = OdometryReader([f"pose.pose.orientation.{name}" for name in ("yaw", "pitch", "roll")])
    assert reader.read(message).values == pytest.approx([2.5, -0.4, 0.3])
    turn.w = math.nan
    with pytest.raises(NysKoopError, match="quaternion"):
        reader.read(message)


def test_commands_go_where_their_names_say():
    assert list(written("array", ["data[1]", "data[0]"], [1.0, 2.0]).data) == [2, 1]
    twist = written("twist", ["twist.angular.z", "linear.x"], [1.0, 2.0])
    assert (twist.angular.z, twist.linear.x, twist.linear.y) == (1, 2, 0)
    names = ["a/velocity", "b/position", "a/position", "b/velocity"]
    state = written("joint_state", names, [1.0, 2.0, 3.0, 4.0])
    assert [list(part) for part in (state.name, state.position, state.velocity, state.effort)] == [
        ["a", "b"],
        [3, 2],
        [1, 4],
        [],
    ]


@pytest.mark.parametrize(
    ("kind", "channels"),
    [("twist", ["u1"]), ("array", ["data[1]"]), ("joint_state", ["a/effort", "b/velocity"])],
)
def test_inputs_that_do_not_fit_the_message_are_refused(kind, channels):
    with pytest.raises(NysKoopError, match="command_channels"):
        written(kind, channels, [0.0] * len(channels))


@pytest.mark.parametrize("given", [["a"], ["a", "a"], ["/one:a", "/two:a"]])
def test_a_mapping_needs_one_place_for_each_channel(given):
    with pytest.raises(NysKoopError, match="state_channels"):
        choose_channels("state_channels", given, ["x1", "x2"])
