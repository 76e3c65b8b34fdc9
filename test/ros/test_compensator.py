"""koopman_compensator as a user runs it, on a simulated arm over DDS."""

import signal

import numpy as np
from describing import TWO_LINKS, write
from ros_rig import Peer, joints, trajectory

# isort: split
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, String
from trajectory_msgs.msg import JointTrajectory


def test_it_finds_the_arm_learns_it_at_work_and_goes_on_after_a_restart(rig):
    rig.environment = rig.environment | {"ROS_HOME": str(rig.folder)}
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    rig.node.create_publisher(String, "robot_description", latched).publish(String(data=TWO_LINKS))
    arm = {"plant": write(rig.folder, TWO_LINKS), "command": "position", "fast_forward": True}
    arm |= {"command_type": "joint_trajectory", "dt": 0.04, "latency": 1}
    rig.start("plant", {"~/state": "joint_states"}, **arm)
    rig.wait(lambda: rig.node.count_publishers("joint_states"))
    states = rig.listen(JointState, "joint_states")
    peer = Peer(rig, JointState, JointTrajectory, "koopman_compensator", "koopman_plant")
    errors = rig.listen(Float64, "koopman_compensator/tracking_error")
    paths = rig.node.create_publisher(JointTrajectory, "koopman_compensator/trajectory", 10)

    def start():
        node = rig.start("compensator", state_timeout=0)
        rig.wait(lambda: peer.report()["status"] == "running" and peer.report()["path"] == "none")
        rig.wait(paths.get_subscription_count)
        return node

    def work(moves):
        """Return the mean error after the first seconds of a path that ends away from its start."""
        poses = np.random.default_rng(moves).uniform(-0.8, 0.8, (moves, 2))
        errors.clear()
        paths.publish(trajectory(*((1.5 * k + 1.5, pose) for k, pose in enumerate(poses))))
        rig.wait(lambda: peer.report()["path"] == "arrived")
        moving = [each.data for each in errors if each.data > 1e-5]
        return np.mean(moving[: round(1.5 * moves / 0.04)][100:])

    node = start()
    learning = work(30)
    assert "Learning anew" in rig.log() and "robot_description" in rig.log()
    assert float(peer.report()["recent_error"]) < 0.01 and peer.report()["health"] == "ok"
    node.send_signal(signal.SIGINT)
    assert rig.exit_status(node) == 0 and len(list(rig.folder.glob("nys_koop/*.npz"))) == 1

    stopped = len(states)
    start()
    assert "Going on from what was learned" in rig.log()
    assert np.ptp([each.position for each in states[stopped:]], axis=0).max() < 0.01
    assert work(8) < 2 * learning
    peer.refer(joints([0.3, 9], "ab"), until="outside the limits: b is 9")
    peer.refer(joints([0.3], "a"), until="a/position 0.3")
    rig.wait(lambda: abs(states[-1].position[0] - 0.3) < 0.002)


def test_without_the_arm_that_it_is_told_of_it_says_which_parameter_to_mend(rig):
    rig.listen(String, "arm/commands")
    assert rig.exit_status(rig.start("compensator", state_topic="no topic")) == 1
    assert "'no topic' is no name of a topic" in rig.log()
    assert rig.exit_status(rig.start("compensator", {"~/commands": "arm/commands"})) == 1
    assert "arm/commands takes std_msgs/msg/String" in rig.log()
