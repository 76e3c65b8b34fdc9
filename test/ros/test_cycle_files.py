"""How much of the package one turn of the real node passes through, on a path over DDS.

Only the files whose code the interpreter runs are counted, and not those of compiled functions.
"""

import json
from itertools import count
from pathlib import Path

import numpy as np
from forked import forked_child
from rope import Rope
from ros_rig import Peer, joints, trajectory
from small_robots import LaggingArm

# isort: split
from sensor_msgs.msg import JointState, PointCloud2
from trajectory_msgs.msg import JointTrajectory

from nys_koop_lqr_ros.ros.messages.writers import CloudWriter
from nys_koop_lqr_ros.ros.startup.children import node_command

GOLDEN = Path(__file__).parents[1] / "golden"
MOST_FILES = 12
FIELD_FILES = 2  # more: a field's hidden points are filled in, and its points turned into keys
STEPS = 40


def arm_state(x):
    return joints(x[:2], "ab", velocity=x[2:].tolist())


def rope_state(x):
    (writer := CloudWriter(len(x) // 3)).write(x)
    return writer.message


def turns_on_a_path(rig, robot, state, period, path, **parameters):
    """Return the calls by file of each of `STEPS` turns, all with the path under way."""
    record, stamps = rig.folder / "turns.jsonl", count(10**9, round(period * 1e9))
    command = node_command("controller", rig.namespace, parameters | {"state_timeout": 0})
    command[2] = "profiled_node"
    rig.run(command, forked_child, TURNS=str(record))
    peer = Peer(rig, PointCloud2 if state is rope_state else JointState).connect()

    def drive(steps):
        for _ in range(steps):
            message = state(robot.x)
            message.header.stamp.sec, message.header.stamp.nanosec = divmod(next(stamps), 10**9)
            robot.step(peer.ask(message).data)

    drive(STEPS)
    rig.publisher(JointTrajectory, f"{peer.name}/trajectory").publish(path)
    rig.wait(lambda: peer.report()["path"].startswith("at "))
    drive(2 * STEPS)
    assert peer.next_report()["path"].startswith("at ")
    turns = [json.loads(line) for line in record.read_text().splitlines()[-STEPS:]]
    assert all({"ros/nodes/inbox.py", "ros/nodes/outbox.py"} <= set(turn) for turn in turns)
    return turns


def test_a_turn_for_an_arm_passes_through_few_files(rig):
    path = trajectory((1.4, [0.4, -0.3]))
    arm, model = LaggingArm(), GOLDEN / "scheduled.npz"
    turns = turns_on_a_path(rig, arm, arm_state, 0.01, path, model=model)
    assert np.abs(arm.x[2:]).min() > 0.05
    assert len(set().union(*turns)) <= MOST_FILES, turns[-1]


def test_a_turn_for_a_field_passes_through_few_files(rig):
    path = trajectory((4.8, [0.1, -0.1]), names=("points[9].x", "points[9].y"))
    parameters = {"model": GOLDEN / "rope.npz", "state_type": "point_cloud"}
    turns = turns_on_a_path(rig, Rope(), rope_state, 0.05, path, **parameters)
    assert len(set().union(*turns)) <= MOST_FILES + FIELD_FILES, turns[-1]
