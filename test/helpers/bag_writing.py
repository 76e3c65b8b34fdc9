"""Bags written by rosbags, for the readers to read."""

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

ROS2 = get_typestore(Stores.ROS2_HUMBLE)
ROS1 = get_typestore(Stores.ROS1_NOETIC)
START = 1_700_000_000.0
CONTROLLER_STATE = "std_msgs/Header header\nstring[] joint_names\n" + "".join(
    f"trajectory_msgs/JointTrajectoryPoint {name}\n" for name in ("reference", "feedback", "error")
)


class Recorder:
    """Collects messages with their receive times, in seconds from START."""

    def __init__(self, kind="mcap", types=None):
        """`types` are definitions of further messages, by name."""
        self.kind, self.messages = kind, []
        self.store = ROS1 if kind == "ros1" else ROS2
        if types:
            self.store = get_typestore(Stores.ROS1_NOETIC if kind == "ros1" else Stores.ROS2_HUMBLE)
            for name, text in types.items():
                self.store.register(get_types_from_msg(text, name.replace("/", "/msg/")))

    def make(self, type_name, *fields):
        return self.store.types[type_name.replace("/", "/msg/")](*fields)

    def header(self, stamp):
        """`stamp` None is the zero stamp."""
        time = self.make("builtin_interfaces/Time", *divmod(_nanoseconds(stamp), 10**9))
        return self.make("std_msgs/Header", *[0] * (self.kind == "ros1"), time, "")

    def add(self, topic, time, message):
        self.messages.append((topic, _nanoseconds(time), message))

    def joints(self, time, stamp, names, position, velocity=(), effort=(), topic="/joint_states"):
        arrays = (np.array(values, float) for values in (position, velocity, effort))
        state = self.make("sensor_msgs/JointState", self.header(stamp), names, *arrays)
        self.add(topic, time, state)

    def point(self, due, *arrays):
        """A trajectory's point, with positions and any further arrays."""
        arrays = [np.array(values, float) for values in (*arrays, (), (), (), ())[:4]]
        duration = self.make("builtin_interfaces/Duration", *divmod(round(due * 1e9), 10**9))
        return self.make("trajectory_msgs/JointTrajectoryPoint", *arrays, duration)

    def twist(self, time, forward):
        vectors = (self.make("geometry_msgs/Vector3", x, 0.0, 0.0) for x in (forward, 0.0))
        self.add("/cmd_vel", time, self.make("geometry_msgs/Twist", *vectors))

    def array(self, time, values, topic="/commands"):
        layout = self.make("std_msgs/MultiArrayLayout", [], 0)
        self.add(topic, time, self.make("std_msgs/Float64MultiArray", layout, np.array(values)))

    def save(self, folder, compression=None):
        """Write the bag in the order of adding, and return its path."""
        if self.kind == "ros1":
            path = folder / "run.bag"
            writer, serialize = rosbag1.Writer(path), self.store.serialize_ros1
            writer.chunk_threshold = 4000
            if compression:
                writer.set_compression(writer.CompressionFormat[compression])
        else:
            path = folder / "run"
            plugin = rosbag2.StoragePlugin[self.kind.upper()]
            writer = rosbag2.Writer(path, version=9, storage_plugin=plugin)
            serialize = self.store.serialize_cdr
            if compression:
                mode = rosbag2.CompressionMode[compression]
                writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
        with writer:
            topics = {}
            for topic, time, message in self.messages:
                kind = message.__msgtype__
                if topic not in topics:
                    topics[topic] = writer.add_connection(topic, kind, typestore=self.store)
                writer.write(topics[topic], time, serialize(message, kind))
        return path


def _nanoseconds(time):
    return 0 if time is None else int(START) * 10**9 + round(time * 1e9)


def ramp(kind, steps=200):
    """A joint at position k, and a command −k just after it, every 10 ms."""
    recorder = Recorder(kind)
    for k in range(steps):
        recorder.joints(0.01 * k + 0.001, 0.01 * k, ["elbow"], [k], [2 * k])
        recorder.array(0.01 * k + 0.002, [-float(k)])
    return recorder


def controller_states(kind, states, inputs, definition=CONTROLLER_STATE):
    """A trajectory controller of joints a and b, which it lists in either order by turns."""
    name = "control_msgs/JointTrajectoryControllerState"
    recorder = Recorder(kind, {name: definition})
    for k, (x, u) in enumerate(zip(states, inputs, strict=True)):
        order = slice(None, None, -1 if k % 2 else 1)
        points = [(u[order], u[order]), (x[:2][order], x[2:][order]), ()]
        points = [recorder.point(k, *arrays) for arrays in points]
        message = recorder.make(name, recorder.header(k / 100), ["a", "b"][order], *points)
        recorder.add("/arm/controller_state", k / 100, message)
    return recorder


def storage_file(path):
    return path if path.is_file() else next(p for p in path.iterdir() if p.suffix != ".yaml")
