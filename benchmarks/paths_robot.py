"""A rig as a robot in real time, with koopman_controller in a process of its own."""

import gc
import os
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from nys_koop_lqr_ros.base.arrays import Array
from nys_koop_lqr_ros.ros.isolation import private_namespace
from nys_koop_lqr_ros.ros.messages.writers import JointWriter
from nys_koop_lqr_ros.ros.nodes.inbox import Inbox
from nys_koop_lqr_ros.ros.startup.children import child, node_command

START_DEADLINE = 120.0


@dataclass(frozen=True)
class Run:
    """Each step's true pose, and the seconds until its command came, or ∞ if it missed its period.

    Steps at which the robot's own process was late, and the next, have no delay: the node rightly
    answers its prediction for those.
    """

    poses: Array
    delays: Array


def stamp(message: Any, nanoseconds: int) -> Any:
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(nanoseconds, 10**9)
    return message


class Robot:
    """It keeps its period whatever the controller does, and its last command if none comes."""

    def __init__(self, stack: ExitStack, rig: Any, model: Path) -> None:
        self.rig, self.namespace = rig, private_namespace()
        node = rclpy.create_node("robot", namespace=self.namespace)
        stack.callback(node.destroy_node)
        self._states = node.create_publisher(JointState, "koopman_controller/measured_state", 1)
        self.references = node.create_publisher(JointState, "koopman_controller/reference", 10)
        self.paths = node.create_publisher(JointTrajectory, "koopman_controller/trajectory", 1)
        self._inbox = Inbox(node, Float64MultiArray, "koopman_controller/commands", 10)
        stack.callback(self._inbox.close)
        self._writer, self._x, self._u = JointWriter(rig.states), rig.reset(rig.home), rig.home
        self.log = model.with_name(f"{self.namespace[1:]}.txt")
        parameters = {"model": model, "command_interface": "position", "state_timeout": 600}
        command = node_command("controller", self.namespace, parameters)
        self.process = stack.enter_context(child(command, os.environ, self.log))
        self.next_stamp, deadline = time.time_ns(), time.monotonic() + START_DEADLINE
        while np.isinf(self.run(0.5).delays).all() or not self.paths.get_subscription_count():
            if self.process.poll() is not None or time.monotonic() > deadline:
                sys.exit(f"The node did not answer:\n{self.log.read_text()}")
        self.run(2.0)
        stack.callback(self._show_warnings, len(self.log.read_text()))

    def _show_warnings(self, since: int) -> None:
        """A path that the node gave up would otherwise show only as a large error."""
        for line in self.log.read_text()[since:].splitlines():
            if line.startswith(("[WARN]", "[ERROR]")):
                print(line, file=sys.stderr)

    def run(self, seconds: float, act: Callable[[int], object] = int) -> Run:
        """Step on from `next_stamp`. `act` is called with each step, once its command has come."""
        rig, steps = self.rig, round(seconds / self.rig.dt)
        poses, delays = np.empty((steps, rig.n)), np.full(steps, np.inf)
        stalled = np.zeros(steps, bool)
        gc.disable()
        for step in range(steps):
            for message in self._inbox.take():  # late ones, or answers to predicted states
                self._u = np.array(message.data)
            if time.time_ns() - self.next_stamp > 0.4e9 * rig.dt:
                stalled[step : step + 2] = True
            self._writer.write(self._x)
            sent, poses[step], acted = time.perf_counter(), rig.truth[: rig.n], False
            self._states.publish(stamp(self._writer.message, self.next_stamp))
            self.next_stamp += round(rig.dt * 1e9)
            while (left := (self.next_stamp - time.time_ns()) / 1e9) > 0 or not acted:
                self._inbox.wait(
                    left if acted else max(left, sent + rig.dt - time.perf_counter(), 0)
                )
                for message in self._inbox.take():
                    self._u = np.array(message.data)
                    delays[step] = min(delays[step], time.perf_counter() - sent)
                if not acted:
                    acted = True
                    act(step)
            self._x = rig.step(self._u)
        gc.enable()
        return Run(poses, delays[~stalled])

    def peak_memory(self) -> float:
        """Return the node's peak resident memory in MB."""
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
