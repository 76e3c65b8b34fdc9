"""`nys-koop commission` as a user runs it, on a simulated arm over DDS."""

import os
import pty
import shlex
import signal
import subprocess
import sys

import numpy as np
import pytest
import yaml
from describing import LIMIT, TWO_LINKS, write
from ros_rig import Peer, read_runs, trajectory

# isort: split
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from trajectory_msgs.msg import JointTrajectory

from nys_koop_lqr_ros import load


def start_arm(rig, **parameters):
    """Its description leaves the joints 0.2 rad upwards, at 0.8 rad/s."""
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    limit = '<limit lower="-2" upper="0.2" effort="20" velocity="0.8"/>'
    description = String(data=TWO_LINKS.replace(LIMIT, limit))
    rig.node.create_publisher(String, "robot_description", latched).publish(description)
    arm = {"plant": write(rig.folder, TWO_LINKS), "command": "position", "noise": [1e-5, 1e-3]}
    arm |= {"command_type": "joint_trajectory", "dt": 0.04, "latency": 1, "max_step": 0.04}
    process = rig.start("plant", {"~/state": "joint_states"}, **arm, **parameters)
    rig.wait(lambda: rig.node.count_publishers("joint_states"))
    return process


def commission(rig):
    flags = ["--span", "0.3", "--speed", "2", "--namespace", rig.namespace]
    return [sys.executable, "-m", "nys_koop_lqr_ros", "commission", *flags]


def line_after(rig, heading):
    return shlex.split(rig.log().split(f"{heading}:\n")[-1].splitlines()[0])


def test_an_arm_is_commissioned_across_a_ctrl_c_and_runs_by_the_printed_line(rig, monkeypatch):
    monkeypatch.chdir(rig.folder)
    plant = start_arm(rig, fast_forward=True)
    first = rig.run([*commission(rig), "--yes"])
    rig.wait_log("Recording in 50%")
    first.send_signal(signal.SIGINT)
    assert rig.exit_status(first) == 130
    (folder,) = rig.folder.glob("commission-*")
    early = read_runs(folder / "log.csv")

    assert rig.exit_status(rig.run(line_after(rig, "from the log")), deadline=600) == 0, rig.log()
    runs, trial = read_runs(folder / "log.csv"), load(folder / "model.npz").check.on_robot
    assert len(runs) > len(early) and np.array_equal(runs[0].states, early[0].states)
    sent = np.vstack([run.inputs for run in runs])
    assert -0.301 < sent.min() < -0.2 and 0.1 < sent.max() <= 0.2
    assert max(np.abs(np.diff(run.inputs, axis=0)).max() for run in runs) < 0.801 * 0.04
    assert trial.path_error < trial.path_error_alone / 3 and trial.summary in rig.log()
    assert (folder / "report.html").exists() and "Ignored" not in rig.log()
    parameters = yaml.safe_load((folder / "controller.yaml").read_text())["/**"]["ros__parameters"]
    assert parameters["command_max"] == [0.2, 0.2] and parameters["command_rate_limit"] == [0.8] * 2

    plant.terminate()
    rig.exit_status(plant)
    start_arm(rig, lockstep=True, start=[0.1, -0.1, 0.0, 0.0])
    states, peer = rig.listen(JointState, "joint_states"), Peer(rig)
    line = line_after(rig, "To run it")
    if line[0] == "ros2":  # which takes no single parameter
        text = (folder / "controller.yaml").read_text()
        (folder / "controller.yaml").write_text(f"{text}    state_timeout: 0\n")
    node = rig.run(line + ["-p", "state_timeout:=0"] * (line[0] != "ros2"))
    rig.wait(lambda: len(states) > 100)
    assert np.abs(np.array([each.position for each in states[:100]]) - [0.1, -0.1]).max() < 0.002
    rig.publisher(JointTrajectory, "koopman_controller/trajectory").publish(
        trajectory((2.0, [-0.15, 0.05]))
    )
    rig.wait(lambda: np.allclose(states[-1].position, [-0.15, 0.05], atol=0.001))
    assert peer.next_report()["on_robot"] == trial.summary
    assert rig.log().count(trial.summary) == 2
    node.send_signal(signal.SIGINT)
    rig.exit_status(node)


def test_nothing_moves_or_is_written_unless_the_user_agrees_to_the_box(rig, monkeypatch):
    monkeypatch.chdir(rig.folder)
    start_arm(rig)
    sent = rig.listen(JointTrajectory, "koopman_plant/commands")
    unattended = rig.run(commission(rig))
    assert rig.exit_status(unattended) == 1 and "no terminal" in rig.log()
    (row,) = (line.split() for line in rig.log().splitlines() if line.startswith("  a/position"))
    assert row[1:] == ["-0.3", "0", "0.2", "0.8", "4"]

    keys, terminal = pty.openpty()
    streams = {"stdin": terminal, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(commission(rig), env=rig.environment, **streams) as asking:
        try:
            rig.wait(lambda: "Ctrl-C" in asking.stderr.readline())
            assert not sent
            states = rig.listen(JointState, "joint_states")
            other = rig.publisher(JointTrajectory, "koopman_plant/commands")
            for pose in np.linspace(0, -0.1, 6):  # as from a teach pendant
                rig.wait(
                    lambda pose=pose: states and abs(states[-1].position[0] - pose) < 0.005,
                    lambda pose=pose: other.publish(trajectory((0.0, [pose, 0.0]))),
                )
            rig.destroy(other)
            os.write(keys, b"y\nn\n")
            said = asking.communicate(timeout=60)[1]
        finally:
            asking.kill()
            os.close(keys)
            os.close(terminal)
    assert asking.returncode == 1 and "moved meanwhile" in said and "Nothing has moved" in said
    assert states[-1].position[0] == pytest.approx(-0.1, abs=0.005)
    assert not list(rig.folder.glob("commission-*"))
