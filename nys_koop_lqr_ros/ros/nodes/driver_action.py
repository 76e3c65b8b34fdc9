"""The client of the driver's FollowJointTrajectory action. It needs control_msgs."""

from typing import Any

import numpy as np
from action_msgs.msg import GoalStatus
from control_msgs.action import FollowJointTrajectory
from rclpy.action import ActionClient
from rclpy.node import Node

from ...runtime.playing.link import Delivery
from ..messages.trajectories import nanoseconds

Result = FollowJointTrajectory.Result


class DriverAction:
    """Its goals carry no tolerances, since commands lead the path. The driver keeps its own."""

    def __init__(self, node: Node, name: str) -> None:
        self.name = name
        self._client: Any = ActionClient(node, FollowJointTrajectory, name)

    @property
    def is_ready(self) -> bool:
        return bool(self._client.server_is_ready())

    def send(self, trajectory: Any) -> Delivery:
        goal = _Goal(trajectory.joint_names)
        request = FollowJointTrajectory.Goal(trajectory=trajectory)
        self._client.send_goal_async(request, goal.on_feedback).add_done_callback(goal.on_answer)
        return goal.delivery


class _Goal:
    def __init__(self, joints: list[str]) -> None:
        self.delivery, self._joints, self._unwanted = Delivery(self._cancel), joints, False
        self._handle: Any = None

    def on_answer(self, answer: Any) -> None:
        if not answer.result().accepted:
            self.delivery.result = Result.INVALID_GOAL, "the driver rejected it. Its log says why"
            return
        self._handle, self.delivery.accepted = answer.result(), True
        self._handle.get_result_async().add_done_callback(self._on_result)
        if self._unwanted:
            self._cancel()

    def on_feedback(self, message: Any) -> None:
        feedback = message.feedback
        due = dict(zip(feedback.joint_names, feedback.desired.positions, strict=False))
        time, since = map(nanoseconds, (feedback.header.stamp, feedback.desired.time_from_start))
        positions = np.array([due.get(joint, np.nan) for joint in self._joints])
        self.delivery.reports.append((time / 1e9, since / 1e9, positions))

    def _on_result(self, ended: Any) -> None:
        status, result = ended.result().status, ended.result().result
        code = result.error_code or Result.INVALID_GOAL * (status != GoalStatus.STATUS_SUCCEEDED)
        done = "cancelled" if status == GoalStatus.STATUS_CANCELED else "aborted"
        words = f"the driver {done} it: {result.error_string}".rstrip(": ")
        self.delivery.result = code, words

    def _cancel(self) -> None:
        self._unwanted = True
        if self._handle is not None:
            self._handle.cancel_goal_async()
