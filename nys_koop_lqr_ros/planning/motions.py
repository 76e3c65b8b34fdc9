"""Wanted states as functions of time, and how one takes over from another without a jump."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ..base.arrays import Array, rows_at
from ..models.koopman import KoopmanModel
from .shapes import BRISK, PEAK_ACCELERATION, PEAK_SPEED
from .smoothing import SHARE
from .waypoints import Curve

_TOP = 4.0  # times the root mean square of the recorded speed: about the most that a log holds
RAMP, _RAMP_STEPS = 0.2, 8  # the seconds from rest to that speed, and the fewest steps
_KICK = 4.0  # a minimum-jerk blend's greatest acceleration, in speeds shed per duration


@dataclass(frozen=True, eq=False)
class Pace:
    """How a plant may move. A pose is any channel that is not the speed of another.

    The arrays have one entry for each pose. `rates` is the channel of its speed, or −1.
    """

    dt: float
    poses: Array
    rates: Array
    recorded: Array  # the top speed of the recording
    usual: Array  # the speed of a blend
    top: Array  # that of a stream
    acceleration: Array
    ramp: float

    @classmethod
    def of(cls, model: KoopmanModel, rates: dict[int, int], speed: Array | None = None) -> "Pace":
        """Return the pace of the recording. `speed`, by channel, replaces its speeds."""
        poses = np.array([j for j in range(model.data.sizes[0]) if j not in rates.values()])
        typical = model.dynamics.step_size[poses] / model.dt
        given = np.full(len(poses), np.inf) if speed is None else speed[poses]
        usual, top = (np.where(np.isfinite(given), given, k * typical) for k in (BRISK, _TOP))
        paired = np.array([rates.get(j, -1) for j in poses])
        recorded, ramp = _TOP * typical, max(RAMP, _RAMP_STEPS * model.dt)
        return cls(model.dt, poses, paired, recorded, usual, top, recorded / ramp, ramp)

    def least(self, measured: Array, limits: Array) -> Array:
        """Return for each pose the least of some rows of limits, of the inputs that command it."""
        return np.where(measured == self.poses[:, np.newaxis], limits[:, np.newaxis], np.inf).min(
            axis=2
        )

    def limited(self, measured: Array, limits: Array) -> "Pace":
        """Return it within the rows [rate, acceleration] of the inputs that command its poses."""
        rate, most = SHARE * self.least(measured, limits)
        usual, top = np.minimum([self.usual, self.top], rate)
        return replace(self, usual=usual, top=top, acceleration=np.minimum(self.acceleration, most))

    def states(self, motion: Array) -> Array:
        """Return the states (n, d) of poses and their speeds (2, n, poses)."""
        measured = self.rates >= 0
        states = np.empty((motion.shape[1], len(self.poses) + measured.sum()))
        states[:, self.poses], states[:, self.rates[measured]] = motion[0], motion[1][:, measured]
        return states

    def at_rest(self, x: Array, speeds: Array | float = 0.0) -> Array:
        """Return the poses of a state, with these `speeds`."""
        state = np.array(np.broadcast_to(speeds, x.shape), float)
        state[self.poses] = x[self.poses]
        return state

    def blend_time(self, offset: Array) -> float:
        """Return the seconds in which an offset of poses and speeds (2, poses) can fade."""
        way, speed = np.abs(offset)
        gentle = self.acceleration / 2  # the other half is left to the path itself
        times = PEAK_SPEED * way / self.usual, np.sqrt(PEAK_ACCELERATION * way / gentle)
        return float(max(np.max([*times, _KICK * speed / gentle]), self.ramp))


class Motion(Protocol):
    """Where the poses are to be. From `end` on they rest."""

    @property
    def end(self) -> float: ...

    def at(self, times: Array) -> Array:
        """Return the poses and their speeds (2, len(times), poses)."""


def at_time(motion: Motion, time: float) -> Array:
    """Return the poses and their speeds (2, poses) at one time."""
    return motion.at(np.array([time]))[:, 0]


def least(a: Array, b: Array) -> Array:
    """Return whichever is nearer zero, and zero where their signs differ."""
    return np.clip(a, np.minimum(b, 0), np.maximum(b, 0))


@dataclass(frozen=True, eq=False)
class Table:
    """A motion with one row for each dt from `start`. Its poses are the `columns`."""

    start: float
    dt: float
    rows: Array
    columns: Array

    @property
    def end(self) -> float:
        return self.start + self.dt * (len(self.rows) - 1)

    def at(self, times: Array) -> Array:
        steps = (times - self.start) / self.dt
        before, now, after = (rows_at(self.rows, steps + k)[:, self.columns] for k in (-1, 0, 1))
        return np.array([now, (after - before) / (2 * self.dt)])


def resting(poses: Array, dt: float) -> Table:
    """Return the motion that stays at these poses."""
    return Table(0.0, dt, poses[np.newaxis], np.arange(len(poses)))


def tabulated(motion: Motion, seen: float, until: float, dt: float, past: int = 0) -> Table:
    """Return what is needed of a motion from `past` steps before `seen`, so that none pile up."""
    steps = max(min(until, motion.end) - seen, 0) / dt
    times = seen + dt * np.arange(-past - 1, steps + 3)
    poses = motion.at(times)[0]
    return Table(times[0], dt, poses, np.arange(poses.shape[1]))


def eased(since: Array, duration: float) -> tuple[Array, Array]:
    """Return the reading and the rate of a clock that slows from 1 to 0, as a cubic, from 0 on."""
    s = np.clip(since / duration, 0, 1)
    return np.minimum(since, 0) + duration * (s - s**3 + s**4 / 2), 1 - 3 * s**2 + 2 * s**3


def slowing_time(motion: Motion, begin: float, pace: Pace, share: float = 1.0) -> float:
    """Return the seconds in which a motion can shed or gain this `share` of its speed."""
    return _change_time(share * np.abs(motion.at(begin + np.linspace(0, pace.ramp, 5))[1]), pace)


def _change_time(speeds: Array, pace: Pace) -> float:
    # The peak of the cubic is 1.5 times its mean. It takes half the acceleration.
    return max(3 * float((speeds / pace.acceleration).max()), pace.ramp / 2)


class Stop:
    """A motion that slows to rest from the time `begin`, without leaving its track."""

    def __init__(self, motion: Motion, begin: float, pace: Pace) -> None:
        self._motion, self._begin = motion, begin
        self.end = begin + slowing_time(motion, begin, pace)

    def at(self, times: Array) -> Array:
        readings, rates = eased(times - self._begin, self.end - self._begin)
        motion = self._motion.at(self._begin + readings)
        motion[1] *= rates[:, np.newaxis]
        return motion


class Blend:
    """A `later` motion that takes over from an `earlier` one at `splice`. Their offset fades."""

    def __init__(self, earlier: Motion, later: Motion, splice: float, pace: Pace) -> None:
        self.earlier, self.later, self.splice = earlier, later, splice
        self._offset = self._fade(at_time(earlier, splice) - at_time(later, splice), pace)
        self.faded = self._offset.end
        self.end = max(self.faded, later.end)

    def _fade(self, offset: Array, pace: Pace) -> Curve:
        ends = np.zeros((3, 2, len(pace.poses)))
        ends[:2, 0] = offset
        return Curve(self.splice + np.array([0, pace.blend_time(offset)]), ends)

    def at(self, times: Array) -> Array:
        motion = self.later.at(times)
        if times[0] < self._offset.end:
            motion += self._offset.at(times)
        if (before := times < self.splice).any():
            motion[:, before] = self.earlier.at(times[before])
        return motion


class Rejoin(Blend):
    """The way back onto a path. The offset fades at a steady speed, of at most `pace.usual`.

    A single polynomial would let the offset grow for longer, and make that up at half the path's
    speed however long it took.
    """

    def _fade(self, offset: Array, pace: Pace) -> Curve:
        change = _change_time(np.abs(offset[1]) + pace.usual, pace)
        way = offset[0] + change * offset[1] / 2
        steady = max((np.abs(way) / pace.usual).max() - change, pace.dt)
        speed = -way / (steady + change)
        knots = np.zeros((3, 4, len(way)))
        knots[:2, 0] = offset
        knots[0, 1:3] = way + change * speed / 2, -change * speed / 2
        knots[1, 1:3] = speed
        return Curve(self.splice + np.cumsum([0, change, steady, change]), knots)


class Onward(Blend):
    """The next part of a stream, under the offset that is still fading from the `earlier` part.

    It may step by `allowed` at the time `splice`. The rest of a step joins the offset.
    """

    def __init__(
        self, earlier: Blend, later: Motion, splice: float, allowed: Array, pace: Pace
    ) -> None:
        self.earlier, self.later, self.splice = later, later, splice
        step = (at_time(later, splice) - at_time(earlier.later, splice))[0]
        self._offset = earlier._offset
        if (excess := step - step.clip(-allowed, allowed)).any():
            offset = at_time(self._offset, splice)
            offset[0] -= excess
            self._offset = self._fade(offset, pace)
        self.faded = self._offset.end
        self.end = max(self.faded, later.end)


class Route(Blend):
    """A path that takes over from an `earlier` motion at the time `splice`, at `soonest` or later.

    `times` count from `start`, and `values` are those of the poses at the places `named`. The other
    poses stay. A first point that leaves time for it is reached from the earlier motion, like any
    next point. Otherwise the path is taken as it stands, and the offset from it fades.
    """

    def __init__(
        self,
        earlier: Motion,
        path: tuple[Array, Array, Array],
        start: float,
        soonest: float,
        pace: Pace,
    ) -> None:
        self.named, times, values = path
        self.times = start + times
        first, self.splice = self.times[0], max(soonest, start)
        if times[0] >= pace.ramp and first - self.splice >= pace.ramp / 2:
            origin = np.zeros((3, 1, len(self.named)))
            origin[:2, 0] = at_time(earlier, self.splice)[:, self.named]
            if first - self.splice > 3 * pace.ramp:
                # Shed slowly, a speed would carry it far. The excess fades as an offset does.
                most = 3 * (values[0, 0] - origin[0, 0]) / (first - self.splice)
                origin[1, 0] = least(origin[1, 0], most)
            knots, values = np.append(self.splice, self.times), np.hstack([origin, values])
        else:
            knots, values, there = self.times, values.copy(), at_time(earlier, first)[:, self.named]
            if len(times) > 1:
                values[1, 0] = np.where(np.isnan(values[1, 0]), there[1], values[1, 0])
            offset = np.zeros((2, len(pace.poses)))
            offset[:, self.named] = there - np.nan_to_num(values[:2, 0])
            self.splice = max(soonest, first - pace.blend_time(offset))
        values[1, -1] = 0
        whole = np.zeros((3, len(knots), len(pace.poses)))
        whole[0], whole[:, :, self.named] = at_time(earlier, self.splice)[0], values
        super().__init__(earlier, Curve.smooth(knots, whole), self.splice, pace)

    @classmethod
    def from_rest(cls, poses: Array, path: tuple[Array, Array, Array], pace: Pace) -> "Route":
        """Return it from time 0, for a plant that rests at these poses."""
        return cls(resting(poses, pace.dt), path, 0.0, 0.0, pace)
