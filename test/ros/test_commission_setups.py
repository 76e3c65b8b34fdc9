"""Commissioning against what makers' launch files start, as koopman_plant rehearses it."""

from contextlib import closing

import numpy as np
import pytest
from describing import TWO_LINKS, write
from ros_rig import Peer

# isort: split
from trajectory_msgs.msg import JointTrajectory

from nys_koop_lqr_ros import NysKoopError
from nys_koop_lqr_ros.commissioning.probe import Echoed
from nys_koop_lqr_ros.commissioning.procedure import Commissioning
from nys_koop_lqr_ros.ros.commission.description import read_description
from nys_koop_lqr_ros.ros.commission.flags import Flags
from nys_koop_lqr_ros.ros.commission.graph import Graph
from nys_koop_lqr_ros.ros.commission.robot import TopicRobot
from nys_koop_lqr_ros.ros.commission.sources import Source, choose_source
from nys_koop_lqr_ros.ros.commission.wiring import find_wiring


class Probed(Exception):
    pass


@pytest.fixture
def graph(rig):
    made = Graph(rig.context)
    yield made
    made.executor.shutdown()
    made.node.destroy_node()


def start_arm(rig, **options):
    arm = {"plant": write(rig.folder, TWO_LINKS), "command": "position", "dt": 0.02}
    rig.start("plant", **arm, command_type="joint_trajectory", fast_forward=True, **options)
    rig.wait_log("Simulating")


def found(rig, graph, **flags):
    return find_wiring(graph, Flags(span=0.3, namespace=rig.namespace, **flags))


def probe(rig, graph, wiring, then=lambda: None):
    def progress(label, done, total):
        if done == total:
            then()
            raise Probed

    with closing(TopicRobot(graph, wiring)) as robot:
        robot.wait_for_turn()
        Commissioning(robot, output=rig.folder / "out", span=0.3).run(str, progress)


def test_the_measurements_are_found_beside_an_echo_and_a_gripper_and_the_echo_is_refused(
    rig, graph
):
    start_arm(rig, echo=True, gripper=True)
    wiring = found(rig, graph)
    assert wiring.state_topic == f"{rig.namespace}/koopman_plant/state"
    assert wiring.states == wiring.inputs == ("a/position", "b/position")
    assert wiring.passed_over == [f"{rig.namespace}/joint_states"]
    with pytest.raises(Echoed):
        probe(rig, graph, found(rig, graph, state_topic="joint_states"))


def test_a_humble_arm_beside_a_slow_copy_is_probed_once_it_is_active_and_kept_alive(rig, graph):
    start_arm(rig, open_loop_control=True, copy_rate=10.0, active=False, noise=[1e-5, 1e-3])
    sent = rig.listen(JointTrajectory, "koopman_plant/commands")
    with pytest.raises(NysKoopError, match=r"inactive\)\n.*switch_controllers"):
        found(rig, graph)
    assert Peer(rig, name="koopman_plant", topics="none").set("active", True).successful
    wiring = found(rig, graph)
    assert wiring.state_topic == f"{rig.namespace}/koopman_plant/state" and wiring.dt == 0.02
    assert not (sent or wiring.warnings)

    def rest():
        before = len(sent)
        rig.wait(lambda: len(sent) > before + 60)

    with pytest.raises(Probed):
        probe(rig, graph, wiring, rest)
    assert {message.points[0].time_from_start.nanosec for message in sent} == {0}


def source(topic, publisher, rate, pose, noise=0.0, reads=()):
    poses = list(map(tuple, pose + noise * np.random.default_rng(0).normal(size=(20, 2))))
    return Source(topic, poses, rate, float(noise > 0), [publisher], reads)


BROADCASTER, POSE = "/joint_state_broadcaster", np.array([0.3, -1.0])


@pytest.mark.parametrize(
    ("mock", "heard"),
    [
        (  # a driver that obeys mock hardware, far from the mock's pose
            True,
            [
                source("/measured", "/driver", 200, POSE, reads=["/joint_states"]),
                source("/joint_states", BROADCASTER, 100, 0 * POSE),
                source("/targets", "/driver", 200, 0 * POSE, reads=["/joint_states"]),
            ],
        ),
        (  # no broadcaster, and a copy that is quicker than its source
            False,
            [
                source("/measured", "/driver", 5, POSE),
                source("/joint_states", "/copier", 10, POSE, reads=["/measured"]),
            ],
        ),
        (  # a broadcaster among a copy, a twin, desired states and zeros
            False,
            [
                source("/measured", BROADCASTER, 1000, POSE, 1e-5),
                source("/joint_states", "/copier", 30, POSE, 1e-5, ["/measured"]),
                source("/twin", "/maker", 1001, POSE, 2e-5),
                source("/desired", "/maker", 1000, POSE),
                source("/torques", "/maker", 1000, 0 * POSE, 0.0),
            ],
        ),
        (  # a leader arm with the same joints
            False,
            [source("/measured", BROADCASTER, 100, POSE), source("/lead", "/a", 500, -POSE, 1e-3)],
        ),
    ],
)
def test_the_evidence_chooses_the_measured_topic(mock, heard):
    for order in (heard, heard[::-1]):
        assert choose_source({each.topic: each for each in order}, mock).topic == "/measured"


def test_topics_that_disagree_on_the_pose_are_listed():
    heard = source("/a", "/one", 100, POSE, 1e-4), source("/b", "/other", 50, -POSE, 1e-4)
    with pytest.raises(NysKoopError, match=r"--state-topic /a .*\n.*/b .*50 Hz, from /other"):
        choose_source({each.topic: each for each in heard}, mock=False)


def test_mock_hardware_counts_only_for_its_own_joints():
    urdf = """<robot><ros2_control><hardware><plugin> mock_components/GenericSystem </plugin>
      </hardware><joint name="finger"/></ros2_control></robot>"""
    assert read_description("", urdf, ["finger"]).mock and not read_description("", urdf, "a").mock
