"""Looking at the ROS graph from a thread that does nothing else."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import rclpy
from rcl_interfaces.srv import GetParameters
from rclpy.exceptions import NameValidationException
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import parameter_value_to_python
from rclpy.signals import SignalHandlerOptions

from ...base.errors import NysKoopError

NAME = "koopman_commission"
PATIENCE = 8.0  # s that discovery, a first message or an answer may take
ANNOUNCED = 3.5  # s: a process that missed our start is found at its next announcement, within 3
SETTLED = 1.0  # s without news, after which the graph counts as known
AGAIN = 1.0  # s: a first answer is lost if the server has yet to discover the client


class Graph:
    """A node that looks at the graph. Its callbacks run while it waits."""

    def __init__(self, context: Any) -> None:
        self.node = rclpy.create_node(NAME, context=context, start_parameter_services=False)
        self.executor = SingleThreadedExecutor(context=context)
        self.executor.add_node(self.node)
        self._complete = time.monotonic() + ANNOUNCED

    def wait(self, done: Callable[[], Any], seconds: float = PATIENCE) -> bool:
        """Return whether `done` has come true in time."""
        end = time.monotonic() + seconds
        while not done():
            if time.monotonic() > end:
                return False
            self.executor.spin_once(timeout_sec=0.02)
        return True

    def settle(self, found: Callable[[], Any]) -> None:
        """Wait until something is `found`, and no more is."""
        known = None
        since = time.monotonic()

        def settled() -> bool:
            nonlocal known, since
            if (now := found()) != known:
                known = now
                since = time.monotonic()
            return bool(known) and time.monotonic() > max(since + SETTLED, self._complete)

        self.wait(settled)

    def topics(self, published: bool) -> dict[str, str]:
        """Return the type of each topic that has a publisher, or else of each with a subscriber."""
        return {
            topic: peer.topic_type
            for topic, _ in self.node.get_topic_names_and_types()
            for peer in self._peers(topic, published)
        }

    def nodes(self, topic: str, publishing: bool) -> set[str]:
        """Return the full names of the nodes that publish on a topic, or else subscribe to it."""
        peers = self._peers(topic, publishing)
        return {f"{peer.node_namespace.rstrip('/')}/{peer.node_name}" for peer in peers}

    def services(self, kind: str) -> list[str]:
        """Return the names of the services of a type."""
        return [name for name, kinds in self.node.get_service_names_and_types() if kind in kinds]

    def call(self, kind: Any, service: str, requests: Sequence[Any]) -> list[Any]:
        """Return the answer to each request."""
        client: Any = self.node.create_client(kind, service)
        attempts: list[list[Any]] = []

        def answered() -> list[Any]:
            return [each for each in attempts if all(future.done() for future in each)]

        try:
            for _ in range(round(PATIENCE / AGAIN) if self.wait(client.service_is_ready) else 0):
                attempts.append(list(map(client.call_async, requests)))
                if self.wait(answered, AGAIN):
                    return [future.result() for future in answered()[0]]
        finally:
            self.node.destroy_client(client)
        raise NysKoopError(f"{service} does not answer. Check that its node is running.")

    def parameters(self, node: str, names: Sequence[str]) -> dict[str, Any]:
        """Return those of the parameters that a node has."""
        service = f"{node}/get_parameters"
        if service not in self.services("rcl_interfaces/srv/GetParameters"):
            return {}
        # One name that a node lacks would spoil its answer to the others.
        answers = self.call(
            GetParameters, service, [GetParameters.Request(names=[n]) for n in names]
        )
        return {
            name: given
            for name, answer in zip(names, answers, strict=True)
            for value in answer.values
            if (given := parameter_value_to_python(value)) is not None
        }

    @contextmanager
    def listening(self, kind: Any, topic: str, qos: Any) -> Iterator[list[tuple[float, Any]]]:
        """Yield a list that `wait` fills with the messages, each after its time of arrival."""
        heard: list[tuple[float, Any]] = []
        subscription = self.node.create_subscription(
            kind, topic, lambda message: heard.append((time.monotonic(), message)), qos
        )
        try:
            yield heard
        finally:
            self.node.destroy_subscription(subscription)

    def _peers(self, topic: str, publishing: bool) -> list[Any]:
        node = self.node
        find = (
            node.get_publishers_info_by_topic
            if publishing
            else node.get_subscriptions_info_by_topic
        )
        return [peer for peer in find(topic) if peer.node_name != NAME]


@contextmanager
def open_graph() -> Iterator[Graph]:
    """Join ROS. Signals stay Python's: rclpy would shut down before the robot is braked."""
    context = rclpy.Context()
    try:
        rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
        graph = Graph(context)
    except RuntimeError as error:
        raise NysKoopError(f"ROS could not start: {error}") from None
    try:
        yield graph
    except NameValidationException as error:
        raise NysKoopError(f"A flag gives a name that ROS does not take. {error}") from None
    finally:
        graph.executor.shutdown()
        graph.node.destroy_node()
        rclpy.shutdown(context=context)
