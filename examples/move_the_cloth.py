"""Move a cloth's lower corners, under the controller that docs/cloth.md starts. It needs rclpy."""

import sys
import time

import rclpy
from builtin_interfaces.msg import Duration
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

CORNERS = ["points[0].y", "points[7].y"]
WANTED = [0.78, 0.78]  # m. The controller is designed for 0.74 to 0.82.


def spin_for(seconds):
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        rclpy.spin_once(node, timeout_sec=0.1)


rclpy.init()
node = rclpy.create_node("move_the_cloth")
states = []
node.create_subscription(JointState, "koopman_controller/tracking/state", states.append, 1)
paths = node.create_publisher(JointTrajectory, "koopman_controller/trajectory", 1)
deadline = time.monotonic() + 120
while not (states and paths.get_subscription_count()):
    if time.monotonic() > deadline:
        sys.exit("koopman_controller is not running. Start it as docs/cloth.md shows.")
    rclpy.spin_once(node, timeout_sec=0.1)

spin_for(3)  # A controller that has just started first brings the cloth to rest.
point = JointTrajectoryPoint(positions=WANTED, time_from_start=Duration(sec=3))
paths.publish(JointTrajectory(joint_names=CORNERS, points=[point]))
spin_for(7)
reached = dict(zip(states[-1].name, states[-1].position, strict=True))
print("The corners are at y =", *(f"{reached[name]:.3f}" for name in CORNERS))
