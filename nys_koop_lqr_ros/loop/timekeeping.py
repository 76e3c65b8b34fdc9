"""Holding the law's time, by which paths run, against the robot's and the node's."""

import math
from typing import NamedTuple

SAME_CLOCK = 0.2  # s within which a state's stamp is taken to be by the node's clock
SLEW, MOST_SLEW = 0.05, 0.04  # per step: the share of a lag that is made up, and the most of dt
MOST_LOST = 10  # steps that are skipped at once, as the robot has made them on its last command
_CLOCK_SET = 1.0  # s of lag that no lost state explains


class Moment(NamedTuple):
    """An answered state's time: the law's, the steady clock's, and its stamp in ns or 0."""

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


class Timekeeper:
    """Keeps lost states, or a robot whose period is not quite dt, from shifting a long path."""

    def __init__(self) -> None:
        self.last = Moment(0.0, -math.inf, 0)
        self.count_from(self.last)

    def count_from(self, origin: Moment) -> None:
        """Take the law to have been on time at that moment."""
        self._time, self._stamp, self._lag = origin.time, origin.stamp, 0.0

    def present(self, now: float, latest: float) -> float:
        """Return the law's time at the steady time `now`, but no later than `latest`."""
        return min(self.last.time + now - self.last.now, latest)

    def correction(self, time: float, stamp: int, dt: float) -> float:
        """Return the seconds that the law is to skip, having answered `stamp` at its `time`."""
        lag = (stamp - self._stamp) / 1e9 - (time - self._time)
        if not (stamp and self._stamp) or abs(lag) > _CLOCK_SET:
            self.count_from(Moment(time, 0.0, stamp))
            return 0.0
        lost = round((lag - self._lag) / dt)
        skipped = dt * lost * (abs(lost) <= MOST_LOST)
        skipped += min(max(SLEW * (lag - skipped), -MOST_SLEW * dt), MOST_SLEW * dt)
        self._lag = lag - skipped
        return skipped
