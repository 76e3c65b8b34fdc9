"""The joints' limits, from the URDF on robot_description."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from xml.etree import ElementTree

import numpy as np
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String

from ...base.arrays import Array
from ...base.errors import NysKoopError
from ...data.channels import shorten
from .flags import Flags, nearest, only
from .graph import Graph

NONE = "none"
_LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_MOCKS = ("mock_components/", "fake_components/")
_WAY_OUT = f"Name another with --description, or go without limits: --description {NONE}."


@dataclass(frozen=True, eq=False)
class Description:
    """What a URDF says of each joint: its type, and its limits, which may be infinite.

    `mock` is whether ros2_control has mock hardware for any of them.
    """

    topic: str
    lower: Array
    upper: Array
    speed: Array
    kinds: tuple[str, ...]
    of_ur: bool
    mock: bool

    def __str__(self) -> str:
        return f"describes {sum(map(bool, self.kinds))} of the joints"


def find_description(graph: Graph, flags: Flags, joints: Sequence[str], near: str) -> Description:
    """Return the description that has some of the joints, or else one with no topic or limits."""
    if flags.description == NONE or not joints:
        return read_description("", "<robot/>", joints)
    asked = flags.topic(flags.description)
    found = {}

    def topics(published: bool) -> list[str]:
        return [
            topic
            for topic, kind in graph.topics(published).items()
            if kind == "std_msgs/msg/String" and topic.endswith("/robot_description")
            if flags.covers(topic) or topic == "/robot_description"
        ]

    if not asked and topics(published=False):  # A controller manager reads one, so there is one.
        graph.wait(lambda: topics(published=True))
    for topic in [asked] if asked else topics(published=True):
        with graph.listening(String, topic, _LATCHED) as heard:
            if not graph.wait(lambda: heard):
                raise NysKoopError(f"No description comes on {topic}. {_WAY_OUT}")
        if any((read := read_description(topic, heard[-1][1].data, joints)).kinds):
            found[topic] = read
        elif asked:
            raise NysKoopError(f"{topic} describes none of {shorten(joints)}. {_WAY_OUT}")
    if found:
        return only("descriptions of the robot", "--description", nearest(found, near))
    return read_description("", "<robot/>", joints)


def read_description(topic: str, urdf: str, joints: Sequence[str]) -> Description:
    """Return what a URDF says of the joints: in `<limit>`, and in `<safety_controller>`."""
    try:
        robot = ElementTree.fromstring(urdf)
        described = {j.get("name"): j for j in robot.findall("joint")}
        elements = [described.get(name, ElementTree.Element("joint")) for name in joints]
        lower, upper, speed = np.reshape(list(map(_limits, elements)), (-1, 3)).T
    except (ElementTree.ParseError, ValueError) as error:
        raise NysKoopError(f"{topic} holds no valid URDF: {error}. {_WAY_OUT}") from None
    kinds = tuple(joint.get("type", "") for joint in elements)
    mock = any(
        system.findtext("hardware/plugin", "").strip().startswith(_MOCKS)
        for system in robot.findall("ros2_control")
        if any(joint.get("name") in joints for joint in system.findall("joint"))
    )
    return Description(topic, lower, upper, speed, kinds, "ur_robot_driver" in urdf, mock)


def _limits(joint: ElementTree.Element) -> tuple[float, float, float]:
    """Return the least, the most and the speed. An exporter writes zeros for unknown limits."""

    def number(tag: str, name: str, default: float) -> float:
        element = joint.find(tag)
        value = default if element is None else float(element.get(name, default))
        if math.isnan(value):
            raise ValueError(f"the {name} of {joint.get('name')} is not a number")
        return value

    lower, upper = -math.inf, math.inf
    for tag, form in (("limit", "{}"), ("safety_controller", "soft_{}_limit")):
        low, high = (number(tag, form.format(side), 0) for side in ("lower", "upper"))
        if low < high and joint.get("type") != "continuous":
            lower, upper = max(lower, low), min(upper, high)
    return lower, upper, abs(number("limit", "velocity", 0)) or math.inf
