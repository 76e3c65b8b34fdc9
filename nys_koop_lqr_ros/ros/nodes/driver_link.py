"""The way of a planned trajectory to the robot's driver: its action, or else its topic."""

from contextlib import suppress
from typing import Any

from rclpy.node import Node

from ...planning.waypoints import Waypoints
from ...runtime.playing.link import Delivery
from ..messages.trajectories import set_nanoseconds, write_trajectory
from .outbox import Outbox


class DriverLink:
    """The `Link` of a `Player`. It outlasts a configuration, so that a late cancel still leaves."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._action: Any = None

    def connect(self, outbox: Outbox, writer: Any, frame: str) -> None:
        """Take the command topic. The action is the one beside it, unless that is the node's."""
        self._outbox, self._writer, self._frame = outbox, writer, frame
        name = f"{outbox.topic.rpartition('/')[0]}/follow_joint_trajectory"
        if self._action is None and name != self._node.resolve_topic_name(
            "~/follow_joint_trajectory"
        ):
            with suppress(ImportError):  # of control_msgs
                from .driver_action import DriverAction

                self._action = DriverAction(self._node, name)

    @property
    def route(self) -> str:
        """Which of the two is in use."""
        if self._action is not None and self._action.is_ready:
            return "action"
        return "topic" if self._outbox.subscribers else "none"

    @property
    def absence(self) -> str:
        if self.route != "none":
            return ""
        server = "" if self._action is None else f", and nothing serves {self._action.name}"
        return (
            f"there is no driver: nothing subscribes to {self._outbox.topic}"
            f"{server}. Start it, or remap ~/commands to its topic"
        )

    @property
    def ramps(self) -> bool:
        """As the command writer has been told, by the driver's parameters or the node's."""
        return self._writer.duration > 0

    def prepare(self, trajectory: Waypoints) -> Any:
        message = write_trajectory(trajectory)
        message.header.frame_id = self._frame
        return message

    def send(self, message: Any, stamp: int, first: int) -> Delivery:
        del message.points[:first]
        set_nanoseconds(message.header.stamp, stamp)
        if self.route == "action":
            return self._action.send(message)
        self._outbox.publish(message)
        return Delivery()
