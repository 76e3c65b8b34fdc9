"""Where the planner and the control thread meet."""

import math
from dataclasses import replace
from threading import Lock
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..core.segments import Segment

SAME_CLOCK = 0.2  # s within which a state's stamp is taken to be by the node's clock


class Moment(NamedTuple):
    """A measured state's time: the law's, the steady clock's, and its stamp in ns or 0."""

    time: float
    now: float
    stamp: int

    def time_of(self, now: float, clock: int, latest: float) -> float:
        """Return the law's time at the steady time `now`, which is the ROS time `clock`.

        The stamp is the better guide, since it leaves the state's way here out. A robot that waits
        for its commands has not got much past the law's `latest` time, however long ago that was.
        """
        by_stamp, by_arrival = (clock - self.stamp) / 1e9, now - self.now
        since = by_stamp if abs(by_stamp - by_arrival) < SAME_CLOCK else by_arrival
        return min(self.time + since, latest + SAME_CLOCK)


class View(NamedTuple):
    """A mailbox's fields at one instant."""

    epoch: int
    time: float
    state: Array
    moment: Moment
    segment: Segment | None
    blocked: bool


class Mailbox:
    """One slot for the next segment. All methods are called under `lock`, the control thread's.

    Attributes:
        epoch: It rises whenever the law leaves its segment unasked: at a start, a fault, a stall or
            a blockage. What was planned before does not join the robot's motion, and is dropped.
        time: The law's, at its last command, which answered `state`.
        segment: The newest, which the law may have yet to take. None while it is not running.
    """

    def __init__(self) -> None:
        self.lock = Lock()
        self.epoch, self.time, self.state, self.blocked = 0, 0.0, np.zeros(0), False
        self.moment = Moment(0.0, -math.inf, 0)
        self.segment: Segment | None = None
        self.slot: Segment | None = None

    def renew(self, segment: Segment | None) -> None:
        """Begin an epoch, in which the law follows `segment` or is not running."""
        self.epoch, self.segment, self.slot = self.epoch + 1, segment, None

    def present(self, now: float, dt: float) -> float:
        """Return the law's time at the steady time `now`, at most that of its next step."""
        return min(self.moment.time + now - self.moment.now, self.time + dt)

    def view(self) -> View:
        return View(self.epoch, self.time, self.state, self.moment, self.segment, self.blocked)

    def post(self, segment: Segment) -> None:
        """Offer a segment that was planned in this epoch, in place of any that is not taken."""
        afresh = segment.afresh or (self.slot is not None and self.slot.afresh)
        self.segment = self.slot = replace(segment, epoch=self.epoch, afresh=afresh)
