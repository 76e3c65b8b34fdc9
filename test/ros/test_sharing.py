"""Other publishers on the node's topics."""

import os
import signal

import pytest
from ros_rig import array, joints, start_controller

# isort: split
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

COMMANDS, STATE, OTHERS = "koopman_controller/commands", joints([0.5, 0.5]), 77.0
SAFE = {"on_fault": "constant", "fault_command": 0.125}


def own(peer):
    return [value for value in peer.values() if value != OTHERS]


def rival_of(rig, peer):
    rival = rig.node.create_publisher(Float64MultiArray, COMMANDS, 10)
    rig.wait(lambda: peer.report()["command_publishers"] == "2")
    return rival


def test_a_node_that_never_commanded_publishes_nothing(rig, model):
    peer = start_controller(rig, model, **SAFE)
    assert peer.transition("deactivate") and peer.transition("activate")
    peer.send_until(lambda: peer.report()["status"] == "fault", joints([0, 40]))
    peer.process.terminate()
    assert rig.exit_status(peer.process) == 0
    rig.wait(lambda: not rig.node.count_publishers(COMMANDS))
    assert not peer.commands and "Nothing was commanded" in rig.log()


def test_the_safe_command_is_repeated_until_another_controller_appears(rig, model):
    lossy = rig.listen(Float64MultiArray, COMMANDS, qos_profile_sensor_data)
    peer = start_controller(rig, model, **SAFE)
    peer.ask(STATE)
    peer.send_until(lambda: len(lossy) > 12, joints([0, 40]))
    assert set(peer.values(1)) == {0.125}
    rival_of(rig, peer)
    rig.wait_log("sends nothing more")
    sent = peer.settle()
    peer.process.terminate()
    assert rig.exit_status(peer.process) == 0
    rig.wait(lambda: rig.node.count_publishers(COMMANDS) == 1)
    assert len(peer.commands) == sent


def test_it_waits_for_a_busy_publisher_starts_beside_an_idle_one_and_gives_way(rig, model):
    peer = start_controller(rig, model, **SAFE)
    rival = rival_of(rig, peer)

    def both(state=STATE):
        rival.publish(array([OTHERS]))
        peer.states.publish(state)

    rig.wait(lambda: "another controller is commanding" in peer.report()["message"], both)
    assert not own(peer) and "Another publisher is on" in rig.log()
    peer.send_until(lambda: own(peer), STATE)
    assert "another publisher is on" in peer.wait_status("running")["message"]
    peer.send_until(lambda: own(peer)[-10:] == [0.125] * 10, joints([0, 40]))
    rig.wait_log("sends nothing more", both)
    assert peer.settle() and peer.report()["status"] == "fault"


@pytest.mark.skipif(os.environ.get("ROS_DISTRO") == "humble", reason="messages are not numbered")
def test_it_steps_back_from_a_controller_that_it_discovers_late(rig, model):
    peer = start_controller(rig, model, **SAFE)
    peer.ask(STATE)
    peer.process.send_signal(signal.SIGSTOP)
    rival = rig.node.create_publisher(Float64MultiArray, COMMANDS, 1)
    for _ in range(500):
        rival.publish(array([OTHERS]))
    peer.process.send_signal(signal.SIGCONT)
    rig.wait_log("sends nothing more", lambda: rival.publish(array([OTHERS])))
    rig.wait(
        lambda: "another controller is commanding" in peer.report()["message"],
        lambda: (rival.publish(array([OTHERS])), peer.states.publish(STATE)),
    )
    assert len(own(peer)) == 1


def test_it_starts_against_another_controller_if_told_to(rig, model):
    peer = start_controller(rig, model, allow_other_publishers=True)
    rival = rival_of(rig, peer)
    rig.wait(
        lambda: own(peer), lambda: (rival.publish(array([OTHERS])), peer.states.publish(STATE))
    )
    assert "Not starting" not in rig.log()


def test_a_second_source_is_named_only_if_it_disagrees(rig, model):
    peer = start_controller(rig, model)
    other = rig.publisher(JointState, "koopman_controller/measured_state")

    def send(message):
        return lambda: (peer.ask(STATE), other.publish(message))

    rig.wait(lambda: int(peer.report()["commands"]) > 250, send(STATE))
    assert "different values" not in rig.log()
    rig.wait_log("give different values for x2.", send(joints([0.5, 0.0])))
    rig.wait(lambda: "different values" in peer.report()["message"], send(joints([0.5, 0.0])))
    assert peer.report()["faults"] == "0"
