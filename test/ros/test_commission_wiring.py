"""Finding a robot on the graph, and commanding it, over DDS."""

import math
import threading
import time
from contextlib import closing

import numpy as np
import pytest
from ros_rig import array, joints

# isort: split
import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.executors import SingleThreadedExecutor
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray

from nys_koop_lqr_ros import NysKoopError, Trajectory
from nys_koop_lqr_ros.ros.commission import graph as graph_module
from nys_koop_lqr_ros.ros.commission.box import fit_box
from nys_koop_lqr_ros.ros.commission.controllers import find_target, target_warnings
from nys_koop_lqr_ros.ros.commission.description import read_description
from nys_koop_lqr_ros.ros.commission.flags import Flags, nearest
from nys_koop_lqr_ros.ros.commission.robot import TopicRobot
from nys_koop_lqr_ros.ros.commission.wiring import find_wiring
from nys_koop_lqr_ros.runtime.periods import nominal_period, thinned_period
from nys_koop_lqr_ros.runtime.settings import ControllerSettings


class Cell:
    """Forward controllers, and the joints a and b, which are at once where they are sent.

    Their states wrap at ±π, have zeros for velocities, and are stamped at 500 Hz.
    """

    def __init__(self, rig):
        self.rig, self.pose, self.stamp, self.spoil = rig, np.array([3.1, 0.0]), 1.0, lambda m: m
        self.sent, self.nodes, self.open = [], [], True
        self.executor = SingleThreadedExecutor(context=rig.context)
        self.states = rig.node.create_publisher(JointState, "joint_states", 10)
        self.thread = threading.Thread(target=self._run, daemon=True)
        self.graph = graph_module.Graph(rig.context)

    def start(self, **controllers):
        for name, interface in controllers.items():
            node = rclpy.create_node(name, namespace=self.rig.namespace, context=self.rig.context)
            node.declare_parameters("", [("joints", ["b", "a"]), ("interface_name", interface)])
            node.declare_parameter("constraints.a.trajectory", 0.2)
            node.create_subscription(Float64MultiArray, "~/commands", self._obey, 10)
            self.executor.add_node(node)
            self.nodes.append(node)
        self.thread.start()

    def flags(self, **given):
        return Flags(**{"span": 0.3, "namespace": self.rig.namespace} | given)

    def _obey(self, message):
        self.sent.append(message.data[::-1])
        self.pose = np.array(self.sent[-1])

    def _run(self):
        while self.open:
            self.executor.spin_once(timeout_sec=0.002)
            self.stamp += 0.002
            wrapped = (self.pose + math.pi) % math.tau - math.pi
            if message := self.spoil(joints(wrapped, "ab", self.stamp, velocity=[0.0, 0.0])):
                self.states.publish(message)

    def close(self):
        self.open = False
        self.thread.join(10)
        for executor in (self.executor, self.graph.executor):
            executor.shutdown()
        for node in (*self.nodes, self.graph.node):
            node.destroy_node()


@pytest.fixture
def cell(rig):
    with closing(Cell(rig)) as made:
        yield made


def test_several_controllers_are_listed_and_one_of_efforts_names_the_manual_route(cell):
    cell.start(left="position", right="position", pushing="effort")
    with pytest.raises(NysKoopError, match="several") as refusal:
        find_target(cell.graph, cell.flags())
    lines = [line.split()[:2] for line in str(refusal.value).splitlines()[1:]]
    space = cell.rig.namespace
    assert lines == [["--command-topic", f"{space}/{name}/commands"] for name in ("left", "right")]
    assert find_target(cell.graph, cell.flags(command_topic=lines[1][1])).joints == ("b", "a")
    with pytest.raises(NysKoopError, match=r"training\.md"):
        find_target(cell.graph, cell.flags(command_topic="pushing/commands"))


def test_a_silent_manager_leaves_the_activity_unknown_and_an_idle_ur_needs_its_program(cell):
    cell.start(scaled_joint_trajectory_controller="position", controller_manager="")
    controller, manager = cell.nodes
    controller.declare_parameter("update_rate", 0)
    manager.declare_parameter("update_rate", 150)
    reports = manager.create_publisher(DiagnosticArray, "/diagnostics", 1)
    target = find_target(cell.graph, cell.flags())
    assert target.driver.values["update_rate"] == 150
    assert "unknown whether" in target_warnings(cell.graph, target, 0.01, 0.01)[0]

    idle = KeyValue(key=controller.get_name(), value="inactive")
    report = DiagnosticArray(status=[DiagnosticStatus(name="Controllers Activity", values=[idle])])
    manager.create_timer(0.1, lambda: reports.publish(report))
    with pytest.raises(NysKoopError, match="Start the External Control program"):
        find_target(cell.graph, cell.flags())


def test_a_fast_stream_is_thinned_a_joint_is_unwrapped_and_faults_are_named(cell):
    cell.start(scaled_joint_trajectory_controller="position")
    slider = cell.rig.node.create_publisher(Float64, ControllerSettings.speed_scaling_topic, 1)
    cell.rig.node.create_timer(0.1, lambda: slider.publish(Float64(data=50.0)))
    flags = cell.flags(speed=3.0, description="none")
    earlier = Trajectory([[0, -3.1]] * 2, [[0, 0]], 0.01, state_names=("b/position", "a/position"))
    wiring = find_wiring(cell.graph, flags, earlier)
    assert wiring.states == wiring.inputs == ("b/position", "a/position")
    assert wiring.dt == 0.01 and wiring.room["speed"].tolist() == [2, 2]  # as for a UR
    assert "scaling is 50%" in wiring.warnings[0]
    assert "over 0.1 s" in wiring.warnings[1] and "constraints.a.trajectory" in wiring.warnings[1]

    with closing(TopicRobot(cell.graph, wiring)) as robot:
        robot.wait_for_turn()
        start, times = robot.read(), []
        assert start[1] == pytest.approx(3.1 - math.tau)  # on the earlier log's turn
        for u in np.linspace(start, start + 0.2, 40):
            robot.step(u)
            times.append(robot.time)
        cell.rig.wait(lambda: len(cell.sent) == 40)
        assert robot.read() == pytest.approx(u) and cell.sent[-1][0] == pytest.approx(3.3)
        assert np.median(np.diff(times)) == pytest.approx(0.01)

    for spoil, words in (
        (lambda message: None, "no valid state"),
        (lambda message: joints([math.nan, 0], "ab", cell.stamp), "NaN"),
        (lambda message: joints([0, 0], "ab", cell.frozen), "frozen"),
    ):
        with closing(TopicRobot(cell.graph, wiring)) as robot:
            u = robot.read()
            cell.frozen, cell.spoil = cell.stamp + 0.5, spoil
            with pytest.raises(NysKoopError, match=words):
                for _ in range(1000):
                    robot.step(u)
        cell.spoil = lambda message: message

    with closing(TopicRobot(cell.graph, wiring)) as robot:
        other, u = cell.rig.publisher(Float64MultiArray, wiring.command_topic), robot.read()
        with pytest.raises(NysKoopError, match=r"Another publisher commands on .*: test"):
            for _ in range(1000):
                other.publish(array([0.1, 0.1]))
                robot.step(u)
        time.sleep(0.1)
        count = len(cell.sent)
        with pytest.raises(NysKoopError):
            robot.step(u)
    assert len(cell.sent) == count


def test_a_description_gives_the_limits_that_it_knows():
    urdf = """<robot>
      <joint name="a" type="revolute"><limit lower="-1" upper="2" velocity="3"/>
        <safety_controller soft_lower_limit="-0.9" soft_upper_limit="2.5"/></joint>
      <joint name="b" type="continuous"><limit lower="-1" upper="1" velocity="4"/></joint>
      <joint name="c" type="revolute"><limit lower="0" upper="0" velocity="0"/></joint>
      <ros2_control><joint name="a"/></ros2_control></robot>"""
    read, inf = read_description("/robot_description", urdf, "abcd"), math.inf
    assert read.lower.tolist() == [-0.9, -inf, -inf, -inf] and read.upper[:2].tolist() == [2, inf]
    assert read.speed.tolist() == [3, 4, inf, inf]
    for broken in (urdf[:-3], urdf.replace('"2"', '"${top}"'), urdf.replace('"2"', '"nan"')):
        with pytest.raises(NysKoopError, match="--description none"):
            read_description("/robot_description", broken, "a")


def test_a_span_in_degrees_and_a_pose_that_flickers_are_refused():
    urdf = '<robot><joint name="a" type="revolute"><limit velocity="1"/></joint></robot>'
    arm, names = read_description("/robot_description", urdf, "a"), ("a/position",)
    with pytest.raises(NysKoopError, match=r"degrees, give 0\.52"):
        fit_box(Flags(span=30.0), names, arm, [np.zeros(9)], "/joint_states")
    with pytest.raises(NysKoopError, match="joint_state_publisher"):
        fit_box(Flags(span=0.3), names, arm, [np.array([1.0, 0.0, 1.0])], "/joint_states")
    limits, angles = fit_box(Flags(span=1.0), names, arm, [np.array([3.1415, -3.1415])], "/a")
    assert angles == names and limits["speed"] == [0.5]


def test_topics_in_the_controllers_namespace_come_first():
    topics = dict.fromkeys(["/joint_states", "/left/joint_states", "/right/joint_states"])
    assert list(nearest(topics, "/left/arm/commands")) == ["/left/joint_states"]
    assert len(nearest(topics, "/arm/commands")) == 3


@pytest.mark.parametrize(
    ("rate", "dt"), [(1000, 0.01), (500, 0.01), (125, 0.008), (62.5, 0.016), (30, 1 / 30)]
)
def test_a_rate_is_told_through_jitter_and_lost_states(rate, dt):
    rng = np.random.default_rng(0)
    times = (np.arange(int(1.5 * rate)) + rng.normal(0, 0.1, int(1.5 * rate))) / rate
    period = nominal_period(times[rng.random(len(times)) > 0.1])
    assert period == pytest.approx(1 / rate) and thinned_period(period) == pytest.approx(dt)
    with pytest.raises(NysKoopError, match="whole multiple"):
        thinned_period(period, 2.5 * period)
