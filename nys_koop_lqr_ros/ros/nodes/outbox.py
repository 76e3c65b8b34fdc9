"""The command topic: filling, stamping and publishing a message."""

import time
from contextlib import suppress
from typing import Any

from rclpy.duration import Duration
from rclpy.node import Node

from ...base.arrays import Array
from ...runtime.incoming.merging import Merger
from ...runtime.settings import LoopSettings
from ..messages.writers import Writer
from .listener import CommandListener

LINGER = 0.2  # s: some DDS readers discard what they have not yet taken when its writer goes


class Outbox:
    """Publishes what `writer` makes of each command."""

    def __init__(
        self,
        node: Node,
        settings: LoopSettings,
        writer: Writer,
        merger: Merger,
        topic: str = "~/commands",
    ) -> None:
        self.writer, self._merger, self._clock = writer, merger, node.get_clock()
        self._header = getattr(writer.message, "header", None)
        # diff_drive_controller ages a twist by its own clock, which the odometry shows.
        # joint_trajectory_controller starts an unstamped trajectory at once, by any clock.
        stamps = {"twist_stamped": "state", "joint_trajectory": "zero"}
        usual = stamps.get(settings.command_type, "node")
        self._stamp = usual if settings.command_stamp == "auto" else settings.command_stamp
        self._published = False
        self.publisher = node.create_publisher(type(writer.message), topic, 10)
        self.listener = CommandListener(node, self.publisher)

    def send(self, command: Array | None, state: Array | None = None) -> None:
        """Publish a command, if there is one. `state` is the one that it answers."""
        if command is not None and self.writer.write(command, state):
            if self._header is not None:
                stamp = self._header.stamp
                stamp.sec, stamp.nanosec = divmod(self._nanoseconds(), 10**9)
            self.listener.note_own(self.writer.message)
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

    def _nanoseconds(self) -> int:
        """Zero asks ros2_control to stamp a command as it arrives."""
        if self._stamp == "node":
            return self._clock.now().nanoseconds
        timeline = self._merger.timeline
        if self._stamp == "zero" or not timeline.stamp:
            return 0
        since = time.monotonic() - timeline.now
        if timeline.clock is not None:
            since = max(self._clock.now().nanoseconds / 1e9 - timeline.clock, 0.0)
        return min(timeline.stamp + round(since * 1e9), (2**31 - 1) * 10**9)
