"""Subscriptions that tell when a message came, however long it then waited for the executor."""

import time
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.subscription import Subscription

_LONGEST = 5.0  # s of waiting, beyond which the system's clock is more likely to have been set


def waited_since(received: int | None) -> float:
    """Return the seconds since the middleware got a message, or 0 if it does not tell."""
    waited = (time.time_ns() - (received or 0)) / 1e9
    return waited if 0 < waited < _LONGEST else 0.0


def subscribe(
    node: Node,
    kind: Any,
    topic: str,
    take: Callable[[Any, float, int], None],
    depth: int,
) -> Any:
    """Call `take` with a message, the seconds since it came, and its sender's time in ns.

    Humble gives a callback no such details, and then both are 0.
    """

    def with_details(message: Any, details: dict[str, Any]) -> None:
        waited = waited_since(details.get("received_timestamp"))
        take(message, waited, details.get("source_timestamp") or 0)

    def plain(message: Any) -> None:
        take(message, 0.0, 0)

    callback: Any = with_details if hasattr(Subscription, "CallbackType") else plain
    return node.create_subscription(kind, topic, callback, depth)
