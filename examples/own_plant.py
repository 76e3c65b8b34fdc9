"""Your own plant, from a CSV file to the node, with no `ros2` command. It needs rclpy.

    python own_plant.py [SET_POINT [START]]

Both are angles in rad, from −0.8 to 0.8. It writes its files where it is run.
"""

import os
import subprocess
import sys
import time

import numpy as np

from nys_koop_lqr_ros import train

DT = 0.02
set_point = float(sys.argv[1]) if len(sys.argv) > 1 else 0.5
start = float(sys.argv[2]) if len(sys.argv) > 2 else 0.0
if max(abs(set_point), abs(start)) > 0.8:
    sys.exit("The controller is designed for angles from −0.8 to 0.8 rad.")


def step(x, torque):
    """A pendulum on a motor stands in for your machine."""
    speed = x[1] + DT * (torque - 9.81 * np.sin(x[0]) - 2 * x[1])
    return np.array([x[0] + DT * speed, speed])


# 1. A log, in which the command of each row acts until the next row. Yours goes in its place.
rng, x, rows = np.random.default_rng(0), np.zeros(2), []
for index, held in enumerate(np.repeat(rng.uniform(-7, 7, 80), 50)):
    torque = held + rng.uniform(-3, 3)
    rows.append([index * DT, *rng.normal(x, 1e-4), torque])
    x = step(x, torque)
np.savetxt("pendulum.csv", rows, delimiter=",", header="time,angle,speed,torque", comments="")

# 2. A checked controller.
controller = train(
    "pendulum.csv",
    state="angle,speed",
    input="torque",
    tolerated_error={"angle": 0.3, "speed": 2},
    input_limit=10,
    reference_min={"angle": -0.8},
    reference_max={"angle": 0.8},
    output="pendulum.npz",
)
if controller.check.verdict != "passed":
    sys.exit(controller.check.summary)

# 3. The plant on ROS. This rehearsal stays on this computer, in a namespace of its own.
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
NAMESPACE = f"/pendulum_{os.getpid()}"

import rclpy  # noqa: E402
from rclpy.node import Node  # noqa: E402
from std_msgs.msg import Float64MultiArray  # noqa: E402


class Pendulum(Node):
    """All that the controller needs of a driver: a state in each period, and a way to command."""

    def __init__(self):
        super().__init__("pendulum", namespace=NAMESPACE)
        self.x, self.torque, self.commands = np.array([start, 0.0]), 0.0, 0
        self.states = self.create_publisher(
            Float64MultiArray, "koopman_controller/measured_state", 1
        )
        self.create_subscription(Float64MultiArray, "koopman_controller/commands", self.obey, 1)
        self.create_timer(DT, self.tick)

    def obey(self, message):
        self.torque = message.data[0]
        self.commands += 1

    def tick(self):
        if self.commands:  # Its brake holds until the first command.
            self.x = step(self.x, self.torque)
        self.states.publish(Float64MultiArray(data=self.x.tolist()))


def spin_until(done, seconds):
    deadline = time.monotonic() + seconds
    while not done():
        if node.poll() is not None or time.monotonic() > deadline:
            sys.exit("The controller does not answer. Its log above says why.")
        rclpy.spin_once(plant, timeout_sec=DT)


# 4. The node, which a shell knows as `koopman_controller`, and a set point for it.
rclpy.init(args=[])
plant = Pendulum()
reference = plant.create_publisher(Float64MultiArray, "koopman_controller/reference", 1)
arguments = f"--ros-args -r __ns:={NAMESPACE} -p model:=pendulum.npz -p state_type:=array"
arguments += " -p initial_reference:=measured -p state_timeout:=1.0"
node = subprocess.Popen(
    [sys.executable, "-m", "nys_koop_lqr_ros.ros.controller_node", *arguments.split()]
)
try:
    # A message that is sent before the node has subscribed is lost.
    spin_until(lambda: plant.commands > 25 and reference.get_subscription_count(), 300)
    reference.publish(Float64MultiArray(data=[set_point, 0.0]))
    last = plant.commands + round(4 / DT)
    spin_until(lambda: plant.commands >= last, 30)
finally:
    node.terminate()
    node.wait(30)
    rclpy.try_shutdown()
print(f"Final error: {abs(plant.x[0] - set_point):.5f}")
