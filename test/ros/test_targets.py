"""Where the node drives to, how it gets there, and how it stops."""

import sys

import numpy as np
import pytest
from ros_rig import Peer, joints, start_controller
from small_robots import link, save_controller

from nys_koop_lqr_ros import load
from nys_koop_lqr_ros.ros.startup.children import node_command

NAMES = ["a/position", "a/velocity"], ["a/effort"]
DESIGN = {"q": [100, 1], "r": 1.0, "reference_range": [[-0.9, 0], [0.9, 0]]}


def state(x, stamp=0.0):
    return joints(x[:1], ["a"], stamp, velocity=[float(x[1])])


def at(position):
    return joints([position], ["a"])


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    """Two controllers of one link, trained for 0.5 and for −0.5."""
    folder = tmp_path_factory.mktemp("link")
    return [
        save_controller(folder / f"{pose}.npz", link, *NAMES, reference=[pose, 0], **DESIGN)
        for pose in (0.5, -0.5)
    ]


def ends_at(peer, pose, start=None):
    states = peer.drive(link, [pose if start is None else start, 0], 120, state)
    return states[-1] == pytest.approx([pose, 0], abs=0.02)


def configure_again(peer):
    assert all(map(peer.transition, ("deactivate", "cleanup", "configure")))
    return peer.transition("activate")


def test_the_target_outlives_a_swap_and_a_new_configuration(rig, models):
    peer = start_controller(rig, models[0])
    assert "Reference: a/position 0.5, a/velocity 0." in rig.log() and ends_at(peer, 0.5, 0.3)
    assert peer.set("model", str(models[1])).successful and ends_at(peer, 0.5)
    assert configure_again(peer) and ends_at(peer.connect(), 0.5)
    peer.refer(at(0.2), until="a/position 0.2")
    assert configure_again(peer) and ends_at(peer.connect(), 0.2, 0.5)
    assert peer.report()["reference"] == "a/position 0.2, a/velocity 0"

    assert peer.transition("deactivate") and peer.transition("cleanup")
    assert peer.set("state_max", [0.1, 9.0]).successful and peer.transition("configure")
    assert not peer.transition("activate") and "cannot take the reference over" in rig.log()


def test_a_refused_reference_keeps_the_node_from_the_trained_one(rig, models):
    peer = start_controller(rig, models[0], strict_reference=True)
    peer.refer(at(1.0), until="Refused a reference, and will not start")
    assert peer.unanswered(state([0, 0])) and "not starting" in peer.report()["message"]
    assert not configure_again(peer)
    peer.refer(at(-0.3), until="a/position -0.3")
    assert peer.transition("activate") and ends_at(peer.connect(), -0.3, 0)


def test_it_can_start_by_holding_the_pose_that_it_finds_each_time(rig, models):
    peer = start_controller(rig, models[0], initial_reference="measured")
    assert peer.report()["reference"] == "the pose measured at the start"
    assert ends_at(peer, -0.7)
    assert peer.set("model", str(models[1])).successful and ends_at(peer, -0.7)
    assert peer.transition("deactivate") and peer.transition("activate") and peer.settle()
    assert ends_at(peer, 0.1)
    rig.wait_log("Reference: a/position 0.1, a/velocity 0.")


def test_the_scheduled_law_moves_within_the_recorded_speeds_unless_asked_to_step(rig):
    design = DESIGN | {"r": 0.01, "reference": [0.9, 0], "scheduled": True}
    path = save_controller(rig.folder / "model.npz", link, *NAMES, **design)
    peer, recorded = start_controller(rig, path), load(path).model.data.state_max[1]
    states = peer.drive(link, [-0.9, 0], 300, state)
    assert states[:, 1].max() < recorded and states[-1] == pytest.approx([0.9, 0], abs=0.02)
    strongest = np.abs(peer.values()).max()
    assert peer.transition("deactivate") and peer.transition("cleanup")
    assert peer.set("move", "step").successful and peer.transition("configure")
    assert peer.transition("activate")
    assert peer.connect().ask(state([-0.9, 0])).data[0] > 5 * strongest


def test_an_older_law_opts_in_to_smooth_moves_at_the_speed_given(rig, models):
    peer = start_controller(rig, models[0], move_speed=[0.8, 99.0])
    states = peer.drive(link, [-0.5, 0], 100, state)
    assert -0.4 < states[-1, 0] < 0.4
    for pose in (0.8, -0.2):  # the first replaces a move that is under way
        peer.refer(at(pose), until=f"a/position {pose}")
        states = np.vstack([states, peer.drive(link, states[-1], 280, state)])
        assert states[-1] == pytest.approx([pose, 0], abs=0.02)
    assert np.abs(states[:, 1]).max() < 0.9 and np.abs(np.diff(states[:, 1])).max() < 0.05


def test_the_brake_stops_a_loaded_link_and_holds_it_with_or_without_states(rig, models):
    peer = start_controller(rig, models[0], on_fault="brake", state_max=[0.6, 9.0])
    peer.ask(state([0.55, 2.5]))
    states = peer.drive(link, [0.61, 2.5], 200, state)
    assert "state_max" in peer.wait_status("fault")["message"]
    assert states[-1] == pytest.approx([0.57, 0], abs=0.03)

    # The sensor goes wild. What is left is the torque that holds the link.
    before = len(peer.commands)
    peer.send_until(lambda: len(peer.commands) > before + 5, state([40, 0]))
    (left,) = set(peer.values(before))
    assert left == pytest.approx(states[-1, 0], abs=0.01)
    assert peer.reset().success and peer.settle() and ends_at(peer, 0.5, states[-1, 0])

    peer.refer(at(-0.8), until="a/position -0.8")
    x = peer.drive(link, [0.5, 0], 3, state)[-1]
    peer.process.terminate()
    x = peer.drive(link, x, 2000, state, peer.process)[-1]
    assert rig.exit_status(peer.process) == 0
    assert peer.values()[-5:] == pytest.approx([x[0]] * 5, abs=0.1)


def test_commands_go_on_while_a_reference_is_being_prepared(rig, models):
    gate = rig.folder / "gate"
    script = f"""
import os, time
from nys_koop_lqr_ros.planning.set_points import SetPoints
from nys_koop_lqr_ros.ros import controller_node
plan = SetPoints.way
def slow_plan(*arguments):
    print("Preparing", flush=True)
    while not os.path.exists({str(gate)!r}):
        time.sleep(0.01)
    return plan(*arguments)
SetPoints.way = slow_plan
controller_node.main()
"""
    command = node_command("controller", rig.namespace, {"model": models[0], "state_timeout": 0})
    rig.run([sys.executable, "-c", script, *command[command.index("--ros-args") :]])
    peer = Peer(rig).connect()
    assert ends_at(peer, 0.5)
    peer.refer(at(-0.2), until="Preparing")
    assert ends_at(peer, 0.5)
    gate.touch()
    rig.wait_log("Reference: a/position -0.2")
    assert ends_at(peer, -0.2, 0.5)
