"""Finding the robot's states: their topic, their channels, their clock and their rate."""

import math
import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock

from ...base.arrays import Array
from ...base.errors import NysKoopError
from ...data.channels import joint_and_field, shorten, without_topics
from ...data.message_fields import JOINT_FIELDS
from ...runtime.periods import nominal_period
from ..messages.readers import READERS
from .flags import MANUAL, Flags, nearest
from .graph import Graph
from .sources import Source

STATE_TYPES = {
    "sensor_msgs/msg/JointState": "joint_state",
    "std_msgs/msg/Float64MultiArray": "array",
}
LISTEN, ENOUGH = 1.5, 20  # s and messages that tell a stream's rate
_HEARD = QoSProfile(depth=200, reliability=ReliabilityPolicy.BEST_EFFORT)


@dataclass(frozen=True)
class Stream:
    """The messages heard on a topic, each after its time of arrival, and the same of /clock."""

    topic: str
    state_type: str
    messages: list[tuple[float, Any]]
    ticks: list[tuple[float, Any]]

    @property
    def joints(self) -> tuple[str, ...]:
        """Those that its messages name."""
        names = (name for _, message in self.messages for name in getattr(message, "name", ()))
        return tuple(dict.fromkeys(names))

    @property
    def simulated(self) -> bool:
        """Whether there is a /clock, and the stamps, if there are any, are not the system's."""
        header = getattr(self.messages[-1][1], "header", None)
        return bool(self.ticks) and not (header and abs(header.stamp.sec - time.time()) < 3600)

    def source(self, graph: Graph, joints: Sequence[str], others: Iterable[str]) -> Source:
        """Return the evidence on how well it measures the joints, beside the `others`."""
        whole = [m for _, m in self.messages if set(joints) <= set(getattr(m, "name", ()))]
        by_name = [
            dict(zip(getattr(m, "name", ()), getattr(m, "position", ()), strict=False))
            for m in whole
        ]
        poses = [tuple(each.get(joint, math.nan) for joint in joints) for each in by_name]
        values = {b"".join(getattr(m, field, b"") for field in JOINT_FIELDS) for m in whole}
        seconds = self.messages[-1][0] - self.messages[0][0]
        publishers = graph.nodes(self.topic, publishing=True)
        return Source(
            self.topic,
            poses or [(math.nan,) * len(joints)],
            rate=max(len(whole) - 1, 0) / (seconds or math.inf),
            news=(len(values) - 1) / len(whole) if whole else 0.0,
            publishers=sorted(publishers),
            reads=[t for t in others if t != self.topic and publishers & graph.nodes(t, False)],
        )

    def channels(self, joints: Sequence[str]) -> tuple[str, ...]:
        """Return the joints' positions, and their velocities if the driver measures them.

        One that does not may give none, too few, NaN or zeros. Zeros at rest could be true, but the
        model can do without velocities, and not with false ones.
        """
        if self.state_type == "array":
            return tuple(f"data[{i}]" for i in range(len(self.messages[-1][1].data)))
        speeds = defaultdict(set)
        for _, message in self.messages:
            fits = len(message.velocity) == len(message.name)
            for name, speed in zip_longest(
                message.name, message.velocity if fits else (), fillvalue=math.nan
            ):
                speeds[name].add(speed)
        measured = all(len(speeds[j]) > 1 and math.isfinite(sum(speeds[j])) for j in joints)
        fields = ("position", "velocity") if measured else ("position",)
        return tuple(f"{joint}/{field}" for field in fields for joint in joints)

    def named(self, channels: Sequence[str]) -> tuple[str, ...]:
        """Write a joint's plain name out as its position."""
        if self.state_type == "array":
            return tuple(channels)
        return tuple("/".join(joint_and_field(c, "position")) for c in without_topics(channels))

    def offers(self, channels: Sequence[str]) -> bool:
        """Whether these are names of its channels."""
        if self.state_type == "array":
            return set(channels) <= set(self.channels(()))
        return set(channels) <= {f"{j}/{field}" for j in self.joints for field in JOINT_FIELDS}

    def measure(self, channels: Sequence[str], simulated: bool) -> tuple[float, list[Array]]:
        """Return the period of the slowest channel, and the values that each has had."""
        seen: list[list[tuple[float, float, float]]] = [[] for _ in channels]
        try:
            reader = READERS[self.state_type](channels, True)
            for arrival, message in self.messages:
                if (reading := reader.read(message)) is not None:
                    places = range(len(seen)) if reading.channels is None else reading.channels
                    for place, value in zip(places, reading.values, strict=True):
                        if math.isfinite(value):
                            seen[place].append((arrival, reading.stamp / 1e9, value))
        except NysKoopError as error:
            cause = str(error).rstrip(".")
            raise NysKoopError(f"Cannot read {self.topic}: {cause}. Check --state.") from None
        if lacking := [name for name, values in zip(channels, seen, strict=True) if not values]:
            raise NysKoopError(
                f"{self.topic} gives no number for {shorten(lacking)}. Check the driver or --state."
            )
        arrivals, stamps, _ = np.transpose(min(seen, key=len))
        if simulated and self.ticks:
            ticks = [(at, tick.clock.sec + tick.clock.nanosec / 1e9) for at, tick in self.ticks]
            (first, start), (last, end) = ticks[0], ticks[-1]
            arrivals = arrivals * (end - start) / (last - first or math.inf)
        times = np.unique(stamps if np.ptp(stamps) else arrivals)
        if len(times) < 3:
            raise NysKoopError(f"The states on {self.topic} are too few to tell their rate.")
        return nominal_period(times), [np.array(values)[:, 2] for values in seen]


def find_streams(graph: Graph, flags: Flags, joints: Sequence[str], near: str) -> dict[str, Stream]:
    """Return the topic that was asked for, or else those that have `joints` and those named.

    Only those that share the most namespaces with the topic `near` are kept.
    """
    asked = flags.topic(flags.state_topic)
    named = without_topics(flags.state) + (() if flags.span is None else flags.input)
    wanted = {*joints, *(joint_and_field(name, "")[0] for name in named)}

    def offered() -> dict[str, str]:
        return {
            topic: kind
            for topic, kind in graph.topics(published=True).items()
            if topic == asked
            or (not asked and STATE_TYPES.get(kind) == "joint_state" and flags.covers(topic))
            # What a koopman_controller sends and shows is no measurement.
            if topic != near and (asked or "/tracking/" not in topic)
        }

    graph.wait(offered)
    streams = {}
    with ExitStack() as stack:
        ticks = stack.enter_context(graph.listening(Clock, "/clock", _HEARD))
        for topic, kind in offered().items():
            if kind not in STATE_TYPES:
                raise NysKoopError(f"Commissioning does not read the {kind} on {topic}. {MANUAL}")
            messages = graph.listening(READERS[STATE_TYPES[kind]].message_type, topic, _HEARD)
            streams[topic] = Stream(topic, STATE_TYPES[kind], stack.enter_context(messages), ticks)

        def fitting(least: int) -> dict[str, Stream]:
            return {
                topic: stream
                for topic, stream in streams.items()
                if len(stream.messages) >= least
                and (stream.state_type == "array" or wanted <= set(stream.joints))
            }

        if streams and graph.wait(lambda: any(each.messages for each in streams.values())):
            graph.wait(lambda: False, LISTEN)
            graph.wait(lambda: fitting(ENOUGH))
    if found := nearest(fitting(1), near):
        return found
    others = "".join(f" {t} has {shorten(s.joints)}." for t, s in streams.items() if s.joints)
    what = f"states of {shorten(sorted(wanted))}" if wanted else "states"
    raise NysKoopError(
        f"No {what} come {f'on {asked}' if asked else f'under {flags.within}'}.{others} "
        "Activate the joint_state_broadcaster, or name the topic with --state-topic."
    )
