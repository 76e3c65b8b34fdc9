"""Other publishers on the command topic, and whether they are commanding.

A publisher may be idle, as a teleoperation node mostly is, so the graph alone does not tell. While
the node is not in control it listens to the topic, if anyone else can publish there.
"""

import math
import random
from collections import deque
from typing import Any

from rclpy.node import Node

from .inbox import Inbox

QUIET = 1.5, 2.0
"""Seconds of silence before a start, drawn from this span so that two nodes do not start as one."""
HEAD_START = 100
"""Messages by which a publisher must be ahead of this node to have been there first."""
GLANCE = 0.1  # s between two looks while the node is in control


class Rivals:
    """Used under the supervisor's lock."""

    def __init__(self, node: Node, publisher: Any) -> None:
        self._node, self._type, self._topic = node, publisher.msg_type, publisher.topic_name
        self._inbox: Inbox | None = None
        self._own: deque[str] = deque(maxlen=200)
        self._others: int | None = None
        self._heard = self._since = self._looked = -math.inf
        self._number = 0  # that of the first message heard from another, by its publisher's count
        self.sent = 0
        self._quiet = random.uniform(*QUIET)

    @property
    def listening(self) -> bool:
        """Whether the node itself is among the topic's subscribers."""
        return self._inbox is not None

    def note_own(self, message: Any) -> None:
        """Remember a message that the node publishes, since it will hear that too."""
        self.sent += 1
        if self._inbox is not None:
            self._own.append(repr(message))

    def look(self, now: float) -> tuple[bool, bool]:
        """Return whether a publisher has appeared since the last look, and whether one has sent."""
        before, self._others = self._others, self._node.count_publishers(self._topic) - 1
        if self._others > 0 and self._inbox is None:
            self._inbox, self._since = Inbox(self._node, self._type, self._topic, 20), now
        taken = self._inbox.take_with_details() if self._inbox else []
        heard = [details for message, details in taken if repr(message) not in self._own]
        if heard:
            self._heard = now
            self._number = self._number or heard[0].get("publication_sequence_number") or 0
        self._looked = now
        return before is not None and self._others > max(before, 0), bool(heard)

    def was_there_first(self, now: float) -> bool:
        """Whether a controller that DDS was slow to discover has commanded for longer."""
        due = now - self._looked > GLANCE
        return due and self.look(now)[1] and self._number > self.sent + HEAD_START

    def objection(self, now: float, states: bool) -> str:
        """Say why the node must not start. A controller can be heard only while `states` come."""
        if not states:
            self._since = now
        if not self._others or now - max(self._since, self._heard) > self._quiet:
            return ""
        if now - self._heard > self._quiet:
            return f"listening whether the other publisher on {self._topic} is commanding"
        return (
            f"another controller is commanding on {self._topic}. Stop it, or set "
            "allow_other_publishers"
        )

    def close(self) -> None:
        """Stop listening, which would cost each command time."""
        self._others, self._number = None, 0
        if self._inbox is not None:
            self._inbox.close()
            self._inbox = None
