"""The FollowJointTrajectory action, through which MoveIt executes. It needs control_msgs."""

from dataclasses import dataclass
from typing import Any

from control_msgs.action import FollowJointTrajectory
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.node import Node
from rclpy.task import Future

from ...base.errors import NysKoopError
from ...planning.goals import ARRIVED, BLOCKED, OFF_GOAL, OFF_PATH, Goal
from ...runtime.steering import Steering
from ..messages.trajectories import nanoseconds, read_trajectory
from .paths import PathServer

Result = FollowJointTrajectory.Result
_CODES = {
    ARRIVED: Result.SUCCESSFUL,
    OFF_PATH: Result.PATH_TOLERANCE_VIOLATED,
    BLOCKED: Result.PATH_TOLERANCE_VIOLATED,
    OFF_GOAL: Result.GOAL_TOLERANCE_VIOLATED,
}


@dataclass(frozen=True, eq=False)
class _Request:
    handle: Any
    path: Goal
    steering: Steering
    ended: Any  # a Future


class PathAction:
    """A goal starts as it is accepted, so one that cannot be followed is rejected."""

    def __init__(self, node: Node, paths: PathServer) -> None:
        self._node, self._paths = node, paths
        paths.also_tend(self.tend)
        self._goals: dict[bytes, _Request] = {}
        self._server = ActionServer(
            node,
            FollowJointTrajectory,
            "~/follow_joint_trajectory",
            self._execute,
            goal_callback=self._on_goal,
            handle_accepted_callback=self._on_accepted,
            cancel_callback=self._on_cancel,
        )

    def tend(self) -> bool:
        """Publish feedback and end what is over. Return whether any goal is left."""
        for goal in self._goals.values():
            if not goal.path.outcome:
                goal.handle.publish_feedback(self._feedback(goal))
            elif not goal.ended.done() and goal.steering.is_settled(goal.path):
                goal.ended.set_result(None)
        return bool(self._goals)

    def _on_goal(self, request: Any) -> Any:
        paths, times = self._paths, self._paths.times()
        try:
            if getattr(getattr(request, "multi_dof_trajectory", None), "points", None):
                raise NysKoopError("it has a multi_dof_trajectory, which this node cannot follow")
            path, goal = (
                [(each.name, each.position, each.velocity) for each in given]
                for given in (request.path_tolerance, request.goal_tolerance)
            )
            seconds = nanoseconds(request.goal_time_tolerance) / 1e9
            tolerances = paths.steering.tolerances(path, goal, seconds)
            self._started = paths.follow(read_trajectory(request.trajectory), times, tolerances)
        except NysKoopError as error:
            paths.refuse(error)
            return GoalResponse.REJECT
        return GoalResponse.ACCEPT

    def _on_accepted(self, handle: Any) -> None:
        self._goals[_key(handle)] = _Request(handle, self._started, self._paths.steering, Future())
        handle.execute()

    def _on_cancel(self, handle: Any) -> Any:
        goal = self._goals.get(_key(handle))
        if goal is None or goal.path.outcome:
            return CancelResponse.REJECT
        goal.steering.stop()
        return CancelResponse.ACCEPT

    async def _execute(self, handle: Any) -> Any:
        goal = self._goals[_key(handle)]
        await goal.ended
        del self._goals[_key(handle)]
        if handle.is_cancel_requested:
            handle.canceled()
            return Result()
        path = goal.path
        handle.succeed() if path.outcome == ARRIVED else handle.abort()
        code = path.code or _CODES.get(path.outcome, Result.INVALID_GOAL)
        return Result(error_code=code, error_string=path.describe(0))

    def _feedback(self, goal: _Request) -> Any:
        joints, positions, velocities, seconds, next_point = goal.steering.feedback(goal.path)
        feedback = FollowJointTrajectory.Feedback(joint_names=joints)
        feedback.header.stamp = self._node.get_clock().now().to_msg()
        for row, point in enumerate((feedback.desired, feedback.actual, feedback.error)):
            point.positions, point.velocities = positions[row].tolist(), velocities[row].tolist()
            since = point.time_from_start
            since.sec, since.nanosec = divmod(round(seconds * 1e9), 10**9)
        if hasattr(feedback, "index"):  # in newer releases
            feedback.index = next_point
        return feedback


def _key(handle: Any) -> bytes:
    return bytes(handle.goal_id.uuid)
