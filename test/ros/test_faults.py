"""Each fault, with real processes over real DDS."""

import math
import signal
import sys
from itertools import count

import pytest
from ros_rig import Peer, array, joints, start_controller

# isort: split
from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from nys_koop_lqr_ros.ros.startup.children import node_command

STATE = joints([0.5, 0.5])
SAFE = {"on_fault": "constant", "fault_command": 0.125}


def left_safe(peer):
    return peer.commands and list(peer.commands[-1].data) == [0.125]


def test_malformed_and_out_of_order_messages_are_dropped_and_counted(rig, model):
    peer = start_controller(rig, model)
    peer.ask(joints([0.5, 0.5], stamp=100))
    probes = int(peer.next_report()["dropped_malformed"])
    malformed = [
        joints([math.nan, 0]),
        joints([0, math.inf]),
        joints([0]),
        joints([0, 0, 0]),
        joints([], velocity=[0.0, 0.0]),
        joints([0, 0], []),
        joints([0, 0, 0], ["x1", "x2", "x1"]),
    ]
    for message in (*malformed, joints([0, 0], stamp=99)):
        peer.states.publish(message)
    rig.wait(lambda: peer.report()["dropped_out_of_order"] == "1")
    assert peer.report()["dropped_malformed"] == str(probes + len(malformed))
    assert peer.unanswered(*malformed) and len(peer.commands) == 1
    assert 1 <= rig.log().count("Dropped") <= 5
    assert peer.ask(joints([0.5, 0.5], stamp=101)).data == peer.commands[0].data


def test_silence_latches_until_reset_but_not_before_the_first_state(rig, model):
    peer = start_controller(rig, model, state_timeout="auto", **SAFE)
    assert peer.unanswered() and peer.report()["status"] == "waiting" and not peer.commands
    peer.ask(STATE)
    peer.send_until(lambda: left_safe(peer), joints([math.nan, 0]))
    report = peer.wait_status("fault")
    assert report["level"] == DiagnosticStatus.ERROR and "state_timeout" in report["message"]
    faulted = len(peer.commands)
    peer.send_until(lambda: len(peer.commands) > faulted + 5, STATE)
    assert peer.transition("deactivate") and peer.transition("activate")
    assert peer.unanswered(STATE) and peer.report()["status"] == "fault"
    assert set(peer.values(1)) == {0.125}
    assert peer.reset().success
    assert peer.ask(STATE).data == peer.commands[0].data


def test_one_joint_going_stale_is_a_fault(rig, model):
    peer = start_controller(rig, model, state_timeout=1, **SAFE)
    first, second = joints([0.5], ["x1"]), joints([0.5], ["x2"])
    peer.send_until(lambda: peer.commands, first, second)
    peer.send_until(lambda: left_safe(peer), first)
    assert "x2" in peer.wait_status("fault")["message"]


@pytest.mark.parametrize("on_fault", ["zero", "hold", "silent"])
def test_a_state_far_from_the_data_is_a_fault(rig, model, on_fault):
    peer = start_controller(rig, model, on_fault=on_fault)
    last = peer.ask(STATE).data[0]
    peer.send_until(lambda: peer.report()["status"] == "fault", joints([0, 40]))
    assert "x2 is 40" in peer.wait_status("fault")["message"]
    expected = {"zero": {0}, "hold": {last}, "silent": set()}[on_fault]
    rig.wait(lambda: set(peer.values(1)) == expected)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_leaves_the_safe_command(rig, model, number):
    if signal.getsignal(signal.SIGHUP) is signal.SIG_IGN and number == signal.SIGHUP:
        pytest.skip("under nohup, the node ignores SIGHUP too")
    peer = start_controller(rig, model, fresh=True, **SAFE)
    peer.ask(STATE)
    peer.send_until(
        lambda: peer.process.send_signal(number) or peer.process.poll() is not None, STATE
    )
    assert peer.process.returncode == 0
    rig.wait(lambda: peer.values()[-5:] == [0.125] * 5)


@pytest.mark.parametrize("broken", ["TrackingTopics.publish", "SteeredNode._on_reference"])
def test_an_exception_in_a_callback_leaves_the_safe_command(rig, model, broken):
    script = f"""
from nys_koop_lqr_ros.ros import controller_node
from nys_koop_lqr_ros.ros.nodes import steered
steered.{broken} = lambda *_: 1 / 0
controller_node.main()
"""
    command = node_command(
        "controller", rig.namespace, {"model": model, "state_timeout": 0, **SAFE}
    )
    process = rig.run([sys.executable, "-c", script, *command[command.index("--ros-args") :]])
    peer = Peer(rig).connect()
    references = rig.publisher(JointState, "koopman_controller/reference")
    peer.ask(STATE)
    assert rig.exit_status(process, act=lambda: references.publish(STATE)) == 1
    rig.wait(lambda: peer.values()[-5:] == [0.125] * 5)
    assert "ZeroDivisionError" in rig.log()


def test_a_model_with_delays_decimates_a_fast_stream_and_stops_on_a_slow_one(rig, make_model):
    peer = start_controller(rig, make_model(delays=1, dt=10.0), **SAFE)
    for second in range(1, 52):
        state = joints([0.5, 0.5], stamp=second)
        peer.ask(state) if second % 10 == 1 else peer.states.publish(state)
    assert len(peer.commands) == 6
    stamps = count(71, 20)
    rig.wait(lambda: left_safe(peer), lambda: peer.ask(joints([0.5, 0.5], stamp=next(stamps))))
    assert "too slowly" in peer.wait_status("fault")["message"]


def test_simulated_time_may_pause_and_jump_back(rig, model):
    peer = start_controller(rig, model, use_sim_time=True, state_timeout=0.5, **SAFE)
    clock = rig.publisher(Clock, "/clock")

    def set_clock(seconds):
        message = Clock()
        message.clock.sec = seconds
        rig.wait(lambda: peer.report()["seconds"] == seconds, lambda: clock.publish(message))

    set_clock(100)
    running = peer.ask(joints([0.5, 0.5], stamp=100)).data
    rig.wait(lambda: peer.values(1) == [0.125] * 5 and "paused" in peer.report()["message"])
    assert peer.ask(joints([0.5, 0.5], stamp=100.01)).data == running
    set_clock(1)
    rig.wait(lambda: peer.values(7) == [0.125] * 5)
    assert peer.ask(joints([0.5, 0.5], stamp=1)).data == running
    assert peer.next_report()["dropped_out_of_order"] == peer.report()["faults"] == "0"
    set_clock(5)
    peer.wait_status("fault")


def test_it_says_why_nothing_is_happening(rig, model):
    peer = start_controller(rig, model)

    def says(text, act=None):
        rig.wait(lambda: text in peer.report()["message"], act)

    says("those named are hip, knee", lambda: peer.states.publish(joints([0, 0], ["hip", "knee"])))
    assert peer.unanswered(joints([math.nan, 0]))
    says("no state is coming")  # and not that the joints just named are unknown
    stamps = count(1)
    says("rate is 1 Hz", lambda: peer.states.publish(joints([0, 0], stamp=next(stamps))))
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    rig.listen(Float64MultiArray, "koopman_controller/commands", latched)
    rig.node.create_publisher(JointState, "koopman_controller/reference", qos_profile_sensor_data)
    says("incompatible QoS with the subscriber")
    says("incompatible QoS with the publisher")
    rig.destroy(peer.states)
    says(f"no publisher on {rig.namespace}/koopman_controller/measured_state")


def test_it_names_a_publisher_of_the_wrong_type(rig, model):
    rig.start("controller", model=model)
    wrong = rig.node.create_publisher(Float64MultiArray, "koopman_controller/measured_state", 1)
    rig.wait_log("has type std_msgs/msg/Float64MultiArray", lambda: wrong.publish(array([0, 0])))
