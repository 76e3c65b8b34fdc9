"""A subscription that one thread waits on by itself, outside any executor.

An executor rebuilds its wait set from all of a node's services, timers and subscriptions on every
wake-up, and a lifecycle node has many. This keeps one wait set of one entry, through the calls
that `rclpy.wait_for_message` uses in every supported distribution.
"""

from typing import Any

from rclpy.callback_groups import CallbackGroup
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy


class _Unattended(CallbackGroup):
    """A callback group that executors leave alone."""

    def can_execute(self, entity: Any) -> bool:
        return False

    def beginning_execution(self, entity: Any) -> bool:
        return False

    def ending_execution(self, entity: Any) -> None:
        pass


class Inbox:
    """Keeps the last `depth` messages. It is best effort unless `reliable`."""

    def __init__(
        self, node: Node, message_type: Any, topic: str, depth: int, reliable: bool = False
    ) -> None:
        policy = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
        qos = QoSProfile(depth=depth, reliability=policy)
        self.subscription = node.create_subscription(
            message_type, topic, lambda message: None, qos, callback_group=_Unattended()
        )
        self._handle, self._type, self._depth = self.subscription.handle, message_type, depth
        self._node = node
        context: Any = node.context.handle
        self._wait_set = rclpy_implementation.WaitSet(1, 0, 0, 0, 0, 0, context)

    def wait(self, seconds: float) -> None:
        """Return when a message is there, or after `seconds`."""
        self._wait_set.clear_entities()
        self._wait_set.add_subscription(self._handle)
        self._wait_set.wait(int(seconds * 1e9))

    def take(self) -> list[Any]:
        """Return the messages that are there, oldest first."""
        return [message for message, _ in self.take_with_details()]

    def take_with_details(self, raw: bool = False) -> list[Any]:
        """Like `take`, with what the middleware says of each message."""
        messages: list[Any] = []
        while len(messages) < self._depth:
            taken = self._handle.take_message(self._type, raw)
            if taken is None:
                break
            messages.append(taken)
        return messages

    def close(self) -> None:
        """Leave the graph, and free the wait set once no thread waits on it."""
        self._wait_set.destroy_when_not_in_use()
        self._node.destroy_subscription(self.subscription)
