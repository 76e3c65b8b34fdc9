"""What the control thread has seen, for the planner to read."""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

from ..base.arrays import Array
from .goals import Goal

SAME_CLOCK = 0.2  # s within which a state's stamp is taken to be by the node's clock


class Moment(NamedTuple):
    """A measured state's time: the law's, the steady clock's, and its stamp in ns or 0."""

    time: float = 0.0
    now: float = -math.inf
    stamp: int = 0

    def time_of(self, now: float, clock: int, latest: float) -> float:
        """Return the law's time at the steady time `now`, which is the ROS time `clock`.

        The stamp is the better guide, since it leaves the state's way here out. A robot that waits
        for its commands has not got much past the law's `latest` time, however long ago that was.
        """
        by_stamp, by_arrival = (clock - self.stamp) / 1e9, now - self.now
        since = by_stamp if abs(by_stamp - by_arrival) < SAME_CLOCK else by_arrival
        return min(self.time + since, latest + SAME_CLOCK)


class Step(NamedTuple):
    """A measured state on the way to a goal, what the law aimed at, and `Core.answers`."""

    goal: Goal
    time: float
    state: Array
    target: Array
    answers: bool | None


@dataclass(eq=False)
class Progress:
    """A record that only the control thread writes. States are in the law's channels.

    Attributes:
        state: The last one, and `moment` the time of the last that was measured.
        steps: A queue, which the planner empties.
        run: It rises whenever the node stops commanding, for the `reason` of a fault or for none.
        request: The newest state from which this run is to start, once one has come.
    """

    state: Array
    moment: Moment = field(default_factory=Moment)
    steps: deque[Step] = field(default_factory=deque)
    run: int = 0
    reason: str = ""
    request: Array | None = None
