"""Speed scaling: a route on a clock of its own, which may run slowly or stand."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..base.arrays import Array
from .motions import Pace, Route, eased, slowing_time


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

    def rescaled(self, begin: float, scaling: float, pace: Pace) -> "Scaled":
        """Return the route as it goes on from the time `begin` at another scaling."""
        (reading,), (rate,) = self.clock(np.array([begin]))
        duration = slowing_time(self.route, reading, pace, abs(scaling - rate))
        return Scaled(self.route, begin, reading, rate, scaling, duration)
