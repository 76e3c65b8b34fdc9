"""The topics on which a controller shows how well it follows."""

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64

from ...runtime.steering import Steering
from ...runtime.supervisor import Sample
from ..messages.writers import channel_writer


class TrackingTopics:
    """The publishers of a steering's error. Each is filled only while it has a subscriber."""

    def __init__(self, node: Node) -> None:
        self._clock, self._norm = node.get_clock(), Float64()
        self._norms = node.create_publisher(Float64, "~/tracking_error", 10)
        self._publishers = [
            node.create_publisher(JointState, f"~/tracking/{name}", 100)
            for name in ("reference", "state", "error")
        ]

    def follow(self, steering: Steering) -> None:
        """Take a new configuration."""
        self._steering, self._writer = steering, channel_writer(steering.channels[0])

    def publish(self, sample: Sample) -> None:
        """Show a state, under its stamp or else the node's."""
        x, stamp = sample.state, sample.stamp
        if self._norms.get_subscription_count():
            self._norm.data = float(np.linalg.norm(self._steering.shown_target() - x))
            self._norms.publish(self._norm)
        for index, publisher in enumerate(self._publishers):
            if publisher.get_subscription_count():
                target, header = self._steering.shown_target(), self._writer.message.header
                stamp = stamp or self._clock.now().nanoseconds
                header.stamp.sec, header.stamp.nanosec = divmod(
                    min(stamp, 2**31 * 10**9 - 1), 10**9
                )
                self._writer.write((target, x, target - x)[index])
                publisher.publish(self._writer.message)
