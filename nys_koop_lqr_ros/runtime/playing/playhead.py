"""Commands in the driver's hands, and how far it has come with them.

Commands are a curve over the path's own time. A driver under a speed scaling s plays s seconds of
that in each of its own, so commands for that scaling have their rows s dt apart.
"""

from collections import deque
from dataclasses import dataclass, field
from statistics import median

import numpy as np

from ...base.arrays import Array
from ...base.limits import MAX_MAGNITUDE
from ...core.limiter import Limiter
from ...planning.motions import at_time, eased
from ...planning.waypoints import Curve
from ..policy import Policy

_REPORTS = 200  # of the driver, by which its clock is set
_SAME = 1e-7  # between a driver's set point and the curve, if both are for the same time


def through(rows: Array, first: float, step: float, speed: Array | float = 0.0) -> Curve:
    """Return the curve through commands `step` apart, from that `speed` up to their last change."""
    moving = np.flatnonzero((rows != rows[-1]).any(axis=1))
    rows = rows[: moving[-1] + 2 if len(moving) else 2]
    values = np.full((3, *rows.shape), np.nan)
    values[0], values[1, 0] = rows, speed
    return Curve.smooth(first + step * np.arange(len(rows)), values)


@dataclass(eq=False)
class Playhead:
    """The driver is at `reading` of the commands' time at the robot's time `since`.

    Attributes:
        origin: The commands' time from which the message's own count.
        rate: The speed scaling that the driver applies.
    """

    commands: Curve
    origin: float
    since: float
    reading: float
    rate: float
    _reports: deque[tuple[float, float]] = field(default_factory=lambda: deque(maxlen=_REPORTS))

    def time(self, time: float) -> float:
        """Return the commands' time at the robot's."""
        return self.reading + self.rate * (time - self.since)

    def is_over(self, time: float) -> bool:
        """Whether the last command is due by the robot's `time`."""
        return self.time(time) >= self.commands.end

    def rescale(self, time: float, rate: float) -> None:
        """Go on at another rate from the robot's `time`."""
        self.since, self.reading, self.rate = time, self.time(time), rate
        self._reports.clear()

    def hear(self, time: float, from_start: float, positions: Array) -> float | None:
        """Set the clock by the driver's feedback. Return its rate, if two reports show that.

        Drivers differ in what they give as the time from the start. So it is believed only where
        the commands move, and the driver's set point is theirs for that very time.
        """
        reading, step = self.origin + from_start, np.diff(self.commands.times[:2])[0]
        (due,), (speed,) = self.commands.at(np.array([reading]))
        if time <= self.since or not np.abs(positions - due).max() < _SAME:
            return None
        if np.abs(speed).max() * step < 100 * _SAME:
            return None
        reports, rate = self._reports, None
        if reports:
            rate = (reading - reports[-1][1]) / (time - reports[-1][0])
        if abs(reading - self.time(time)) > step:
            reports.clear()
        reports.append((time, reading))
        # The jitter of one report would shift the whole run, and be learned as the robot's error.
        self.since, self.reading = time, median(r + self.rate * (time - t) for t, r in reports)
        return rate

    def braked(self, time: float, policy: Policy, ramp: float) -> Curve:
        """Return commands that slow to rest along their track, from the robot's `time`."""
        begin, dt = self.time(time), policy.dt
        speed = self.rate * np.abs(at_time(self.commands, begin)[1])
        # The peak of the cubic is 1.5 times its mean. It takes half the acceleration.
        seconds = max(3 * float((speed / policy.limits[3]).max()), ramp)
        since = dt * np.arange(-1, seconds / dt + 2)
        rows = self.commands.at(begin + self.rate * eased(since, seconds)[0])[0]
        return _going_on(rows, begin, (self.rate or 1.0) * dt, policy)

    def held(self, time: float, policy: Policy, ramp: float, x: Array) -> Curve:
        """Return the pose of x, due when a cubic from the present command can be there."""
        begin, measured, scale = self.time(time), policy.interface.measured, self.rate or 1.0
        command, speed = at_time(self.commands, begin)
        pose = policy.clipped(np.where(measured < 0, command, x[measured]))
        way, speed, (rate, most) = np.abs(pose - command), scale * np.abs(speed), policy.limits[2:]
        # Its acceleration is at most 6 way / T² + 4 speed / T.
        gently = (2 * speed + np.sqrt(4 * speed**2 + 6 * way * most.clip(max=MAX_MAGNITUDE))) / most
        seconds = max(np.max([gently, 2 * way / rate]), ramp)
        return through(np.array([pose, pose]), begin + scale * seconds, scale * policy.dt)

    def blended(
        self, later: Curve, first: float, begin: float, policy: Policy, ramp: float
    ) -> Curve:
        """Return commands from their time `first` on, which turn into `later` ones at `begin`."""
        step = float(later.times[1] - later.times[0])
        fade = ramp * step / policy.dt
        times = np.arange(first - step, max(later.end, begin + fade) + 2 * step, step)
        old, new = self.commands.at(times)[0], later.at(times)[0]
        rows = new + eased(times - begin, fade)[1][:, np.newaxis] * (old - new)
        return _going_on(rows, first, step, policy)


def _going_on(rows: Array, first: float, step: float, policy: Policy) -> Curve:
    """Return commands within the limits and up to their rest. Two rows give the present speed."""
    rows, dt, loose = np.clip(rows, policy.lower, policy.upper), policy.dt, policy.limits.copy()
    loose[3] = MAX_MAGNITUDE
    limiter = Limiter(loose)
    limiter.start(rows[0])
    limited = [limiter.follow(rows[1], dt)]
    limiter.set_limits(policy.limits)
    limited.extend(limiter.follow(rows[2:], dt))
    while not limiter.has_reached(rows[-1]):
        limited.append(limiter.follow(rows[-1], dt))
    return through(np.array(limited), first, step, (limited[1] - rows[0]) / (2 * step))
