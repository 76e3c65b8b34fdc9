"""Where paths reach the controller: ~/trajectory, and the action where its type is installed."""

import re
import time
from collections.abc import Callable
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.serialization import serialize_message
from trajectory_msgs.msg import JointTrajectory

from ...base.errors import NysKoopError
from ...planning.goals import ARRIVED, REPLACED, STOPPED, Goal, Tolerances
from ...planning.waypoints import Waypoints
from ...runtime.steering import Steering
from ..messages.trajectories import read_serialized
from .bulk_inbox import BulkInbox
from .loop_node import LoopNode

QUEUE = 3  # so that a stop is not lost to a message right behind it
TEND_EVERY = 0.02  # s, while a path or a stream is under way
_LAGGING = (
    "the path is too fast for the commands' limits of rate and acceleration, so the robot lags "
    "behind it. Slow it down"
)


class PathServer:
    """The inbox of paths, and the timer of all planning. It runs in the executor's thread.

    It calls `tended` after each turn of the planner.
    """

    def __init__(
        self, node: LoopNode, steering: Callable[[], Steering], tended: Callable[[], None]
    ) -> None:
        self._node, self._steering, self._tended = node, steering, tended
        read_serialized(serialize_message(JointTrajectory()))  # compiles
        topic = JointTrajectory, "~/trajectory", QUEUE
        self.inbox = BulkInbox(node, topic, read_serialized, self._on_trajectory)
        self.inbox.start(node.process)
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._timer = node.create_timer(TEND_EVERY, self._tend, clock=steady)
        self._timer.cancel()
        self.plan = node.create_guard_condition(self._plan).trigger
        """Has the planner called at once. Any thread may call it."""
        self._followed: Goal | None = None
        self.refusal = ""
        """Why the last path was refused, if it was."""
        self._action: Callable[[], bool] = lambda: False

    def also_tend(self, action: Callable[[], bool]) -> None:
        """Take what tends the action's goals, and returns whether any is left."""
        self._action = action

    @property
    def steering(self) -> Steering:
        if self._node.loop is None:
            raise NysKoopError("the node is not configured")
        return self._steering()

    def times(self, waited: float = 0.0) -> tuple[float, int]:
        """Return the steady time in seconds and the node's in ns, of `waited` seconds ago."""
        clock = self._node.get_clock()
        waited *= not getattr(clock, "ros_time_is_active", False)
        return time.monotonic() - waited, clock.now().nanoseconds - round(1e9 * waited)

    def follow(
        self, path: Waypoints, times: tuple[float, int], tolerances: Tolerances | None = None
    ) -> Goal:
        """Start a path that came at `times`, or raise."""
        goal = self.steering.follow(path, *times, tolerances)
        self._started(goal)
        return goal

    def refuse(self, error: NysKoopError) -> None:
        """Say why a path is not followed. Only reasons of one kind are held back in the log."""
        self.refusal = str(error).rstrip(".")
        kind = re.sub(r"[-\d.]", "", self.refusal)[:40]
        self._node.warn(kind, f"refused a path, and kept the target: {self.refusal}")

    def wake(self) -> None:
        """Start tending, since something may be under way."""
        if self._timer.is_canceled():
            self._timer.reset()

    def announce(self, steering: Steering) -> None:
        """Log the news of learning and of the driver."""
        logger = self._node.get_logger()
        for warning, text in steering.take_news():
            if warning:
                logger.warning(f"{text.rstrip('.')}.")
            else:
                logger.info(f"{text.rstrip('.')}.")

    def _started(self, goal: Goal | None) -> None:
        self.wake()
        if goal is not None:
            self._followed, self.refusal = goal, ""
            if cautions := ", and ".join(goal.cautions):
                self._node.warn("cautions", f"following the path, but at its end {cautions}")

    def _on_trajectory(self, path: Any, waited: float, sent: int) -> None:
        times = self.times(waited)
        try:
            if isinstance(path, NysKoopError):
                raise path
            self._started(self.steering.take(path, *times, sent))
        except NysKoopError as error:
            self.refuse(error)

    def _plan(self) -> None:
        self.wake()
        self._tend()

    def _tend(self) -> None:
        steering, goal = self._steering(), self._followed
        try:
            busy = steering.tend(time.monotonic())
        except NysKoopError as error:
            busy = True
            self._node.warn("stream", f"stopped following the set points: {error}".rstrip("."))
        self.announce(steering)
        self._tended()
        if goal is not None and goal.lagging:
            self._node.warn("lagging", _LAGGING)
        if goal is not None and goal.outcome:
            self._followed = None
            if goal.outcome not in (ARRIVED, REPLACED, STOPPED):
                self._node.get_logger().error(f"Gave up the path: {goal.reason}.")
        if not (self._action() or busy):
            self._timer.cancel()
