"""What the nodes that follow references and paths share."""

import math
import time
from collections import deque
from contextlib import suppress
from typing import Any

from rclpy.exceptions import InvalidTopicNameException
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import Float64

from ...base.errors import NysKoopError
from ...data.channels import shorten
from ...runtime.settings import PathSettings
from ...runtime.steering import Steering
from ..messages.readers import READERS
from ..messages.writers import make_writer
from ..startup.process import Process
from .arrivals import subscribe
from .control_thread import OWN_TOPICS, Loop
from .diagnosis import IGNORED, unmatched_publisher
from .loop_node import LoopNode
from .paths import PathServer
from .tracking import TrackingTopics

ANNOUNCE_EVERY = 0.9  # s between two lines of the log about a reference that keeps changing
STOPS, STOPS_WITHIN = 3, 60.0  # so many blockages within so many seconds are no accident
_BLOCKED = (
    "the robot is blocked: it does not answer its commands, so the node waits at its pose. Look "
    "for a protective stop, an inactive controller or an obstacle"
)


class SteeredNode(LoopNode):
    """Passes references, paths and the speed scaling to a `Steering`, and tells how that does."""

    def __init__(self, name: str, process: Process) -> None:
        super().__init__(name, process)
        self._tracking = TrackingTopics(self)
        self._paths = PathServer(self, lambda: self._steering, self._announce_blockage)
        with suppress(ImportError):  # of control_msgs
            from .path_action import PathAction

            self._action = PathAction(self, self._paths)

    def steer(
        self, steering: Steering, settings: PathSettings, topics: tuple[str, str] = OWN_TOPICS
    ) -> Loop:
        """Return the loop of a steering, between the topics of the states and of the commands."""
        states, inputs = steering.channels
        reader = READERS[settings.state_type](states, bool(settings.state_channels))
        writer = make_writer(settings, inputs, len(states))
        self._steering = steering
        self._tracking.follow(steering)
        self._blocked, self._stops = False, deque[float](maxlen=STOPS)
        self._said, self._said_at = "", -math.inf
        self._announce_law()
        self._scalings = self._follow_scaling(settings.speed_scaling_topic)
        self._references = subscribe(
            self, reader.message_type, "~/reference", self._on_reference, 10
        )
        calls = self._tracking.publish, self._paths.plan
        return Loop(self, settings, steering.supervisor, reader, writer, *calls, topics)

    def stop(self) -> None:
        super().stop()
        self._paths.inbox.stop()
        if self.loop is not None:
            self._steering.leave()

    def release(self) -> None:
        self._steering.tend(time.monotonic())  # ends a path that the deactivation has cut short
        self._steering.leave()
        self.destroy_subscription(self._references)
        if self._scalings is not None:
            self.destroy_subscription(self._scalings)

    def examine(self, loop: Loop) -> tuple[dict[str, str], dict[str, Any]]:
        troubles, figures = super().examine(loop)
        own_troubles, own_figures = self._steering.report()
        self._announce_blockage()
        if self._blocked and loop.supervisor.status == "running":
            troubles["blocked"] = _BLOCKED
        if len(stops := self._stops) == stops.maxlen and time.monotonic() - stops[0] < STOPS_WITHIN:
            troubles["ignored"] = f"the robot keeps stopping. {IGNORED}"
        for kind, subscription in (
            ("reference", self._references),
            ("path", self._paths.inbox.subscription),
        ):
            if self.count_publishers(subscription.topic_name) and (
                mismatch := unmatched_publisher(self, subscription)
            ):
                troubles[kind] = mismatch
        self._announce_reference()
        figures["path_refused"] = self._paths.refusal
        return troubles | own_troubles, figures | own_figures

    def _announce_blockage(self) -> None:
        if self._steering.blocked == self._blocked:
            return
        self._blocked = not self._blocked
        if self._blocked:
            self._stops.append(time.monotonic())
            self.warn("blocked", _BLOCKED)
        else:
            self.get_logger().info("The robot answers again.")

    def _on_reference(self, message: Any, waited: float, sent: int) -> None:
        now = time.monotonic() - waited
        if self.loop is None:
            return
        try:
            reading = self.loop.reader.read_reference(message)
            if reading is None:
                raise NysKoopError(f"it gives none of {shorten(self.loop.reader.channels)}")
            cautions = self._steering.send(reading._replace(stamp=reading.stamp or sent), now)
        except NysKoopError as error:
            self._steering.refuse(str(error).rstrip("."))
            outcome = "will not start" if self._steering.objection else "kept the last"
            self.warn("refused", f"refused a reference, and {outcome}: {error}".rstrip("."))
            return
        self._paths.wake()
        if cautions:
            self.warn("cautions", f"following the new reference, but {', and '.join(cautions)}")
        self._announce_reference()

    def _follow_scaling(self, topic: str) -> Any:
        newest = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
        try:
            return self.create_subscription(Float64, topic, self._scale, newest) if topic else None
        except InvalidTopicNameException:
            raise NysKoopError(f"speed_scaling_topic {topic!r} is no name of a topic.") from None

    def _scale(self, percent: Any) -> None:
        if math.isnan(percent.data):
            self.warn("scaling", "the speed scaling is not a number, so the last one stays")
        elif self._steering.scale(min(max(percent.data / 100, 0.0), 1.0)):
            self._paths.wake()

    def _announce_law(self) -> None:
        lines, warnings = self._steering.introduction()
        for line in lines:
            self.get_logger().info(line)
        for warning in warnings:
            self.get_logger().warning(warning)
        self._paths.announce(self._steering)
        self._announce_reference()

    def _announce_reference(self) -> None:
        now = time.monotonic()
        if (
            now - self._said_at > ANNOUNCE_EVERY
            and (said := self._steering.describe()) != self._said
        ):
            self._said, self._said_at = said, now
            self.get_logger().info(f"Reference: {said}.")
