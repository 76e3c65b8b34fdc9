"""From a path as it is sent to a route for one model: by its names, and within its bounds."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from ..base.arrays import Array
from ..base.errors import NysKoopError
from ..base.limits import MAX_PATH_STEPS
from ..data.angles import centre_within, nearest_turn
from ..data.channels import shorten
from ..data.sampling import DataRange
from ..models.encoder import Encoder
from ..solvers.roles import ChannelRoles
from .bounds import Bounds
from .motions import Blend, Pace, at_time
from .waypoints import Waypoints

AT_REST = 1e-3
"""The last velocity of a path that counts as none, per second."""
POSE_SHARE = 0.1
"""The share of max_distance by which a path's poses may leave the data. Speeds may use it all."""
ASTRAY = 0.05  # widths of a pose's range between a plan or a plant and its target
_FREE_POINTS = 3.0  # times as far may a field's keys stray
_OUTWARDS = np.array([[-1], [1]])
_CHUNK = 8192  # steps checked at once


class Routed(Protocol):
    """What a router needs of a model: its states, and the range in which they are known."""

    @property
    def state_names(self) -> Sequence[str]: ...

    @property
    def data(self) -> DataRange: ...

    @property
    def encoder(self) -> Encoder | None: ...


class Router:
    """The names of a model's poses, and where and how fast they may go.

    Poses keep within `bounds` and near the data, within the `limits` of the positions that command
    them, and within the [lower, upper] states that a predictive law is `planned` within. The points
    of a field, by their own names or their `aliases`, stand for the keys that they follow most.

    Attributes:
        box: The least and the greatest value of each pose on a path.
        angles: The states that wrap.
        astray: How far from its target each state counts as having lost it.
    """

    def __init__(
        self,
        model: Routed,
        states: Sequence[str],
        aliases: Sequence[str],
        roles: ChannelRoles,
        angles: Array | None,
        bounds: Bounds,
        max_distance: float,
        pace: Pace,
        limits: Array,
        planned: Array,
    ) -> None:
        self.states, self.bounds, self._data = states, bounds, model.data
        self.angles: list[int] = [] if angles is None else angles.tolist()
        self.astray, self._distance = ASTRAY * bounds.width, max(max_distance, 1.0)
        self._places: dict[str, int] = {}
        if encoder := model.encoder:
            self._places = dict(
                zip([*encoder.names, *aliases], [*encoder.nearest_keys] * 2, strict=True)
            )
            # The codec judges the named points, and the free ones may swing further.
            self.astray[:] = _FREE_POINTS * self.astray.max()
        for names in (model.state_names, states):
            for channel, name in enumerate(names):
                self._places[name] = self._places[name.removesuffix("/position")] = channel
        pace = pace.limited(roles.positions, limits[2:])
        top = np.where(pace.rates < 0, np.inf, np.abs(planned).min(axis=0)[pace.rates])
        self.pace, self._planned = replace(pace, top=np.minimum(pace.top, top)), planned
        self._commands = pace.least(roles.positions, limits[:2] * _OUTWARDS) * _OUTWARDS
        slack = POSE_SHARE * (max_distance or math.inf) * model.data.state_width
        low, high = model.data.state_min - slack, model.data.state_max + slack
        box = np.array([np.maximum(low, bounds.low), np.minimum(high, bounds.high)])
        self.box = box[:, pace.poses].clip(*self._commands).clip(*planned[:, pace.poses])
        # As max_distance allows a measured speed, whose range is twice the top speed.
        fastest = (1 + 2 * (max_distance or math.inf)) * pace.recorded
        self._fastest = np.where(pace.rates < 0, fastest, np.inf)

    def channel(self, name: str) -> int:
        """Return the state that a joint or a channel's name stands for."""
        if name not in self._places:
            known = shorten([self.name(pose) for pose in self.pace.poses])
            raise NysKoopError(f"it names {name}, which is none of the model's: {known}")
        return self._places[name]

    def name(self, channel: int) -> str:
        """Return what a path calls a state."""
        return self.states[channel].removesuffix("/position")

    def resolve(self, path: Waypoints, present: Array) -> tuple[Array, Array, Array]:
        """Return the places of the poses that a path names, its times, and their values."""
        channels, pace = [self.channel(name) for name in path.names], self.pace
        if len(set(channels)) < len(channels):
            raise NysKoopError(f"it names {self.name(max(channels, key=channels.count))} twice")
        for pose, rate in zip(pace.poses, pace.rates, strict=True):
            if rate in channels and pose not in channels:
                raise NysKoopError(f"it names {self.name(rate)} without {self.name(pose)}")
        named = np.flatnonzero(np.isin(pace.poses, channels))
        values = np.take(path.values, [channels.index(pose) for pose in pace.poses[named]], axis=2)
        for column, place in enumerate(named):
            pose, positions = pace.poses[place], values[0, :, column]
            if pace.rates[place] in channels:
                values[1, :, column] = path.values[0, :, channels.index(pace.rates[place])]
            sets_out = len(path.times) > 1 and path.times[0] == 0  # from where the robot is
            if pose in self.angles and (sets_out or not self.counts_turns(pose, positions)):
                covered = self._data.state_min[pose], self._data.state_max[pose]
                first = nearest_turn(positions[0], centre_within(present[place], *covered))
                wrapped = np.abs(positions).max() <= math.pi
                positions[:] = (
                    (np.unwrap(positions) if wrapped else positions) + first - positions[0]
                )
        return named, path.times, values

    def counts_turns(self, angle: int, values: Array) -> bool:
        """Whether an angle's values are meant as they stand: past half a turn, near the data."""
        data = self._data
        outside = np.maximum(data.state_min[angle] - values, values - data.state_max[angle])
        near = outside <= self._distance * data.state_width[angle]
        return bool(np.abs(values).max() > math.pi and near.all())

    def require_inside(
        self, route: Blend, start: float, until: float, here: Array | None = None
    ) -> None:
        """Refuse a route that leaves the limits or the data. Times are told from `start`.

        From poses outside them, `here` or else the route's first, the way back in is open.
        """
        pace, steps = self.pace, (until - route.splice) / self.pace.dt
        if not max(steps, (route.splice - start) / pace.dt) <= MAX_PATH_STEPS:
            raise NysKoopError(
                f"it takes {until - start:.4g} s, and the limit is "
                f"{MAX_PATH_STEPS * pace.dt:.4g} s. Check its units, or send it in parts"
            )
        here = at_time(route, route.splice)[0] if here is None else here
        box = np.array([np.minimum(self.box[0], here), np.maximum(self.box[1], here)])
        box += np.outer([-1e-6, 1e-6], self._data.state_width[pace.poses])
        for first in range(0, math.ceil(steps) + 1, _CHUNK):
            times = route.splice + pace.dt * np.arange(first, min(first + _CHUNK, steps + 1))
            if found := self._outside(route, times, box):
                raise NysKoopError(f"after {found[0] - start:.2f} s it is {found[1]}")

    def require_followed(self, shortfall: Array, poses: Array, when: str = "") -> None:
        """Refuse a plan that stays too far from its path in one of these poses."""
        if len(astray := poses[shortfall[poses] > self.astray[poses]]):
            j = astray[0]
            raise NysKoopError(
                f"{when}commands within the limits would leave {self.name(j)} off by "
                f"{shortfall[j]:.3g}. Slow it down"
            )

    def _outside(self, motion: Blend, times: Array, box: Array) -> tuple[float, str] | None:
        """Return the time and the nature of the worst offence, if there is one."""
        pace, bounds, data = self.pace, self.bounds, self._data
        poses, speeds = both = motion.at(times)
        states, (least, most) = pace.states(both), self._planned
        here = pace.states(at_time(motion, motion.splice)[:, np.newaxis])[0]
        beyond = np.maximum(np.minimum(least, here) - states, states - np.maximum(most, here))
        if beyond.max() > 1e-9:
            row, j = divmod(int(beyond.argmax()), len(least))
            allowed = f"with {least[j]:g} to {most[j]:g} allowed"
            return times[row], (
                f"outside the law's state limits: {self.name(j)} is {states[row, j]:.4g}, {allowed}"
            )
        beyond = np.maximum(box[0] - poses, poses - box[1])
        if not beyond.max() <= 0:
            row, place = divmod(int(beyond.argmax()), len(pace.poses))
            j, value, (low, high) = pace.poses[place], poses[row, place], self._commands[:, place]
            what = f"{self.name(j)} is {value:.4g}"
            spans = f"the data spans {data.state_min[j]:.4g} to {data.state_max[j]:.4g}"
            reason = f"outside the training data: {what}, and {spans}"
            if not low <= value <= high:
                reason = f"outside the command limits: {what}, with {low:g} to {high:g} allowed"
            still = pace.states(both[:, [row]] * [[[1]], [[0]]])[0]
            return times[row], bounds.beyond_limits(still) or reason
        beyond = np.maximum(bounds.low - states, states - bounds.high)
        if beyond.max() > 0:
            row = int(beyond.argmax()) // states.shape[1]
            return times[row], bounds.explain(states[row])
        shares = np.abs(speeds) / self._fastest
        if shares.max() > 1:
            row, place = divmod(int(shares.argmax()), len(pace.poses))
            return times[row], (
                f"far faster than the training data: {self.name(pace.poses[place])} moves at "
                f"{speeds[row, place]:.4g} a second, and was recorded up to about "
                f"{pace.recorded[place]:.2g} (max_distance)"
            )
        return None
