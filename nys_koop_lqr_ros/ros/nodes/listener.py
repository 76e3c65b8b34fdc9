"""Hearing what others publish on the command topic."""

from collections import deque
from typing import Any

from rclpy.node import Node

from .inbox import Inbox


class CommandListener:
    """The `Listener` of `Rivals`. Used under the supervisor's lock."""

    def __init__(self, node: Node, publisher: Any) -> None:
        self._node, self._type, self.topic = node, publisher.msg_type, publisher.topic_name
        self._inbox: Inbox | None = None
        self._own: deque[str] = deque(maxlen=200)
        self.sent = 0

    @property
    def listening(self) -> bool:
        """Whether the node itself is among the topic's subscribers."""
        return self._inbox is not None

    def note_own(self, message: Any) -> None:
        """Remember a message that the node publishes, since it will hear that too."""
        self.sent += 1
        if self._inbox is not None:
            self._own.append(repr(message))

    def listen(self) -> tuple[int, list[int]]:
        others = self._node.count_publishers(self.topic) - 1
        if others > 0 and self._inbox is None:
            self._inbox = Inbox(self._node, self._type, self.topic, 20)
        taken = self._inbox.take_with_details() if self._inbox else []
        heard = (details for message, details in taken if repr(message) not in self._own)
        return others, [details.get("publication_sequence_number") or 0 for details in heard]

    def close(self) -> None:
        if self._inbox is not None:
            self._inbox.close()
            self._inbox = None

    def report_yielding(self) -> None:
        self._node.get_logger().warning(
            f"Another publisher has {self.topic}, so this node sends nothing more."
        )
