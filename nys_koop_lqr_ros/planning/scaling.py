"""Speed scaling: a route on a clock of its own, which may run slowly or stand."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..base.arrays import Array
from .motions import Motion, Pace, Rejoin, Route, eased, slowing_time

_CATCH_UP = 0.3  # of a path's top speed, which leaves the robot some room below 1.5 times that
_STILL = 0.2  # of the briskest pose's pace, at which one that hardly moves is brought back
_CREEP = 0.005  # of the usual speed: the least pace, for a path that stands still
_SAMPLES = 2000  # of a path, for its top speed. One that they miss only makes catching up slower.


def top_speeds(route: Route) -> Array:
    """Return each pose's greatest speed along the path itself."""
    times = np.linspace(route.splice, route.later.end, _SAMPLES)
    return np.abs(route.later.at(times)[1]).max(axis=0)


@dataclass(frozen=True, eq=False)
class Scaled:
    """A route whose clock reads `reading` at the law's time `begin`.

    The clock's rate then eases from `before` to `scaling`, in `duration` seconds.
    """

    route: Route
    begin: float = 0.0
    reading: float = 0.0
    before: float = 1.0
    scaling: float = 1.0
    duration: float = 1.0

    def clock(self, times: Array) -> tuple[Array, Array]:
        """Return the route's times and their rates."""
        way, rate = eased(times - self.begin, self.duration)
        excess, since = self.before - self.scaling, times - self.begin
        return self.reading + self.scaling * since + excess * way, self.scaling + excess * rate

    def time(self, time: float) -> float:
        """Return the route's time at the law's."""
        return float(self.clock(np.array([time]))[0][0])

    @cached_property
    def end(self) -> float:
        times = self.begin + np.linspace(0, self.duration, 50)
        readings = self.clock(times)[0]
        if (left := self.route.end - readings[-1]) > 0:
            return times[-1] + left / self.scaling if self.scaling else math.inf
        early = min(self.route.end - self.reading, 0.0)
        return float(np.interp(self.route.end, readings, times)) + early

    def at(self, times: Array) -> Array:
        readings, rates = self.clock(times)
        motion = self.route.at(readings)
        motion[1] *= rates[:, np.newaxis]
        return motion

    def joined(self, earlier: Motion, begin: float, pace: Pace) -> Rejoin:
        """Return the way onto it from the time `begin`, at little more than its own speed."""
        shares = _CATCH_UP * self.scaling * top_speeds(self.route) / pace.usual
        shares = np.maximum(shares, _STILL * shares.max()).clip(_CREEP, 1)
        return Rejoin(earlier, self, begin, replace(pace, usual=shares * pace.usual))

    def rescaled(self, begin: float, scaling: float, pace: Pace) -> "Scaled":
        """Return the route as it goes on from the time `begin` at another scaling."""
        (reading,), (rate,) = self.clock(np.array([begin]))
        duration = slowing_time(self.route, reading, pace, abs(scaling - rate))
        return Scaled(self.route, begin, reading, rate, scaling, duration)
