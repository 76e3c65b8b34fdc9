"""The command topic: filling, stamping and publishing a message, and hearing others there."""

import time
from collections import deque
from contextlib import suppress
from typing import Any

from rclpy.duration import Duration
from rclpy.node import Node

from ...base.arrays import Array
from ...runtime.settings import LoopSettings
from ...runtime.states import StateStream
from ..messages.writers import Writer
from .inbox import Inbox

LINGER = 0.2  # s: some DDS readers discard what they have not yet taken when its writer goes


class Outbox:
    """The publisher of what `writer` makes of each command, and the `Listener` on its topic."""

    def __init__(
        self,
        node: Node,
        settings: LoopSettings,
        writer: Writer,
        states: StateStream,
        topic: str,
    ) -> None:
        self.writer, self._states, self._node = writer, states, node
        self._clock = node.get_clock()
        self._header = getattr(writer.message, "header", None)
        # diff_drive_controller ages a twist by its own clock, which the odometry shows.
        # joint_trajectory_controller starts an unstamped trajectory at once, by any clock.
        stamps = {"twist_stamped": "state", "joint_trajectory": "zero"}
        usual = stamps.get(settings.command_type, "node")
        self._stamp = usual if settings.command_stamp == "auto" else settings.command_stamp
        self._published = False
        self.publisher = node.create_publisher(type(writer.message), topic, 10)
        self.topic: str = self.publisher.topic_name
        self.sent = 0
        self._echo: Inbox | None = None
        self._own: deque[str] = deque(maxlen=200)  # It hears its own messages too.

    @property
    def listening(self) -> bool:
        """Whether the node itself is among the topic's subscribers."""
        return self._echo is not None

    @property
    def subscribers(self) -> int:
        """How many others get the commands."""
        return max(self.publisher.get_subscription_count() - self.listening, 0)

    def send(self, command: Array | None, state: Array | None = None) -> None:
        """Publish a command, if there is one. `state` is the one that it answers."""
        if command is not None and self.writer.write(command, state):
            if self._header is not None:
                stamp = self._header.stamp
                stamp.sec, stamp.nanosec = divmod(self._nanoseconds(), 10**9)
            self.sent += 1
            if self._echo is not None:
                self._own.append(repr(self.writer.message))
            self.publish(self.writer.message)

    def publish(self, message: Any) -> None:
        """Publish a message as it is."""
        self.publisher.publish(message)
        self._published = True

    def flush(self) -> None:
        """Wait until subscribers have the last command, as far as they tell."""
        if self._published:
            with suppress(NotImplementedError, RuntimeError):  # not every middleware can tell
                self.publisher.wait_for_all_acked(Duration(seconds=1))
            time.sleep(LINGER)

    def listen(self) -> tuple[int, list[int]]:
        others = self._node.count_publishers(self.topic) - 1
        if others > 0 and self._echo is None:
            self._echo = Inbox(self._node, self.publisher.msg_type, self.topic, 20)
        taken = self._echo.take_with_details() if self._echo else []
        heard = (details for message, details in taken if repr(message) not in self._own)
        return others, [details.get("publication_sequence_number") or 0 for details in heard]

    def stop_listening(self) -> None:
        if self._echo is not None:
            self._echo.close()
            self._echo = None

    def report_yielding(self) -> None:
        self._node.get_logger().warning(
            f"Another publisher has {self.topic}, so this node sends nothing more."
        )

    def close(self) -> None:
        """Leave the graph."""
        self.stop_listening()
        self._node.destroy_publisher(self.publisher)

    def _nanoseconds(self) -> int:
        """Zero asks ros2_control to stamp a command as it arrives."""
        if self._stamp == "zero":
            return 0
        clock = self._clock.now().nanoseconds
        if self._stamp == "node":
            return clock
        return min(self._states.stamp_at(time.monotonic(), clock / 1e9), (2**31 - 1) * 10**9)
