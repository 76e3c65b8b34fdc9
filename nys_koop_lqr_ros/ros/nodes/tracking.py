"""The topics on which a controller shows how well it follows."""

from collections.abc import Sequence

from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64

from ...runtime.model_law import ModelLaw
from ..messages.writers import channel_writer


class TrackingTopics:
    """Each is filled only while it has a subscriber."""

    def __init__(self, node: Node) -> None:
        self._clock, self._norm = node.get_clock(), Float64()
        self._norms = node.create_publisher(Float64, "~/tracking_error", 10)
        self._publishers = [
            node.create_publisher(JointState, f"~/tracking/{name}", 100)
            for name in ("reference", "state", "error")
        ]

    def name(self, channels: Sequence[str]) -> None:
        """Take the channels of a new configuration."""
        self._writer = channel_writer(channels)

    def publish(self, law: ModelLaw, stamp: int) -> None:
        """Show the state that was just answered, under its `stamp` in ns or else the node's."""
        x = law.seen
        if self._norms.get_subscription_count():
            self._norm.data = law.error
            self._norms.publish(self._norm)
        for index, publisher in enumerate(self._publishers):
            if publisher.get_subscription_count():
                target, header = law.shown(law.target), self._writer.message.header
                stamp = stamp or self._clock.now().nanoseconds
                header.stamp.sec, header.stamp.nanosec = divmod(
                    min(stamp, 2**31 * 10**9 - 1), 10**9
                )
                self._writer.write((target, x, target - x)[index])
                publisher.publish(self._writer.message)
