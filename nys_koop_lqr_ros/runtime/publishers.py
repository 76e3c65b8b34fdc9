"""Other publishers on the command topic, and when to leave the plant to them.

A publisher may be idle, as a teleoperation node mostly is, so the graph alone does not tell. While
the node is not in control it listens to the topic, if anyone else can publish there.
"""

import math
import random
from typing import Protocol

QUIET = 1.5, 2.0
"""Seconds of silence before a start, drawn from this span so that two nodes do not start as one."""
HEAD_START = 100
"""Messages by which a publisher must be ahead of this node to have been there first."""
DISCOVERY = 10.0  # s of commands within which another controller may turn out to have been first
GLANCE = 0.1  # s between two looks while the node is in control


class Listener(Protocol):
    """An ear on the command topic. `sent` counts the node's own messages."""

    topic: str
    sent: int

    @property
    def listening(self) -> bool: ...

    def listen(self) -> tuple[int, list[int]]:
        """Return how many others can publish, and the numbers, or 0, of their new messages."""

    def stop_listening(self) -> None:
        """Do so, since it would cost each command time."""

    def report_yielding(self) -> None:
        """Tell the user that the plant is left to another."""


class OtherPublishers:
    """The other publishers on the command topic. `allowed`: whether to command beside them."""

    def __init__(self, listener: Listener, allowed: bool) -> None:
        self.listener, self.allowed = listener, allowed
        self.watching = False
        """Whether it has looked since it was closed."""
        self._others: int | None = None
        self._heard = self._since = self._looked = -math.inf
        self._number = 0  # that of the first message heard from another, by its publisher's count
        self._quiet = random.uniform(*QUIET)

    def take_over(self, now: float, starting: bool, copying: bool) -> bool:
        """Whether a node that is not running must give way.

        It may be `starting`, or `copying`: repeating its safe command, with no brake to follow.
        """
        appeared, heard = self._look(now)
        # A newcomer's first command may leave before it can be heard. A copy would undo it.
        return (appeared and copying) or (heard and not (self.allowed and starting))

    def _look(self, now: float) -> tuple[bool, bool]:
        """Return whether a publisher has appeared since the last look, and whether one has sent."""
        before, deaf = self._others, not self.listener.listening
        self._others, numbers = self.listener.listen()
        if deaf and self.listener.listening:
            self._since = now
        if numbers:
            self._heard, self._number = now, self._number or numbers[0]
        self._looked, self.watching = now, True
        return before is not None and self._others > max(before, 0), bool(numbers)

    def were_there_first(self, now: float, dt: float) -> bool:
        """Whether a controller that DDS was slow to discover has commanded for longer."""
        sent = self.listener.sent
        if self.allowed or sent * dt > DISCOVERY:
            self.close()
            return False
        due = now - self._looked > GLANCE
        return due and self._look(now)[1] and self._number > sent + HEAD_START

    def objection(self, now: float, states: bool) -> str:
        """Say why the node must not start. A controller can be heard only while `states` come."""
        topic = self.listener.topic
        if not states:
            self._since = now
        if self.allowed or not self._others or now - max(self._since, self._heard) > self._quiet:
            return ""
        if now - self._heard > self._quiet:
            return f"listening whether the other publisher on {topic} is commanding"
        return (
            f"another controller is commanding on {topic}. Stop it, or set allow_other_publishers"
        )

    def close(self) -> None:
        """Forget who was there."""
        self._others, self._number, self.watching = None, 0, False
        self.listener.stop_listening()
