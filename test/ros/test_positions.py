"""Commands for which zero is a move, and angles that wrap."""

import math
import signal

import pytest
from ros_rig import Peer, array, joints, start_controller
from small_robots import save_controller, servo

# isort: split
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Float64MultiArray

from nys_koop_lqr_ros import load


def near_one_and_a_half(rig, state):
    path = rig.folder / "model.npz"
    return save_controller(path, servo, [state], ["data[0]"], 1.5, 0.5, reference=1.5, q=10.0)


def at(position):
    return joints([position], ["a"])


def test_a_joint_starts_from_its_pose_and_is_held_on_a_fault_and_on_exit(rig):
    peer = start_controller(rig, near_one_and_a_half(rig, "a/position"), command_rate_limit=0.5)
    assert peer.report()["command_interface"] == "position"
    assert peer.ask(at(1.5)).data[0] == pytest.approx(1.5, abs=0.005)
    peer.send_until(lambda: len(peer.commands) > 5, at(40))
    assert set(peer.values()) == {peer.values()[0]}

    # Something else moves the joint. A copy of the held position would pull it back.
    peer.send_until(lambda: peer.unanswered(at(1.5), at(1.2)), at(1.2))
    assert peer.reset().success
    assert peer.ask(at(1.2)).data[0] == pytest.approx(1.205)
    peer.process.send_signal(signal.SIGINT)
    assert rig.exit_status(peer.process) == 0
    rig.wait(lambda: peer.values()[-6:] == pytest.approx([1.205] * 6))


def test_a_velocity_loop_has_the_same_gain_and_is_stopped(rig):
    peer = start_controller(rig, near_one_and_a_half(rig, "a/velocity"))
    assert peer.ask(joints([], ["a"], velocity=[1.5])).data[0] == pytest.approx(1.5, abs=0.01)
    assert peer.transition("deactivate")
    rig.wait(lambda: peer.values(1) == [0] * 5)


def test_an_unclear_interface_far_from_zero_runs_and_is_left_where_it_is(rig):
    unnamed = {"model": near_one_and_a_half(rig, "x"), "state_type": "array", "state_timeout": 0}
    rig.start("controller", autostart=False, command_rate_limit=0.5, **unnamed)
    peer = Peer(rig, Float64MultiArray)
    assert peer.transition("configure") and peer.transition("activate")
    assert "For another, set on_fault or command_interface" in rig.log()
    assert not peer.set("on_fault", "zero").successful
    assert peer.connect().ask(array([1.3])).data[0] == pytest.approx(1.3, abs=0.01)
    assert peer.transition("deactivate")
    rig.wait(lambda: peer.values(1) == pytest.approx([1.3] * 5, abs=0.01))
    assert peer.set("on_fault", "hold").successful


def heading(yaw, stamp=0):
    message = Odometry()
    message.header.stamp.sec = stamp
    turn = message.pose.pose.orientation
    turn.z, turn.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return message


def test_a_yaw_is_on_one_turn_as_state_and_reference_and_twists_carry_the_robots_time(rig):
    def trained(name, **more):
        path, design = rig.folder / name, {"reference": 3.0, "size": 1.0, "centre": 3.0}
        return save_controller(path, servo, ["angle [rad]"], ["u"], **design, **more)

    plain, wrapped = trained("plain.npz"), trained("wrapped.npz", unwrap=["angle"])
    types = {"state_type": "odometry", "command_type": "twist_stamped"}
    names = {"state_channels": ["pose.pose.orientation.yaw"], "command_channels": ["angular.z"]}
    peer = start_controller(rig, plain, Odometry, TwistStamped, **types, **names)
    assert 500 <= peer.ask(heading(3.0, stamp=500)).header.stamp.sec < 600

    assert peer.set("model", str(wrapped)).successful
    peer.refer(heading(3.3), until="yaw 3.3")
    law = load(wrapped)
    law.set_reference([3.3])
    answer = peer.ask(heading(3.3, stamp=501))
    assert answer.twist.angular.z == pytest.approx(law.command([3.3])[0])
    assert "does not unwrap" in peer.set("model", str(plain)).reason

    assert peer.transition("deactivate")
    rig.wait(lambda: len(peer.commands) == 7)
    assert peer.commands[-1].twist.angular.z == 0
    assert 501 <= peer.commands[-1].header.stamp.sec < 600
