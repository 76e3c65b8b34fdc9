"""Putting one state together from messages that may each hold only a part of it."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array
from ...data.angles import nearest_turn
from ..policy import Policy
from .stamps import Dropped, Timeline

WILD = 3
"""Wild samples in a row that make a fault."""


class Reading(NamedTuple):
    """A message's `values` for the state's `channels` (None: all), and its stamp in ns or 0."""

    values: Array
    stamp: int = 0
    channels: Array | None = None


class Merger:
    """The newest value of each channel, and when it came.

    Channels listed in `angles` are moved by whole turns to stay nearest their last value. At first
    they are put nearest `centre`, or without one taken as they come.
    """

    def __init__(
        self, names: Sequence[str], centre: Array | None = None, angles: Array | None = None
    ) -> None:
        self.names, self.centre, self.angles = names, centre, angles
        self._timelines: dict[bytes, Timeline] = defaultdict(Timeline)
        self.timeline = Timeline()
        """That of the last stamped message."""
        self.messages = 0
        """How many have held a whole state with a new stamp."""
        self.visible = 1.0
        """The share of the last state that was seen, where points may be hidden."""
        self.hidden: Array | None = None
        """Which of its channels were not, likewise."""
        self.forget()

    def forget(self) -> None:
        """Drop all that was received."""
        self.state = np.zeros(len(self.names))
        """A new array after each message, so that it may be kept."""
        self.turns = np.zeros(len(self.names))
        """What the robot's own values exceed the state by."""
        self.inside = True
        """Whether the state is within the policy's bounds."""
        self.stamp = 0
        """The last message's stamp if it held the whole state and continued the others, else 0."""
        self.oldest = self.stalest = -math.inf
        """When the channel longest without a message, and without a new stamp, last had one."""
        # Whole messages, the usual case, leave the parts' arrays alone: with caches as cold as
        # they are between messages, each NumPy call costs about as much as the control law.
        self._part_arrivals, self._part_renewals = np.full((2, len(self.names)), -math.inf)
        self._wild: Counter[bytes] = Counter()
        self.forget_stamps()

    def forget_stamps(self) -> None:
        """Accept any stamp next, as from a publisher that has started again."""
        for timeline in self._timelines.values():
            timeline.forget()

    @property
    def arrivals(self) -> Array:
        """When each channel's value arrived."""
        return np.maximum(self._part_arrivals, self.oldest)

    @property
    def renewals(self) -> Array:
        """When each channel last came with a new stamp, or with none."""
        return np.maximum(self._part_renewals, self.stalest)

    def add(self, reading: Reading, policy: Policy, now: float, clock: float | None = None) -> bool:
        """Take a message in and return whether its stamp is new, or raise Dropped."""
        (values, stamp, channels), hidden = reading, None
        expected = len(self.names if channels is None else channels)
        if len(values) != expected:
            raise Dropped("malformed", f"it has {len(values)} values, not {expected}")
        if policy.fill is not None and channels is None:
            hidden, self.visible = ~np.isfinite(values), 0.0
            values, self.visible = policy.fill(values)
        if not (math.isfinite(sum(values.tolist())) or np.isfinite(values).all()):
            raise Dropped("malformed", "it holds NaN or infinity")
        source, renewed = b"" if channels is None else channels.tobytes(), True
        if stamp:
            self.timeline = timeline = self._timelines[source]
            if timeline.is_constant(stamp):
                stamp = 0
            elif stamp != timeline.stamp:
                stamp = stamp if timeline.add(stamp, now, clock, policy.dt) else 0
            else:  # Simulated time may stand, or tick more slowly than the states come.
                since = timeline.clock
                renewed = clock is not None and clock - (since or clock) <= policy.timeout
        state = self._merged(values, channels)
        inside = policy.bounds.hold(state)
        if not inside:
            self._refuse_wild(state, channels, source, policy)
        if self._wild:
            self._wild.pop(source, None)
        self.state, self.inside, self.hidden = state, inside, hidden
        if self.angles is not None:
            sent = slice(None) if channels is None else channels
            self.turns[sent] = math.tau * np.round((values - state[sent]) / math.tau)
        if channels is None:
            self.stamp, self.oldest, self.messages = stamp, now, self.messages + renewed
            self.stalest = now if renewed else self.stalest
        else:
            self._part_arrivals[channels] = now
            if renewed:
                self._part_renewals[channels] = now
            self.stamp = 0
            self.oldest, self.stalest = float(self.arrivals.min()), float(self.renewals.min())
        return renewed

    def _merged(self, values: Array, channels: Array | None) -> Array:
        if channels is None:
            state = np.array(values, dtype=np.float64)
        else:
            state = self.state.copy()
            state[channels] = values
        if (angles := self.angles) is not None:
            near = self.state
            if self.oldest == -math.inf:
                first = state if self.centre is None else self.centre
                near = np.where(np.isfinite(self.arrivals), near, first)
            state[angles] = nearest_turn(state[angles], near[angles])
        return state

    def _refuse_wild(
        self, state: Array, channels: Array | None, source: bytes, policy: Policy
    ) -> None:
        """Raise if this message's values are outside the bounds, and no motion took them there."""
        bounds = policy.bounds
        own = np.clip(state, bounds.low, bounds.high)
        sent = slice(None) if channels is None else channels
        own[sent] = state[sent]
        known = np.isfinite(self.arrivals[sent]).all()
        if bounds.leaps(self.state, own) if known else not bounds.hold(own):
            self._wild[source] += 1
            reason = f"the state is {bounds.explain(own)}"
            raise Dropped("wild", reason, self._wild[source] >= WILD)
