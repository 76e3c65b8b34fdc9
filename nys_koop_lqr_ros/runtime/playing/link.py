"""What a player asks of the way to the robot's driver."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

from ...base.arrays import Array
from ...planning.waypoints import Waypoints


@dataclass(eq=False)
class Delivery:
    """A trajectory that was sent. The link notes here what the driver says of it.

    Attributes:
        cancel: Asks the driver to drop it. None on a topic, where the driver says nothing at all.
        result: The driver's error code, 0 for success, and its words.
        reports: Its feedback: the time by its clock, the time from the start, and the positions.
    """

    cancel: Callable[[], None] | None = None
    accepted: bool = False
    result: tuple[int, str] | None = None
    reports: deque[tuple[float, float, Array]] = field(default_factory=lambda: deque(maxlen=20))

    @property
    def is_open(self) -> bool:
        """Whether a result is yet to come."""
        return self.cancel is not None and self.result is None


class Link(Protocol):
    """The driver's action, or else its topic."""

    @property
    def absence(self) -> str:
        """Why nothing can be sent; empty if it can."""

    @property
    def ramps(self) -> bool:
        """Whether the driver is known to go to a first point from its last command."""

    def prepare(self, trajectory: Waypoints) -> Any:
        """Return the message. It may be slow, and any thread may call it."""

    def send(self, message: Any, stamp: int, first: int) -> Delivery:
        """Send the points from the `first` on, with a stamp in ns. They replace the driver's."""
