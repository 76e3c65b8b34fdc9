"""The baseline: an ordinary rclpy node that answers each state and computes nothing."""

from contextlib import suppress

import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState, PointCloud2
from std_msgs.msg import Float64MultiArray


def main() -> None:
    rclpy.init()
    node = rclpy.create_node("koopman_controller")
    joints = node.declare_parameter("state_type", "joint_state").value == "joint_state"
    answer = Float64MultiArray(data=[0.0] * node.declare_parameter("inputs", 1).value)
    publisher = node.create_publisher(Float64MultiArray, "~/commands", 10)

    def echo(message: JointState | PointCloud2) -> None:
        if joints:
            answer.data[0] = message.position[0]
        publisher.publish(answer)

    qos = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
    node.create_subscription(JointState if joints else PointCloud2, "~/measured_state", echo, qos)
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)


if __name__ == "__main__":
    main()
