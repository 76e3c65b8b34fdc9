"""The FollowJointTrajectory action, through which MoveIt executes. It needs control_msgs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from control_msgs.action import FollowJointTrajectory
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.node import Node
from rclpy.task import Future

from ...base.arrays import Array
from ...base.errors import NysKoopError
from ...planning.goals import ARRIVED, BLOCKED, OFF_GOAL, OFF_PATH, Goal, Tolerances
from ...runtime.playing.play import Play
from ...runtime.steering import Steering
from ..messages.trajectories import nanoseconds, read_trajectory
from .paths import PathDesk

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

    def __init__(self, node: Node, desk: PathDesk) -> None:
        self._node, self._desk, desk.action = node, desk, self.tend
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
        desk, times = self._desk, self._desk.times()
        try:
            if getattr(getattr(request, "multi_dof_trajectory", None), "points", None):
                raise NysKoopError("it has a multi_dof_trajectory, which this node cannot follow")
            steering = desk.steering
            usual = steering.law.tolerances
            tolerances = Tolerances(
                _overridden(usual.path, request.path_tolerance, steering),
                _overridden(usual.goal, request.goal_tolerance, steering),
                max(nanoseconds(request.goal_time_tolerance) / 1e9, 0) or usual.goal_time,
            )
            self._started = desk.follow(read_trajectory(request.trajectory), times, tolerances)
        except NysKoopError as error:
            desk.refuse(error)
            return GoalResponse.REJECT
        return GoalResponse.ACCEPT

    def _on_accepted(self, handle: Any) -> None:
        self._goals[_key(handle)] = _Request(handle, self._started, self._desk.steering, Future())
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
        drivers = path.code if isinstance(path, Play) else 0
        code = drivers or _CODES.get(path.outcome, Result.INVALID_GOAL)
        return Result(error_code=code, error_string=path.describe(0))

    def _feedback(self, goal: _Request) -> Any:
        law, supervisor, path = goal.steering.law, goal.steering.supervisor, goal.path
        with supervisor.lock:
            target, x, time = law.target, law.mailbox.state, law.mailbox.time
        pace, named = law.router.pace, path.route.named
        poses, rates, time = pace.poses[named], pace.rates[named], path.scaled.time(time)
        feedback = FollowJointTrajectory.Feedback(joint_names=list(map(law.router.name, poses)))
        feedback.header.stamp = self._node.get_clock().now().to_msg()
        points = feedback.desired, feedback.actual, feedback.error
        for point, values in zip(points, (target, x, target - x), strict=True):
            point.positions = values[poses].tolist()
            point.velocities = values[rates].tolist() if (rates >= 0).all() else []
            since = point.time_from_start
            since.sec, since.nanosec = divmod(round((time - path.start) * 1e9), 10**9)
        if hasattr(feedback, "index"):  # the next point, in newer releases
            times = path.route.times
            feedback.index = min(int(np.searchsorted(times, time)), len(times) - 1)
        return feedback


def _key(handle: Any) -> bytes:
    return bytes(handle.goal_id.uuid)


def _overridden(usual: Array, given: list[Any], steering: Steering) -> Array:
    """Apply JointTolerances, in which 0 keeps the usual value and −1 lifts it."""
    router, result = steering.law.router, usual.copy()
    rates = dict(zip(router.pace.poses.tolist(), router.pace.rates.tolist(), strict=True))
    for each in given:
        pose = router.channel(each.name)
        for channel, value in ((pose, each.position), (rates.get(pose, -1), each.velocity)):
            if not (value >= 0 or value == -1):
                raise NysKoopError(f"a tolerance of {each.name} is {value:g}. Give -1, 0 or more")
            if value and channel >= 0:
                result[channel] = value if value > 0 else np.inf
    return result
