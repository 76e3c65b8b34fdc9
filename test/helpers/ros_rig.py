"""Real node processes, and a node in the test's process to talk to them over real DDS."""

import os
import threading
import time
from collections import defaultdict
from contextlib import ExitStack, suppress
from importlib.util import find_spec

import numpy as np
import pytest
from forked import forked_child

from nys_koop_lqr_ros.base.resources import config_file
from nys_koop_lqr_ros.logs.dataset import read_dataset
from nys_koop_lqr_ros.logs.options import DataOptions
from nys_koop_lqr_ros.ros.isolation import private_namespace
from nys_koop_lqr_ros.ros.startup.children import child, node_command

if find_spec("rclpy") is None:
    if os.environ.get("NYS_KOOP_REQUIRE_ROS"):
        pytest.fail("NYS_KOOP_REQUIRE_ROS is set, but rclpy is not installed", pytrace=False)
    pytest.skip("rclpy is not installed: source ROS, or install [ros]", allow_module_level=True)

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from lifecycle_msgs.srv import ChangeState
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

DEADLINE = 60.0
QUIET = 1.0  # s without a command, which show that none is coming


def wait_for(condition, act=None, every=0.01, explain=str, deadline=DEADLINE):
    """Return the first true value of `condition`, calling `act` between looks."""
    end = time.monotonic() + deadline
    while not (value := condition()):
        assert time.monotonic() < end, f"Waited in vain.\n{explain()}"
        if act is not None:
            act()
        time.sleep(every)
    return value


def joints(position, names=("x1", "x2"), stamp=0.0, **fields):
    message = JointState(name=list(names), position=[float(x) for x in position], **fields)
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(round(stamp * 1e9), 10**9)
    return message


def array(values):
    return Float64MultiArray(data=[float(value) for value in values])


def trajectory(*points, names="ab", stamp=0):
    """Each point is a time, then its positions, velocities, accelerations and efforts, if any."""
    message = JointTrajectory(joint_names=list(names))
    message.header.stamp.sec = stamp
    for seconds, *fields in points:
        given = zip(("positions", "velocities", "accelerations", "effort"), fields, strict=False)
        point = JointTrajectoryPoint(**{name: list(map(float, each)) for name, each in given})
        due = point.time_from_start
        due.sec, due.nanosec = divmod(round(seconds * 1e9), 10**9)
        message.points.append(point)
    return message


def read_runs(path):
    return read_dataset([path], DataOptions()).runs


class Rig:
    """A namespace of its own. Whatever it starts ends with it."""

    def __init__(self, context, environment, folder):
        self.context, self.environment, self.folder = context, environment, folder
        self.namespace = private_namespace()
        self._stack = ExitStack()
        self._logs = []
        self.node = rclpy.create_node("test", namespace=self.namespace, context=self.context)
        self._executor = SingleThreadedExecutor(context=self.context)
        self._executor.add_node(self.node)
        self._open = True
        self._thread = threading.Thread(target=self._spin, daemon=True)
        self._thread.start()
        self._clients = {}

    def _spin(self):
        while self._open:
            self._executor.spin_once(timeout_sec=0.1)

    def close(self):
        self._stack.close()
        self._open = False
        self._thread.join(DEADLINE)
        self._executor.shutdown()
        self.node.destroy_node()
        assert "Traceback" not in self.log(), self.log()

    def run(self, command, how=child, **environment):
        self._logs.append(self.folder / f"process{len(self._logs)}.txt")
        return self._stack.enter_context(
            how(command, self.environment | environment, self._logs[-1])
        )

    def start(self, node, remap=None, fresh=False, **parameters):
        """Start a node. `fresh` gives it a new interpreter, and diagnostics at 1 Hz."""
        command = node_command(node, self.namespace, parameters, remap)
        return self.run(command, child if fresh else forked_child)

    def start_with(self, config, node, remap=None, fresh=False, **parameters):
        """Start a node on a shipped parameter file, with no timeout of the states."""
        command = node_command(node, self.namespace, parameters | {"state_timeout": 0}, remap)
        first = command.index("--ros-args") + 1
        example = ["--params-file", str(config_file(config))]
        command[first:first] = example
        return self.run(command, child if fresh else forked_child)

    def log(self):
        return "".join(log.read_text() for log in self._logs)

    def wait(self, condition, act=None, **options):
        return wait_for(condition, act, explain=self.log, **options)

    def wait_log(self, text, act=None):
        self.wait(lambda: text in self.log(), act)

    def exit_status(self, process, **options):
        self.wait(lambda: process.poll() is not None, **options)
        return process.returncode

    def listen(self, kind, topic, qos=1000):
        messages = []
        self.node.create_subscription(kind, topic, lambda message: messages.append(message), qos)
        return messages

    def publisher(self, kind, topic, qos=10):
        """Return a publisher, once it has a subscriber."""
        publisher = self.node.create_publisher(kind, topic, qos)
        self.wait(publisher.get_subscription_count)
        return publisher

    def destroy(self, publisher):
        """Do so in the executor's thread, which dies if it meets a handle that has just gone."""
        self.wait(self._executor.create_task(self.node.destroy_publisher, publisher).done)

    def call(self, kind, name, request):
        if name not in self._clients:
            self._clients[name] = self.node.create_client(kind, name)
        self.wait(self._clients[name].service_is_ready)
        # A first response can be lost while the server is still discovering the client.
        for _ in range(6):
            future = self._clients[name].call_async(request)
            with suppress(AssertionError):
                self.wait(future.done, deadline=DEADLINE / 6)
                return future.result()
        pytest.fail(f"No response from {name}.\n{self.log()}")


class Peer:
    """The robot's side of a koopman_controller or koopman_excite in a rig."""

    def __init__(
        self,
        rig,
        state=JointState,
        command=Float64MultiArray,
        name="koopman_controller",
        topics=None,
    ):
        self.rig, self.name, self._topics = rig, name, topics or name
        self.states = rig.node.create_publisher(state, f"{self._topics}/measured_state", 20)
        self.commands = rig.listen(command, f"{self._topics}/commands")
        self._reports = rig.listen(DiagnosticArray, "/diagnostics")
        self._references, self._stamp = None, 1.0

    def connect(self, status="waiting"):
        """Wait until both topics work: the node must count a malformed state, and a subscriber."""
        probe = self.states.msg_type()
        if hasattr(probe, "twist"):
            probe.twist.twist.linear.x = probe.pose.pose.orientation.w = float("nan")

        def ready():
            report = self.report()
            counts = report["dropped_malformed"], report["command_subscribers"]
            return report["status"] == status and not {"", "0"} & set(counts)

        self.rig.wait(ready, lambda: self.states.publish(probe), every=0.05)
        self.rig.wait(lambda: self.rig.node.count_publishers(f"{self._topics}/commands"))
        return self

    def ask(self, message):
        """Send one state and return its answer."""
        before = len(self.commands)
        self.states.publish(message)
        self.rig.wait(lambda: len(self.commands) > before, every=0.001)
        return self.commands[before]

    def values(self, since=0):
        """Return the first value of each command so far."""
        return [command.data[0] for command in self.commands[since:]]

    def settle(self):
        """Wait until no more commands come, and return how many there were."""
        self.rig.wait(self.unanswered)
        return len(self.commands)

    def drive(self, step, x, steps, message=joints, process=None):
        """Run a plant in lockstep with the node, or until `process` ends. Return its states."""

        def ended():
            return process is not None and process.poll() is not None

        states = [np.asarray(x, float)]
        for _ in range(steps):
            self._stamp, before = self._stamp + 0.01, len(self.commands)
            self.states.publish(message(states[-1], stamp=self._stamp))
            self.rig.wait(lambda n=before: len(self.commands) > n or ended(), every=0.0005)
            if len(self.commands) == before:
                break
            states.append(step(states[-1], np.array(self.commands[-1].data)))
        return np.array(states)

    def refer(self, message, until):
        """Send a reference, and wait for `until` in the active one or in the log."""
        if self._references is None:
            self._references = self.rig.publisher(type(message), f"{self.name}/reference")
        self._references.publish(message)
        self.rig.wait(lambda: until in self.report()["reference"] or until in self.rig.log())

    def send_until(self, condition, *messages):
        return self.rig.wait(condition, lambda: [self.states.publish(m) for m in messages])

    def unanswered(self, *messages):
        """Whether messages sent for a second, and two of the node's reports, bring no command."""
        before, reports = len(self.commands), len(self._own_reports())
        end = time.monotonic() + QUIET
        self.send_until(
            lambda: time.monotonic() > end and len(self._own_reports()) >= reports + 2, *messages
        )
        return len(self.commands) == before

    def _own_reports(self):
        own = f"{self.rig.namespace}/{self.name}"
        return [report for report in list(self._reports) if report.status[0].name == own]

    def report(self):
        """Return the newest diagnostics, its values beside `message`, `level` and `seconds`."""
        for report in self._own_reports()[-1:]:
            status, seconds = report.status[0], report.header.stamp.sec
            values = {value.key: value.value for value in status.values}
            return defaultdict(str, values) | {
                "message": status.message,
                "level": status.level,
                "seconds": seconds,
            }
        return defaultdict(str)

    def next_report(self):
        """Return one that was made after now. The very next may be on its way already."""
        reports = len(self._own_reports())
        self.rig.wait(lambda: len(self._own_reports()) > reports + 1)
        return self.report()

    def wait_status(self, status):
        self.rig.wait(lambda: self.report()["status"] == status)
        return self.report()

    def reset(self):
        return self.rig.call(Trigger, f"{self.name}/reset", Trigger.Request())

    def transition(self, label):
        request = ChangeState.Request()
        request.transition.label = label
        return self.rig.call(ChangeState, f"{self.name}/change_state", request).success

    def set(self, name, value):
        request = SetParameters.Request(
            parameters=[Parameter(name, value=value).to_parameter_msg()]
        )
        return self.rig.call(SetParameters, f"{self.name}/set_parameters", request).results[0]


def start_controller(rig, model, state=JointState, command=Float64MultiArray, **parameters):
    """Return a connected Peer of a new controller, whose timeout is off unless given."""
    process = rig.start("controller", model=model, **({"state_timeout": 0} | parameters))
    peer = Peer(rig, state, command)
    peer.process = process
    return peer.connect()
