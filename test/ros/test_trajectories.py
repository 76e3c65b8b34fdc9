"""Trajectories over DDS: into the controller, and out of it into a simulated robot."""

from importlib.util import find_spec

import numpy as np
import pytest
from describing import TWO_LINKS, write
from hypothesis import given
from hypothesis import strategies as st
from ros_rig import joints, read_runs, start_controller, trajectory
from small_robots import LaggingArm

# isort: split
from rclpy.action import ActionClient
from rclpy.serialization import serialize_message
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory

from nys_koop_lqr_ros import NysKoopError
from nys_koop_lqr_ros.ros.messages import trajectories
from nys_koop_lqr_ros.ros.messages.trajectories import read_serialized, read_trajectory
from nys_koop_lqr_ros.ros.messages.writers import make_writer
from nys_koop_lqr_ros.ros.simulation import PLANT_TOPICS
from nys_koop_lqr_ros.runtime.settings import ControllerSettings
from nys_koop_lqr_ros.runtime.trajectory_input import TrajectoryInput


@given(names=st.lists(st.text("abé_", max_size=9), min_size=1, max_size=3), data=st.data())
def test_the_bytes_read_as_the_message_does(names, data):
    size = len(names)
    field = st.one_of(st.just([]), st.lists(st.floats(), min_size=size, max_size=size))
    points = data.draw(st.lists(st.tuples(st.floats(-9, 9), *[field] * 4), max_size=4))
    message = trajectory(*points, names=names, stamp=7)
    message.header.frame_id = names[0]
    with pytest.MonkeyPatch.context() as patch:
        patch.delattr(trajectories, "deserialize_message")  # the walk must not need it
        walked, known = read_serialized(serialize_message(message)), read_trajectory(message)
    assert (walked.names, walked.stamp) == (known.names, known.stamp)
    np.testing.assert_array_equal(walked.times, known.times)
    np.testing.assert_array_equal(walked.values, known.values)


def test_wrong_lengths_and_cut_bytes_are_refused():
    with pytest.raises(NysKoopError, match="point 1 has 1 velocities for 2 joints"):
        read_serialized(serialize_message(trajectory((1, [0, 0]), (2, [0, 0], [0]))))
    data = serialize_message(trajectory((1, [0, 0], [0, 0])))
    for length in range(4, len(data) - 12, 7):
        with pytest.raises(NysKoopError, match="cannot be decoded"):
            read_serialized(data[:length])


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (trajectory((1, [0]), names="a"), "exactly these joints"),
        (trajectory(), "no points"),
        (trajectory((1, [], [0, 0])), "no positions"),
        (trajectory((1, [0, 0], [0, 1e-5])), "end at rest"),
        (trajectory((1, [0, 0]), stamp=5), "ended 4 s ago"),
        (trajectory((1, [0, 0], [], [], [1, 1])), "efforts"),
    ],
)
def test_the_plant_refuses_what_the_real_controller_does_and_keeps_the_last(message, reason):
    taker = TrajectoryInput(["a/position", "b/position"], LaggingArm.states)
    taker.accept(read_trajectory(trajectory((1, [2, 1]), names="ba")), False, 0)
    with pytest.raises(NysKoopError, match=reason):
        taker.accept(read_trajectory(message), reason == "efforts", 10**10)
    assert taker.command(np.zeros(4), 0.25).tolist() == [0.25, 0.5]


@pytest.mark.parametrize(
    ("channel", "options", "reason"),
    [
        ("a/effort", {}, "not positions"),
        ("data[0]", {}, "not positions"),
        ("a", {"command_stamp": "node"}, "has ended"),
    ],
)
def test_commands_that_a_trajectory_cannot_carry_are_refused(channel, options, reason):
    with pytest.raises(NysKoopError, match=reason):
        make_writer(ControllerSettings(command_type="joint_trajectory", **options), [channel], 1)


def test_a_recording_through_trajectories_moves_the_plant(rig):
    kind, log = {"command_type": "joint_trajectory"}, rig.folder / "log.csv"
    rig.start(
        "plant", plant=write(rig.folder, TWO_LINKS), command="position", lockstep=True, **kind
    )
    channels = {"state_channels": ["a/position", "b/position"]}
    channels["command_channels"] = ["b/position", "a/position"]
    signal = {"amplitude": 0.0, "offset": [0.3, -0.2], "pose_period": 0.2, "duration": 1.0}
    node = rig.start(
        "excite", PLANT_TOPICS, output=log, state_timeout=0, **kind, **channels, **signal
    )
    assert rig.exit_status(node) == 0 and "Refused" not in rig.log()
    assert read_runs(log)[0].states[-1] == pytest.approx([-0.2, 0.3], abs=0.005)


class Arm:
    """A `LaggingArm` that waits for each command of a node, and a little longer."""

    def __init__(self, rig, model, **parameters):
        kind = {"command": JointTrajectory, "command_type": "joint_trajectory"}
        self.peer, self.rig = start_controller(rig, model, **kind, **parameters), rig
        self.plant, self.blocked, self._stamp = LaggingArm(), False, 1.0
        self.step()

    def step(self):
        x, self._stamp = self.plant.x, self._stamp + 0.01
        command = self.peer.ask(joints(x[:2], "ab", self._stamp, velocity=x[2:].tolist()))
        if not self.blocked:
            self.plant.step(command.points[0].positions)

    def until(self, condition):
        return self.rig.wait(condition, self.step, every=0.002)

    def at(self, *pose):
        return lambda: self.plant.x == pytest.approx([*pose, 0, 0], abs=0.002)


def test_the_node_follows_refuses_stops_and_shows_its_errors(rig, arm_model):
    arm = Arm(rig, arm_model)
    shown = [
        rig.listen(JointState, f"koopman_controller/tracking/{n}")
        for n in ("reference", "state", "error")
    ]
    paths = rig.publisher(JointTrajectory, "koopman_controller/trajectory")
    arm.until(lambda: all(shown))
    paths.publish(trajectory((1, [0.2, -0.3]), (2, [0.1, 0.4]), names="ba"))
    arm.until(lambda: arm.plant.x[0] < -0.1)
    paths.publish(trajectory((1, [5, 0])))
    arm.until(arm.at(0.4, 0.1))
    assert "Refused a path, and kept the target: after 1.0" in rig.log()
    arm.until(lambda: arm.peer.report()["path"] == "arrived")
    assert "a is 5" in arm.peer.report()["path_refused"]
    rig.wait(lambda: len({each[-1].header.stamp.nanosec for each in shown}) == 1)
    reference, state, error = (np.array([m.position for m in each[-150:]]) for each in shown)
    assert list(shown[2][-1].name) == ["a", "b"] and len(shown[2][-1].velocity) == 2
    assert error == pytest.approx(reference - state) and np.abs(error).max() < 0.002

    paths.publish(trajectory((9, [-0.8, 0.1])))
    arm.until(lambda: arm.plant.x[0] < 0.3)
    paths.publish(JointTrajectory())
    arm.until(lambda: arm.peer.report()["path"] == "stopped" and abs(arm.plant.x[2]) < 0.002)
    assert 0 < arm.plant.x[0] < 0.3 and arm.peer.commands[-1].header.stamp.sec == 0


@pytest.mark.skipif(find_spec("control_msgs") is None, reason="control_msgs is not installed")
def test_the_action_succeeds_gives_feedback_and_is_cancelled_replaced_and_aborted(rig, arm_model):
    from action_msgs.msg import GoalStatus
    from control_msgs.action import FollowJointTrajectory as Follow
    from control_msgs.msg import JointTolerance

    arm, feedback = Arm(rig, arm_model, goal_time=0.2), []
    client = ActionClient(rig.node, Follow, "koopman_controller/follow_joint_trajectory")
    rig.wait(client.server_is_ready)
    arm.peer.next_report()

    def done(future):
        arm.until(future.done)
        return future.result()

    def send(*points, **more):
        goal = Follow.Goal(trajectory=trajectory(*points), **more)
        return done(client.send_goal_async(goal, lambda each: feedback.append(each.feedback)))

    def ending(handle):
        ended = done(handle.get_result_async())
        return ended.status, ended.result.error_code

    tight, aborted = [JointTolerance(name="a", position=0.01)], GoalStatus.STATUS_ABORTED
    first = send((1, [0.3, -0.2], [0, 0], [0, 0]), path_tolerance=tight, goal_tolerance=tight)
    assert ending(first) == (GoalStatus.STATUS_SUCCEEDED, 0)
    assert arm.plant.x[:2] == pytest.approx([0.3, -0.2], abs=0.002)
    assert list(feedback[0].joint_names) == ["a", "b"] and feedback[-1].actual.positions[0] > 0.2
    assert not send((1, [9, 9])).accepted
    assert not send((1, [0, 0]), path_tolerance=[JointTolerance(name="c")]).accepted

    old, new = send((9, [0.8, 0])), send((9, [-0.8, 0]))
    assert ending(old) == (aborted, Follow.Result.INVALID_GOAL)
    arm.until(lambda: arm.plant.x[0] < 0.2)
    assert done(new.cancel_goal_async()).goals_canceling
    assert ending(new) == (GoalStatus.STATUS_CANCELED, 0)
    arm.until(lambda: abs(arm.plant.x[2]) < 0.002)
    assert arm.plant.x[0] > 0

    arm.blocked, (a, b) = True, arm.plant.x[:2]
    assert ending(send((2, [-0.5, b]), path_tolerance=tight)) == (aborted, -4)
    arm.blocked, exact = False, [JointTolerance(name="a", position=1e-12)]
    assert ending(send((0.3, [a + 0.05, b]), goal_tolerance=exact)) == (aborted, -5)
    last = send((9, [0, 0]))
    result = last.get_result_async()
    assert arm.peer.transition("deactivate") and arm.peer.transition("cleanup")
    rig.wait(result.done)
    assert "stopped commanding" in result.result().result.error_string
