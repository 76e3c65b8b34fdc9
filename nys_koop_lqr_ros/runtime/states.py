"""The stream of states: merging its messages, and judging their stamps, rate and absence.

Nothing here reads a clock. `now` is steady time in seconds, and `clock` is simulated time where
that is in use, else None.
"""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Sequence
from enum import Enum, auto
from statistics import median
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.errors import NysKoopError
from ..data.angles import nearest_turn
from ..data.channels import shorten
from .policy import Policy

WILD = 3
"""Wild samples in a row that make a fault."""
HASTE = 2.0
"""Times the rate limit of its command, which a joint's own speed stays below."""
LONGEST_REPEAT = 0.6
"""Seconds: a state that is repeated for longer is that of a robot at rest."""
AHEAD = 1.0
"""Seconds, or ten periods if that is more, by which a stamp may outrun the time that passed."""
CONFIRMATIONS = 3
"""Stray stamps in a row that, if each follows the last, show that the source's clock was set."""
STRAYS = 10
"""Stray stamps in a row that make a fault."""
STEPS, STEPS_WITHIN = 3, 5.0
"""A clock that is set this often, each time within so many seconds of the last, makes a fault."""
WINDOW = 20
"""The number of intervals that tell the stream's period."""
EARLY_WAIT = 0.75
"""The share of dt past the due time to wait for a newer state, before using an early one."""
LATE = 1.5
"""Periods after the last state at which the next counts as missed."""
PREDICTIONS = 30
"""The most states in a row that the model stands in for."""
BEHIND = 4
"""Periods by which states may fall behind the slowest rate allowed, as jitter makes them."""
BUSY = 0.1
"""Seconds more, if the states did come, but the node had no time for each, as while it plans."""
SLEW, MOST_SLEW = 0.05, 0.04  # per step: the share of a lag that is made up, and the most of dt
JITTER = 3  # periods by which a state may arrive late without any having been lost
OVERSLEPT = 0.02
"""Seconds past its own deadline after which the node counts as having stood still."""


class Reading(NamedTuple):
    """A message's `values` for the state's `channels` (None: all), and its stamp in ns or 0."""

    values: Array
    stamp: int = 0
    channels: Array | None = None


class Dropped(NysKoopError):
    """A message that is not used. `kind` names its counter."""

    def __init__(self, kind: str, reason: str, persists: bool = False) -> None:
        super().__init__(reason)
        self.kind, self.persists = kind, persists


class Event(Enum):
    """What a poll of the stream finds."""

    NOTHING = auto()
    STATE = auto()  # A whole, recent state has come.
    EARLY = auto()  # One that came too early is due now, since no other has followed it.
    MISSED = auto()  # One is missing, and a model may stand in for it.
    PAUSED = auto()  # Only simulated time, which stands, keeps them from being lost.
    LOST = auto()  # None has come for the timeout.
    CORRUPT = auto()  # Bad messages have persisted.


class StateStream:
    """The newest value of each channel, when it came, and when an answer to it is due.

    Channels listed in `angles` are moved by whole turns to stay nearest their last value. At first
    they are put nearest `centre`, or without one taken as they come. A stream that `keeps_turns`
    goes on after `forget` on the turns of the last state that was answered.

    Attributes:
        state: A new array after each message, so that it may be kept.
        turns: What the robot's own values exceed the state by.
        inside: Whether the state is within the policy's bounds.
        visible: The share of the state that was seen, where points may be hidden.
        hidden: Which of its channels were not, likewise.
        stale: Whether the last state that was accepted only repeats one that is out of date.
        news: Whether the last poll found a message, usable or not.
        reason: Why the states are LOST or CORRUPT.
        drops: How many messages could not be used, and `last_drop` why the last one could not.
    """

    def __init__(
        self,
        names: Sequence[str],
        policy: Policy,
        centre: Array | None = None,
        angles: Array | None = None,
        predicts: bool = True,
        keeps_turns: bool = False,
    ) -> None:
        self.names, self._policy = names, policy
        self._predicts, self._keeps_turns = predicts, keeps_turns
        self._reach = _joint_reach(policy)
        self._timelines: dict[bytes, _Timeline] = defaultdict(_Timeline)
        self._timeline = _Timeline()  # that of the last stamped message
        self._clock: float | None = None
        self._clock_moved = -math.inf
        self._looked = self._next_look = math.inf  # the last poll, and when the next was due
        self._messages = 0  # that have held a whole state with a new stamp
        self._rewound = False  # Simulated time has jumped back, and the stamps have yet to.
        self.counts: Counter[str] = Counter()
        self.visible, self.news, self.drops = 1.0, False, 0
        self.hidden: Array | None = None
        self.reason = self.last_drop = ""
        self.place_angles(centre, angles)
        self._fed, self._fed_clock, self._excused = math.inf, 0.0, 0.0
        self.forget()

    def place_angles(self, centre: Array | None, angles: Array | None) -> None:
        self._centre, self._angles = centre, angles

    def set_policy(self, policy: Policy) -> None:
        """Go on under other rules. The timeout keeps running."""
        old, self._policy = self._policy, policy
        if (policy.dt, policy.decimate) != (old.dt, old.decimate):
            self.restart()
        self._cadence.policy = policy
        self._reach = _joint_reach(policy)

    def forget(self) -> None:
        """Drop all that was received, and wait for a first state."""
        self.state, self.turns = np.zeros((2, len(self.names)))
        self.inside, self._news, self._glitch = True, False, ""
        self._stamp = 0  # the last message's, if it held the whole state and continued the others
        # When the channel that is longest without a message, and without a new stamp, last had one.
        self._oldest = self._stalest = -math.inf
        # Whole messages, the usual case, leave the parts' arrays alone: with caches as cold as
        # they are between messages, each NumPy call costs about as much as the control law.
        self._part_arrivals, self._part_renewals = np.full((2, len(self.names)), -math.inf)
        self._wild: Counter[bytes] = Counter()
        self._leaps = 0  # in a row, within the bounds
        self.forget_stamps()
        self.restart()

    def forget_stamps(self) -> None:
        """Accept any stamp next, as from a publisher that has started again."""
        for timeline in self._timelines.values():
            timeline.forget()

    def restart(self) -> None:
        """Begin another run of answers, whose time counts anew."""
        self._cadence = _Cadence(self._policy, self._predicts)
        self._repeats = _Repeats(self._policy.dt)
        self.stale = False

    def receive(
        self, readings: Iterable[Reading | NysKoopError], now: float, clock: float | None
    ) -> bool:
        """Take messages in, or why they could not be read. Return whether time has jumped back."""
        jumped = clock is not None and self._clock is not None and clock < self._clock
        if clock != self._clock:
            self._clock, self._clock_moved = clock, now
        if jumped:
            self._rewound, self._fed_clock = True, clock or 0.0
            self.restart()
        for reading in readings:
            if isinstance(reading, NysKoopError):
                self._drop(reading)
                continue
            if self._rewound and 0 < reading.stamp < self._timeline.stamp:
                self._rewound, jumped = False, True
                self.forget()
            self._add(reading, now)
        return jumped

    def poll(self, now: float) -> Event:
        """Return what is to be acted on. Call it again within `wake_in`."""
        timeout, clock = self._policy.timeout, self._clock
        self.news, self._news = self._news, False
        if self._glitch:
            self.reason, self._glitch = self._glitch, ""
            return Event.CORRUPT
        asleep = self._excused + now - self._looked
        if now - self._next_look > OVERSLEPT and asleep < self._policy.stall:
            self._excused = asleep
        overdue = now - self._fed - self._excused > timeout
        if overdue and (clock is None or clock - self._fed_clock > timeout):
            self.reason = f"{self.why_overdue(timeout, now)} (state_timeout)"
            return Event.LOST
        if self.news and self.is_whole and now - self._stalest <= timeout:
            return Event.STATE
        paused = overdue and now - self._clock_moved > timeout
        return Event.PAUSED if paused else self._cadence.poll(now)

    def accept(self, now: float) -> float | None:
        """Return the seconds that the answer to a new STATE accounts for, or None for no answer."""
        if self._keeps_turns:
            self._centre = self.state
        arrival = self._stamp, self._timeline.stamp > 0, self._oldest, self._messages
        elapsed = self._cadence.accept(*arrival, now, self._clock)
        timed = elapsed is not None and self._policy.timeout < math.inf
        self.stale = timed and self._repeats.is_stale(self.state)
        return elapsed

    def correction(self, elapsed: float) -> tuple[float, bool]:
        """Return the seconds that a law is to skip before this state, and whether it missed any."""
        return self._cadence.correction(elapsed)

    def renew_timeout(self) -> None:
        """Count the timeout from the present state, if that is newer or it is not running."""
        if self._stalest > self._fed or self._fed == math.inf:
            self.time_out_from(self._stalest)

    def time_out_from(self, now: float) -> None:
        """Count the timeout from this time. It does not run from infinity, as at first."""
        self._fed, self._fed_clock = now, self._clock or 0.0
        self._excused = 0.0  # the seconds of the node's own standstill since

    def wake_in(self, now: float, at_most: float) -> float:
        """Return the seconds that a poll can wait if no message comes, and count on one by then."""
        left = self._fed + self._excused + self._policy.timeout - now
        if left < 0 and self._clock is not None:
            left = self._policy.timeout / 4
        seconds = max(min(at_most, left, self._cadence.due - now), 0.0)
        self._looked, self._next_look = now, now + seconds
        return seconds

    @property
    def is_whole(self) -> bool:
        """Whether each channel has had a value."""
        return self._oldest > -math.inf

    @property
    def stamp(self) -> int:
        """The newest stamp that was accepted, in ns, or 0."""
        return self._timeline.stamp

    @property
    def time(self) -> float:
        """The plant's own seconds since the first state of this run."""
        return self._cadence.time

    @property
    def period(self) -> float | None:
        """The seconds between whole states, once enough have come to tell."""
        return self._cadence.period

    @property
    def arrivals(self) -> Array:
        """When each channel's value arrived."""
        return np.maximum(self._part_arrivals, self._oldest)

    def stamp_at(self, now: float, clock: float) -> int:
        """Return the stamp that a state of this instant would have, or 0 if they have none."""
        last = self._timeline
        since = now - last.now if last.clock is None else max(clock - last.clock, 0.0)
        return last.stamp and last.stamp + round(since * 1e9)

    def why_overdue(self, timeout: float, now: float) -> str:
        """Name the channels that are late, and whether it is their stamp that stands still."""
        late = now - self._renewals > timeout
        names = [self.names[i] for i in np.flatnonzero(late).tolist()]
        what = shorten(names) if 0 < len(names) < len(late) else "state"
        if names and (self.arrivals[late] > self._renewals[late] + timeout / 2).all():
            return f"stale {what}: its stamp has been frozen for {timeout:.3g} s"
        return f"no valid {what} for {timeout:.3g} s"

    @property
    def _renewals(self) -> Array:
        """When each channel last came with a new stamp, or with none."""
        return np.maximum(self._part_renewals, self._stalest)

    def _add(self, reading: Reading, now: float) -> None:
        before = self.state
        try:
            renewed = self._merge(reading, now, self._clock)
        except Dropped as error:
            self._drop(error)
            if error.persists:
                stray = error.kind == "out_of_order"
                self._glitch = f"the stamps keep jumping: {error}" if stray else str(error)
            return
        self.counts["states" if renewed else "repeated"] += 1
        # A client that waits for each answer wants one for a mere copy of the last state too.
        waits = not renewed and self._predicts and not self._cadence.keeps_time()
        self._news |= renewed or waits or bool((before != self.state).any())

    def _drop(self, error: NysKoopError) -> None:
        self.counts[error.kind if isinstance(error, Dropped) else "malformed"] += 1
        self.last_drop = str(error)
        self.drops += 1

    def _merge(self, reading: Reading, now: float, clock: float | None) -> bool:
        """Take a message in and return whether its stamp is new, or raise Dropped."""
        (values, stamp, channels), policy, hidden = reading, self._policy, None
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
            self._timeline = timeline = self._timelines[source]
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
            self._refuse_wild(state, channels, source)
        elif self._reach and channels is None:
            self._refuse_leap(state, now)
        if self._wild:
            self._wild.pop(source, None)
        self.state, self.inside, self.hidden = state, inside, hidden
        if self._angles is not None:
            sent = slice(None) if channels is None else channels
            self.turns[sent] = math.tau * np.round((values - state[sent]) / math.tau)
        if channels is None:
            self._stamp, self._oldest = stamp, now
            self._messages += renewed
            self._stalest = now if renewed else self._stalest
        else:
            self._part_arrivals[channels] = now
            if renewed:
                self._part_renewals[channels] = now
            self._stamp = 0
            self._oldest = float(self.arrivals.min())
            self._stalest = float(self._renewals.min())
        return renewed

    def _merged(self, values: Array, channels: Array | None) -> Array:
        if channels is None:
            state = np.array(values, dtype=np.float64)
        else:
            state = self.state.copy()
            state[channels] = values
        if (angles := self._angles) is not None:
            near = self.state
            if not self.is_whole:
                first = state if self._centre is None else self._centre
                near = np.where(np.isfinite(self.arrivals), near, first)
            state[angles] = nearest_turn(state[angles], near[angles])
        return state

    def _refuse_wild(self, state: Array, channels: Array | None, source: bytes) -> None:
        """Raise if this message's values are outside the bounds, and no motion took them there."""
        bounds = self._policy.bounds
        own = np.clip(state, bounds.low, bounds.high)
        sent = slice(None) if channels is None else channels
        own[sent] = state[sent]
        known = np.isfinite(self.arrivals[sent]).all()
        if bounds.leaps(self.state, own) if known else not bounds.hold(own):
            self._wild[source] += 1
            reason = f"the state is {bounds.explain(own)}"
            raise Dropped("wild", reason, self._wild[source] >= WILD)

    def _refuse_leap(self, state: Array, now: float) -> None:
        """Raise if a joint is far ahead of what any command could do. Believe that if it lasts.

        Only states that come in real time are judged, since a model can stand in for those.
        """
        new, old = state.tolist(), self.state.tolist()
        seconds = max(now - self._oldest, self._policy.dt)
        leaps = [
            j for j, lead, speed in self._reach if abs(new[j] - old[j]) > lead + speed * seconds
        ]
        self._leaps = self._leaps + 1 if leaps else 0
        if 0 < self._leaps < WILD and self._cadence.keeps_time():
            raise Dropped("wild", f"{self.names[leaps[0]]} has leapt to {new[leaps[0]]:.4g}")


def _joint_reach(policy: Policy) -> list[tuple[int, float, float]]:
    """Return each joint whose commands have a rate limit, with the way and speed it can make."""
    joints = zip(
        policy.interface.measured.tolist(),
        policy.lead.tolist(),
        policy.limits[2].tolist(),
        strict=True,
    )
    known = not policy.interface.guessed
    return [(j, lead, HASTE * rate) for j, lead, rate in joints if known and lead + rate < math.inf]


class _Repeats:
    """The runs of equal states, which tell a source that renews its values more slowly than dt.

    A robot at rest repeats its state too, but goes on from that by a single count of its sensor.
    """

    def __init__(self, dt: float) -> None:
        self._longest = LONGEST_REPEAT / dt
        self._last: list[float] = []
        self._count: Array | float = math.inf
        self._repeats = self._expected = 0

    def is_stale(self, state: Array) -> bool:
        """Take the next state in. A repeat is stale for about as long as the last ones were."""
        values = state.tolist()
        if values == self._last:
            self._repeats += 1
            return self._repeats <= self._expected
        if not self._repeats:
            self._expected = 0
        elif self._repeats < self._longest:
            jump = np.abs(state - self._last)
            counted = (jump == 0) | np.isclose(jump, self._count, 0.1, 0) | np.isinf(self._count)
            self._expected = self._expected if counted.all() else 2 * self._repeats
            self._count = np.minimum(self._count, np.where(jump > 0, jump, math.inf))
        self._last = values
        self._repeats = 0
        return False


class _Timeline:
    """The stamps, in ns, of the messages that hold one set of channels."""

    def __init__(self) -> None:
        self.stamp = 0
        """The newest stamp that was accepted."""
        self.now = 0.0
        self.clock: float | None = None
        """The steady and the simulated time at which it first came."""
        self._first, self._stamps = 0, 0  # the first stamp, and how often it has come
        self.forget()

    def is_constant(self, stamp: int) -> bool:
        """Whether a stamp has come again, and no other ever has. Such a one is no stamp."""
        self._first = stamp if self._first in (0, stamp) else -1
        self._stamps += 1
        if constant := self._first == stamp and self._stamps > 1:
            self.stamp = 0
            self.forget()
        return constant

    def forget(self) -> None:
        """Accept any stamp next. One that is frozen is still known as such."""
        self._open = True
        self._interval = 0.0
        self._stray = self._strays = self._following = self._steps = 0
        self._stepped = 0.0

    def add(self, stamp: int, now: float, clock: float | None, dt: float) -> bool:
        """Take a new stamp in, or raise Dropped. Return whether it continues the earlier ones."""
        interval = (stamp - self.stamp) / 1e9
        passed = now - self.now
        if clock is not None and self.clock is not None:
            passed = max(passed, clock - self.clock)
        # A simulator may run at any speed, so steps like the last one are in order too.
        continues = 0 < interval <= passed + max(AHEAD, 10 * dt) + 2 * self._interval
        if continues:
            self._interval = interval
        elif not self._open:
            self._confirm(stamp, interval, now)
        self.stamp, self.now, self.clock = stamp, now, clock
        self._open, self._strays = False, 0
        return continues

    def _confirm(self, stamp: int, interval: float, now: float) -> None:
        follows = self._strays > 0 and stamp > self._stray
        self._following = self._following + 1 if follows else 1
        previous, self._stray, self._strays = self._stray, stamp, self._strays + 1
        side = "before" if interval < 0 else "after"
        reason = f"its stamp is {abs(interval):.6g} s {side} that of the last state"
        if self._following < CONFIRMATIONS:
            raise Dropped("out_of_order", reason, self._strays >= STRAYS)
        self._steps = self._steps + 1 if now - self._stepped < STEPS_WITHIN else 1
        self._stepped, self._interval = now, (stamp - previous) / 1e9
        if self._steps >= STEPS:
            raise Dropped("out_of_order", reason, persists=True)


class _Cadence:
    """The timing of one unbroken run of answers: the plant's own time, and when each is due.

    That `time` advances by the messages' stamps where they do, else by the simulated clock where
    there is one, else by the time of arrival. Stamps keep network jitter out of the period, and let
    a simulator in lockstep run at any speed.
    """

    def __init__(self, policy: Policy, predicts: bool) -> None:
        self.policy, self._dt, self._predicts = policy, policy.dt, predicts
        self.time = 0.0
        self.period: float | None = None
        self._previous: tuple[int, float, float | None] | None = None  # stamp, now and clock
        self._by_stamps = self._has_stamps = False
        self._intervals: deque[float] = deque(maxlen=WINDOW)
        self._arrivals: deque[tuple[float, float]] = deque(maxlen=WINDOW)
        self._counted: float | None = None  # the time from which the next interval counts
        self._next = self._median = 0.0  # the time of the next answer, and the usual interval
        # When to answer a state that came early, and a prediction, if no other state has come.
        self._deferred = self._missed = math.inf
        self._whole = self._predicted_at = -math.inf
        self._predictions = self._messages = 0
        self._behind, self._busy = 0.0, False
        # The time of the last measured state that was answered, the seconds predicted since, and
        # how far the law's time trails the plant's.
        self._answered: float | None = None
        self._predicted = self._lag = 0.0

    @property
    def due(self) -> float:
        """When to act, if no state comes first."""
        return self._missed if self._deferred == math.inf else self._deferred

    def accept(
        self,
        stamp: int,
        stamps: bool,
        oldest: float,
        messages: int,
        now: float,
        clock: float | None,
    ) -> float | None:
        policy, elapsed = self.policy, self._advance(stamp, now, clock)
        if whole := oldest > self._whole:
            self._count(now)
            self._has_stamps = stamps
            timed = self._predicts and clock is None and policy.timeout < math.inf
            self._missed = (
                now + LATE * self._dt if timed and len(self._arrivals) == WINDOW else math.inf
            )
        if self._predictions and whole:
            elapsed, self._predictions = min(elapsed, now - self._predicted_at), 0
            # At most this one state is left unanswered, however late its stamp is.
            self._next = min(self._next, self.time + self._dt)
        if not whole and (self._predictions or policy.decimate):
            return None
        if not policy.decimate:
            return min(elapsed, self._dt)
        self._require_rate(messages)
        if self.time < self._next - min(self._median, self._dt) / 2:  # A later one may be nearer.
            # A client that waits for each answer would wait for ever. Simulated time may be paused.
            wait = self._next - self.time + EARLY_WAIT * self._dt
            self._deferred = now + wait if clock is None else math.inf
            return None
        self._next = (self.time if self.time - self._next >= self._dt else self._next) + self._dt
        self._deferred = math.inf
        return self._dt

    def poll(self, now: float) -> Event:
        """Return the early or missed state that is due, which is then taken to be answered."""
        if now < self.due:
            return Event.NOTHING
        if now >= self._deferred:
            self._next += self._dt
            self._deferred, self._counted = math.inf, None  # Our wait is no part of the period.
            if self._missed < math.inf:
                self._missed = now + LATE * self._dt
            return Event.EARLY
        if not self.keeps_time() or self._predictions >= PREDICTIONS:
            self._missed = math.inf
            return Event.NOTHING
        self._predictions += 1
        self._predicted_at = now
        self._missed = max(self._missed + self._dt, now + self._dt / 2)
        self._next += self._dt
        self._predicted += self._dt
        return Event.MISSED

    def correction(self, elapsed: float) -> tuple[float, bool]:
        """Keep lost states, or a robot whose period is not quite dt, from shifting a path.

        A time of arrival tells of a gap only if the states come in real time.
        """
        dt, predicted, before = self._dt, self._predicted, self._answered
        self._answered, self._predicted = self.time, 0.0
        late = 0.0 if before is None else self.time - before - elapsed - predicted
        if not self._by_stamps:
            gap = abs(late) > JITTER * dt
            real = abs((self.period or 0) - dt) <= self.policy.steady - dt
            return late if gap and real else 0.0, gap or predicted > 0
        lost = dt * round(late / dt)
        self._lag += late - lost
        slew = min(max(SLEW * self._lag, -MOST_SLEW * dt), MOST_SLEW * dt)
        self._lag -= slew
        return lost + slew, bool(lost or predicted)

    def keeps_time(self) -> bool:
        """Whether the states come in real time, so that one can be missed.

        A client that waits for each answer does not: its stamps run at another speed than the
        time, or without stamps it is faster than the law.
        """
        period, steady = self.period, self.policy.steady
        if self._missed == math.inf or period is None or period > steady:
            return False
        if not self._has_stamps:
            return period * steady >= self._dt**2
        (first, first_time), (last, last_time) = self._arrivals[0], self._arrivals[-1]
        return abs((last_time - first_time) - (last - first)) <= (last - first) / 3

    def _advance(self, stamp: int, now: float, clock: float | None) -> float:
        """Move to a new message, and return the seconds since the last: dt for the first."""
        previous, self._previous = self._previous, (stamp, now, clock)
        if previous is None:
            return self._dt
        last_stamp, last_now, last_clock = previous
        self._by_stamps = stamp > last_stamp > 0
        if self._by_stamps:
            step = (stamp - last_stamp) / 1e9
        elif clock is not None and last_clock is not None:
            step = 0.0 if stamp == last_stamp != 0 else max(clock - last_clock, 0.0)
        else:
            step = now - last_now
        self.time += step
        return step

    def _count(self, now: float) -> None:
        """Note that the message has brought news of the last channel that lacked it."""
        if self._counted is not None and self.time > self._counted:
            intervals = self._intervals
            intervals.append(self.time - self._counted)
            self._median = median(intervals)
            if len(intervals) == WINDOW:
                # A gap raises the mean, and a state that catches up raises the median.
                self.period = min(self._median, sum(intervals) / WINDOW)
        self._counted, self._whole = self.time, now
        self._arrivals.append((now, self.time))

    def _require_rate(self, messages: int) -> None:
        self._behind = max(self._behind + (self.period or 0.0) - self.policy.slowest, 0.0)
        self._busy = messages - self._messages > 1 or (self._busy and self._behind > 0)
        self._messages = messages
        if self._behind > BEHIND * self._dt + BUSY * self._busy:
            raise NysKoopError(
                f"states come every {self.period:.3g} s, too slowly for a loop that must run "
                f"every {self._dt:.3g} s"
            )
