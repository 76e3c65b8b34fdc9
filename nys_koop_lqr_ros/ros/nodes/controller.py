"""The koopman_controller node."""

import math
import time
from collections import deque
from contextlib import suppress
from dataclasses import replace
from typing import Any

from rclpy.exceptions import InvalidTopicNameException
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import Float64
from std_srvs.srv import Trigger

from ...base.errors import NysKoopError
from ...data.channels import shorten
from ...runtime.playing.player import Player
from ...runtime.settings import ControllerSettings
from ...runtime.steering import Steering
from ...runtime.tracker import Tracker
from ..messages.readers import READERS
from ..messages.writers import make_writer
from ..startup.process import Process
from .arrivals import subscribe
from .control_thread import Loop
from .diagnosis import IGNORED, unmatched_publisher
from .driver_link import DriverLink
from .loop_node import LoopNode
from .paths import PathServer
from .tracking import TrackingTopics

ANNOUNCE_EVERY = 0.9  # s between two lines of the log about a reference that keeps changing
STOPS, STOPS_WITHIN = 3, 60.0  # so many blockages within so many seconds are no accident
_BLOCKED = (
    "the robot is blocked: it does not answer its commands, so the node waits at its pose. Look "
    "for a protective stop, an inactive controller or an obstacle"
)


class ControllerNode(LoopNode):
    """Answers each state with the model's command, or plans paths for the driver to play."""

    settings_type = ControllerSettings
    while_inactive = ("on_fault", "fault_command", "command_interface")

    def __init__(self, process: Process) -> None:
        super().__init__("koopman_controller", process)
        self._tracking = TrackingTopics(self)
        self._paths = PathServer(self, lambda: self._steering, self._announce_blockage)
        with suppress(ImportError):  # of control_msgs
            from .path_action import PathAction

            self._action = PathAction(self, self._paths)
        self._earlier: Steering | None = None
        self._link = DriverLink(self)
        self.create_service(Trigger, "~/forget", self._on_forget)

    def build(self, settings: ControllerSettings) -> Loop:
        plays, earlier = settings.plays, self._earlier
        steering = Player(settings, self._link, earlier) if plays else Tracker(settings, earlier)
        states, inputs = steering.channels
        reader = READERS[settings.state_type](states, bool(settings.state_channels))
        writer = make_writer(settings, inputs, len(states))
        self._settings = settings
        self._steering = self._earlier = steering
        self._tracking.follow(steering)
        self._blocked, self._stops = False, deque[float](maxlen=STOPS)
        self._said, self._said_at = "", -math.inf
        self._announce_model()
        self._scalings = self._follow_scaling(settings.speed_scaling_topic)
        self._references = subscribe(
            self, reader.message_type, "~/reference", self._on_reference, 10
        )
        loop = Loop(
            self,
            settings,
            steering.supervisor,
            reader,
            writer,
            self._tracking.publish,
            self._paths.plan,
        )
        if plays:
            self._link.connect(loop.outbox, writer, settings.command_frame)
        return loop

    def before_activation(self) -> None:
        if reason := self._steering.objection:
            raise NysKoopError(f"{reason}.")

    def stop(self) -> None:
        if self.loop is not None and self._settings.plays:
            self._steering.leave()  # first, or the path would end with the node's watch on it
        super().stop()
        self._paths.inbox.stop()
        if self.loop is not None:
            self._steering.leave()

    def rest(self) -> None:
        if self._settings.plays:
            self._steering.tend(time.monotonic())  # stops a path while there is a way to the driver

    def release(self) -> None:
        self._steering.tend(time.monotonic())  # ends a path that the deactivation has cut short
        self._steering.leave()
        self.destroy_subscription(self._references)
        if self._scalings is not None:
            self.destroy_subscription(self._scalings)

    def change(self, loop: Loop, values: dict[str, Any]) -> None:
        settings = replace(self._settings, **values)
        if {"model", *self.while_inactive} & set(values):
            self._steering.swap(settings)  # in the executor's thread, while the old one runs
            self._announce_model()
        self._settings = settings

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
        if self._settings.plays:
            figures["driver"] = self._link.route
            troubles.pop("publishers", None)
            if troubles.pop("commands", None) and (absence := self._link.absence):
                troubles["commands"] = absence
        self._announce_reference()
        figures |= {"path_refused": self._paths.refusal, "model": self._settings.model}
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

    def _on_forget(self, request: Any, response: Any) -> Any:
        try:
            if self.loop is None:
                raise NysKoopError("The node is not configured.")
            response.message = f"Forgot {self._steering.forget()} path(s)."
            response.success = True
        except NysKoopError as error:
            response.message = str(error)
        self.get_logger().info(response.message)
        return response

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

    def _announce_model(self) -> None:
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
