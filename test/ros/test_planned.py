"""`path_mode: planned` over DDS, with a driver in the test's process."""

from collections import deque
from importlib.util import find_spec

import numpy as np
import pytest
from played_driver import Driver
from ros_rig import Peer, joints, trajectory
from small_robots import LaggingArm

# isort: split
from rclpy.action import ActionClient, ActionServer, CancelResponse, GoalResponse
from rclpy.task import Future
from std_msgs.msg import Float64
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory

from nys_koop_lqr_ros.ros.messages.trajectories import read_trajectory

THERE_AND_BACK = (0.6, [0.2, -0.1]), (1.2, [0, 0])


class Cell:
    """A driver's topic and a sagging arm, which waits until the node has seen each state."""

    def __init__(self, rig, model, action=False, **parameters):
        self.rig, self.driver, self.arm = rig, Driver(action), LaggingArm()
        self.inbox, self.blocked = [], False
        remap = {"~/commands": "driver/joint_trajectory"}
        planned = {"path_mode": "planned", "command_type": "joint_trajectory"}
        planned |= {"command_stamp": "state", "state_timeout": 0}
        self.process = rig.start("controller", remap, model=model, **planned, **parameters)
        self.peer = Peer(rig, command=JointTrajectory)
        self._seen = rig.listen(Float64, "koopman_controller/tracking_error")
        rig.wait(lambda: self._seen, self._publish, every=0.02)

    def listen(self):
        self.inbox = self.rig.listen(JointTrajectory, "driver/joint_trajectory")

    def _publish(self):
        while self.inbox:
            path = read_trajectory(self.inbox.pop(0))
            self.driver.send(path, path.stamp, 0)
        u = self.driver.step()
        x = self.arm.x if self.blocked else self.arm.step(u - 0.02 * self.arm.x[:2])
        self.peer.states.publish(joints(x[:2], "ab", self.driver.time, velocity=x[2:].tolist()))

    def step(self):
        seen = len(self._seen)
        self._publish()
        self.rig.wait(lambda: len(self._seen) > seen, every=0.001)

    def until(self, condition):
        return self.rig.wait(condition, self.step, every=0.003)

    def uses(self, route):
        self.until(lambda: self.peer.report()["driver"] == route)


def test_paths_go_to_the_drivers_topic_improve_and_outlast_the_node(rig, arm_model):
    file = rig.folder / "lessons.npz"
    cell = Cell(rig, arm_model, learn_repeats=True, lessons_file=file)
    paths = rig.publisher(JointTrajectory, "koopman_controller/trajectory")
    paths.publish(trajectory(*THERE_AND_BACK))
    cell.until(lambda: "kept the target: there is no driver" in rig.log())
    cell.listen()
    cell.uses("topic")
    for run in (1, 2):
        paths.publish(trajectory(*THERE_AND_BACK))
        cell.until(lambda run=run: rig.log().count("Learned from the run") == run)
        assert len(cell.driver.sent) == run and file.exists()
    first, second = (float(part.split(":")[0]) for part in rig.log().split("error is ")[1:])
    assert second < first / 2
    forgotten = rig.call(Trigger, "koopman_controller/forget", Trigger.Request())
    assert forgotten.success and forgotten.message == "Forgot 1 path(s)."

    paths.publish(trajectory((9, [0.5, 0.5])))
    cell.until(lambda: cell.arm.x[0] > 0.01)
    cell.process.terminate()
    assert rig.exit_status(cell.process) == 0 and not cell.inbox and len(cell.driver.sent) == 3


@pytest.mark.skipif(find_spec("control_msgs") is None, reason="control_msgs is not installed")
def test_goals_go_to_the_drivers_action_with_their_cancels_and_results(rig, arm_model):
    from action_msgs.msg import GoalStatus
    from control_msgs.action import FollowJointTrajectory as Follow
    from control_msgs.msg import JointTolerance

    cell, handles, ends, verdicts = Cell(rig, arm_model), [], deque(), deque()

    async def execute(handle):
        handles.append(handle)
        cell.inbox.append(handle.request.trajectory)
        ends.append(end := Future(executor=rig.node.executor))
        code = await end
        cell.driver.finish(code)
        if handle.is_cancel_requested:
            handle.canceled()
        else:
            handle.abort() if code else handle.succeed()
        return Follow.Result(error_code=code, error_string="its words")

    ActionServer(
        rig.node,
        Follow,
        "driver/follow_joint_trajectory",
        execute,
        goal_callback=lambda _: verdicts.popleft() if verdicts else GoalResponse.ACCEPT,
        cancel_callback=lambda _: CancelResponse.ACCEPT,
    )
    client = ActionClient(rig.node, Follow, "koopman_controller/follow_joint_trajectory")
    rig.wait(client.server_is_ready)
    cell.uses("action")

    def done(future):
        cell.until(future.done)
        return future.result()

    def send(*points, **more):
        return done(client.send_goal_async(Follow.Goal(trajectory=trajectory(*points), **more)))

    def ending(handle, code=None):
        if code is not None:
            cell.until(lambda: ends).popleft().set_result(code)
        ended = done(handle.get_result_async())
        return ended.status, ended.result.error_code, ended.result.error_string

    aborted, tight = GoalStatus.STATUS_ABORTED, [JointTolerance(name="a", position=0.02)]
    goal = send((1, [0.3, -0.2]), path_tolerance=tight)
    cell.until(lambda: cell.driver.sent and cell.driver.curve is None)
    assert ending(goal, 0)[:2] == (GoalStatus.STATUS_SUCCEEDED, 0)
    assert np.abs(cell.arm.x[:2] - [0.3, -0.2]).max() < 0.01
    assert not handles[0].request.path_tolerance

    assert ending(send((9, [0, 0])), -3) == (
        aborted,
        -3,
        "failed: the driver aborted it: its words",
    )
    verdicts.append(GoalResponse.REJECT)
    assert "rejected" in ending(send((9, [0, 0])))[2]

    goal = send((9, [0, 0]))
    cell.until(lambda: ends)
    goal.cancel_goal_async()
    cell.until(lambda: handles[-1].is_cancel_requested)
    assert ending(goal, 0)[0] == GoalStatus.STATUS_CANCELED

    cell.blocked, goal = True, send((2, [0, 0]), path_tolerance=tight)
    cell.until(lambda: ends and handles[-1].is_cancel_requested)
    assert ending(goal, 0)[:2] == (aborted, Follow.Result.PATH_TOLERANCE_VIOLATED)
