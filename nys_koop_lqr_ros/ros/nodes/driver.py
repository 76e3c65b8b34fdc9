"""The robot's own controller, as its parameters, its log and its action show it."""

import math
import time
from functools import partial
from threading import Lock
from typing import Any, Protocol

from action_msgs.msg import GoalStatus, GoalStatusArray
from rcl_interfaces.msg import Log
from rcl_interfaces.srv import GetParameters
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.parameter import parameter_value_to_python

from ...data.channels import joint_and_field
from ...runtime.driver import ASKED, DriverSettings
from ...runtime.policy import Policy
from ...runtime.settings import LoopSettings
from ..messages.writers import ArrayWriter, TrajectoryWriter
from .outbox import Outbox

LOOK, SETTLED_LOOK = 0.25, 2.0  # s between two looks for it, and between two at its parameters
LASTS = 6.0  # s for which a complaint or a goal stays a trouble: longer than a log's usual throttle
_WARNING = 30  # Log.WARN, which is a byte on some distributions
_UNDER_WAY = GoalStatus.STATUS_ACCEPTED, GoalStatus.STATUS_EXECUTING


class Run(Protocol):
    """What commands the robot: a node's supervisor, or the robot that is being commissioned."""

    policy: Policy
    engaged: bool
    lock: Lock

    @property
    def period(self) -> float | None:
        """The seconds between two states, once that is known."""


class Driver:
    """It is the subscriber under whose name the command topic is. The executor's thread runs it."""

    def __init__(self, node: Node, settings: LoopSettings, outbox: Outbox, run: Run) -> None:
        self._node, self._settings, self._writer, self._run = node, settings, outbox.writer, run
        self._topic = outbox.topic
        self._name = name = self._topic.rpartition("/")[0]
        self._values: dict[str, Any] = {}
        self._asked = self._complained = self._overruled = -math.inf
        self._client: Any = None
        self._requests: list[Any] = []
        self._complaint = ""
        self._own = name in ("", _full_name(node.get_namespace(), node.get_name()))
        self._subscriptions: list[Any] = []
        self._timer = node.create_timer(
            LOOK, self._look, clock=Clock(clock_type=ClockType.STEADY_TIME)
        )

    def troubles(self) -> dict[str, str]:
        """Return what is wrong between the node and the controller, by kind."""
        run, writer, now = self._run, self._writer, time.monotonic()
        settings, found = DriverSettings(self._name, self._values), {}
        if isinstance(writer, TrajectoryWriter):
            timing = run.policy.dt, run.period
            if not self._settings.plays:
                found["ramp"] = settings.ramp_trouble(self._settings.command_duration, *timing)
            found["joints"] = settings.joint_trouble(writer.message.joint_names, True)
        elif isinstance(writer, ArrayWriter):
            joints = [joint_and_field(name, "")[0] for name in writer.channels]
            found["joints"] = settings.joint_trouble(joints, False)
        if now - self._complained < LASTS:
            found["complaint"] = f"{self._name} complains while it is commanded: {self._complaint}"
        if now - self._overruled < LASTS:
            found["goal"] = (
                f"a goal was sent to the action of {self._name}. This node's commands replace it, "
                "whatever result it gets. Send it to this node, or deactivate this node first"
            )
        return {kind: text for kind, text in found.items() if text}

    def close(self) -> None:
        """Leave the graph."""
        self._node.destroy_timer(self._timer)
        for subscription in self._subscriptions:
            self._node.destroy_subscription(subscription)
        if self._client is not None:
            self._node.destroy_client(self._client)

    def _look(self) -> None:
        node, now = self._node, time.monotonic()
        peers = [] if self._own else node.get_subscriptions_info_by_topic(self._topic)
        if self._name not in (_full_name(peer.node_namespace, peer.node_name) for peer in peers):
            self._values, self._asked = {}, -math.inf
            self._set_ramp()
            return
        if self._client is None:
            self._listen()
        if now - self._asked > SETTLED_LOOK and self._client.service_is_ready():
            for request in self._requests:
                self._client.remove_pending_request(request)
            # One name that a node lacks would spoil its answer to the others.
            asked = [GetParameters.Request(names=[name]) for name in ASKED]
            self._asked, self._requests = now, list(map(self._client.call_async, asked))
            for name, request in zip(ASKED, self._requests, strict=True):
                request.add_done_callback(partial(self._on_value, name))

    def _listen(self) -> None:
        node = self._node
        self._client = node.create_client(GetParameters, f"{self._name}/get_parameters")
        goals = f"{self._name}/follow_joint_trajectory/_action/status"
        self._subscriptions = [
            node.create_subscription(Log, "/rosout", self._on_log, 10),
            node.create_subscription(GoalStatusArray, goals, self._on_goals, 10),
        ]

    def _on_value(self, name: str, request: Any) -> None:
        for value in getattr(request.result(), "values", []):
            if (given := parameter_value_to_python(value)) is not None:
                self._values[name] = given
        self._set_ramp()

    def _set_ramp(self) -> None:
        writer = self._writer
        if isinstance(writer, TrajectoryWriter) and self._settings.command_duration is None:
            ramps = DriverSettings(self._name, self._values).ramps
            with self._run.lock:
                writer.set_duration(self._run.policy.dt * ramps)

    def _on_log(self, entry: Any) -> None:
        its_own = entry.name == self._name[1:].replace("/", ".")
        in_use = self._run.engaged or self._settings.plays
        if its_own and entry.level >= _WARNING and in_use:
            self._complained, self._complaint = time.monotonic(), entry.msg.rstrip(". ")

    def _on_goals(self, message: Any) -> None:
        under_way = any(goal.status in _UNDER_WAY for goal in message.status_list)
        if under_way and self._run.engaged:
            self._overruled = time.monotonic()


def _full_name(namespace: str, name: str) -> str:
    return f"{namespace.rstrip('/')}/{name}"
