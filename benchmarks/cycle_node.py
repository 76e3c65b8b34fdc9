"""The control thread's real turn for `cycle`, from taking a state over DDS to publishing."""

import os
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from unittest.mock import patch

import rclpy
from sensor_msgs.msg import JointState

from nys_koop_lqr_ros.base.arrays import Array
from nys_koop_lqr_ros.ros.isolation import private_environment, private_namespace
from nys_koop_lqr_ros.ros.messages.readers import JointReader
from nys_koop_lqr_ros.ros.messages.writers import JointWriter, make_writer
from nys_koop_lqr_ros.ros.nodes import control_thread
from nys_koop_lqr_ros.ros.nodes.inbox import Inbox
from nys_koop_lqr_ros.ros.nodes.tracking import TrackingTopics
from nys_koop_lqr_ros.runtime.supervisor import Cycle
from nys_koop_lqr_ros.runtime.tracker import Tracker

from .paths_robot import stamp


class PlayedClock:
    """What the control thread sees of the module `time`."""

    now = 0.0

    def monotonic(self) -> float:
        return self.now


def node_turn(
    steering: Tracker, stack: ExitStack
) -> Callable[[Array | None, float], tuple[Cycle, float]]:
    """Return a `Turn` of a `Loop` that has no thread of its own. It lasts until `stack` closes."""
    logs = stack.enter_context(tempfile.TemporaryDirectory())
    environment = private_environment() | {"ROS_LOG_DIR": logs}
    stack.enter_context(patch.dict(os.environ, environment, clear=True))
    clock = stack.enter_context(patch.object(control_thread, "time", PlayedClock()))
    rclpy.init(args=[])
    stack.callback(rclpy.shutdown)
    node = rclpy.create_node("koopman_controller", namespace=private_namespace())
    stack.callback(node.destroy_node)
    settings, (states, inputs) = steering.setup.settings, steering.channels
    tracking = TrackingTopics(node)
    tracking.follow(steering)
    messages = JointReader(states, False), make_writer(settings, inputs, len(states))
    plan = node.create_guard_condition(lambda: None).trigger
    loop = control_thread.Loop(
        node, settings, steering.supervisor, *messages, tracking.publish, plan
    )
    commands = Inbox(node, loop.outbox.publisher.msg_type, loop.outbox.topic, 1)
    stack.callback(loop.inbox.close)
    stack.callback(commands.close)
    publisher = node.create_publisher(JointState, "~/measured_state", 1)
    writer = JointWriter(states)

    def turn(x: Array | None, now: float) -> tuple[Cycle, float]:
        clock.now = now
        commands.take()
        if x is not None:
            writer.write(x)
            publisher.publish(stamp(writer.message, round(now * 1e9)))
            loop.inbox.wait(1.0)
        start = time.perf_counter()
        cycle = loop._turn()
        return cycle, time.perf_counter() - start

    return turn
