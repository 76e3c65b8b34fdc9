"""What a node decides: when to command, when to stop, and what to leave behind.

Nothing here knows ROS, reads a clock or plans. `now` is steady time in seconds, and `clock` is
simulated time where that is in use, else None.
"""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable
from enum import Enum, auto
from threading import Lock
from typing import NamedTuple, Protocol

from ..base.arrays import Array
from ..base.errors import NysKoopError
from ..core.limiter import Limiter
from .handover import RecentSteps, SafeCommand, starting_command
from .policy import STALL, Policy
from .publishers import Listener, OtherPublishers
from .states import Event, Reading, StateStream

BRAKING = 3.0
"""The most seconds that a stop waits for the brake."""
PLAN_POLL = 0.001
"""Seconds between two looks at whether the plan for a start is there."""


class Mode(Enum):
    """What a supervisor is doing with the states that come."""

    IDLE = auto()  # Nothing: the node is inactive, or a fault is latched.
    WAITING = auto()  # The next state that may be answered starts the commander.
    PAUSED = auto()  # Likewise. Simulated time stands still, and the safe command has been left.
    RUNNING = auto()
    TO_BRAKE = auto()  # The next state starts the brake.
    BRAKING = auto()


STEERING = Mode.RUNNING, Mode.BRAKING
READY = Mode.RUNNING, Mode.WAITING, Mode.PAUSED
BRAKED = Mode.TO_BRAKE, Mode.BRAKING


class Sample(NamedTuple):
    """A measured state that a running node has answered or watched.

    Attributes:
        stamp: In ns, or 0.
        time: The plant's own, which counts anew from the `first` sample of each run.
        hidden: Which channels were filled in, where points may be hidden.
        command: The answer, with its angles on the turns of the state.
    """

    state: Array
    stamp: int
    time: float
    first: bool
    hidden: Array | None
    command: Array | None


class Cycle(NamedTuple):
    """What one cycle has decided.

    Attributes:
        command: What to publish, if anything.
        kind: What that is: "commands" for a measured state, "predicted", "braked" or "safe". It is
            "watched" for a sample with no command, and else empty.
        fault: A sentence for the log, if this cycle has latched a fault.
        wake_in: The seconds within which the next cycle is due, if no message comes.
        plan: Whether the planner has something to see to.
    """

    command: Array | None
    kind: str
    sample: Sample | None
    fault: str
    wake_in: float
    plan: bool


class Report(NamedTuple):
    """How a supervisor is doing. It `counts` its messages, commands, starts and faults."""

    counts: Counter[str]
    period: float | None
    arrivals: Array
    visible: float
    last_drop: str
    objection: str
    paused: bool


class Commander(Protocol):
    """A model's controller, or the excitation. It never plans, and its commands pass a `Limiter`.

    A method that raises NysKoopError makes a fault.
    """

    policy: Policy

    @property
    def objection(self) -> str:
        """Why it must not start yet; empty if it may."""

    @property
    def needs_planner(self) -> bool:
        """Whether something has happened that a planner has yet to see to."""

    def borrow(self, limiter: Limiter) -> None:
        """Command through this limiter from now on, within the policy's limits."""

    def is_ready(self, x: Array) -> bool:
        """Whether it can begin. If not, it has a start near `x` worked out elsewhere."""

    def begin(self, x: Array, last_command: Array | None) -> None:
        """Start afresh at `x`, under the command that the plant has, if known."""

    def brake(self, x: Array, last_command: Array | None) -> None:
        """Like `begin`, at any time. The commands that follow bring the plant to rest near `x`."""

    def end(self, reason: str) -> None:
        """Note that its run is over, if it was running. `reason` is the fault, if there is one."""

    def catch_up(self, x: Array, seconds: float, gap: bool) -> None:
        """Skip time that no command has counted. After a `gap`, `x` follows missed states."""

    def command(self, x: Array, elapsed: float, arrival: tuple[float, int] | None) -> Array:
        """Return a new array with the command. A measured state has its steady time and stamp."""

    def predict(self) -> Array | None:
        """Return the state one period after the last command, or None if there is no telling."""

    def holding_input(self, x: Array) -> Array:
        """Return the best guess at the constant command that keeps the plant at rest near `x`."""


class Supervisor(ABC):
    """The owner of a node's mode and fault, and of its states. Whoever calls it holds `lock`.

    Attributes:
        engaged: Whether the plant is under a command of this node, which then owes it a safe one.
    """

    def __init__(self, policy: Policy, states: StateStream, lock: "Lock | None") -> None:
        self.policy, self.states, self.lock = policy, states, lock or Lock()
        self.mode, self.active, self.engaged = Mode.IDLE, False, False
        self.fault: str | None = None
        self._barred = ""  # why the node must not start, or is not running
        self._counts: Counter[str] = Counter()
        self._recent = RecentSteps(policy)
        self._others: OtherPublishers | None = None

    @property
    def running(self) -> bool:
        return self.mode in READY

    @property
    def status(self) -> str:
        """fault, inactive, running, or waiting: for a state, a clock, or leave to start."""
        if not self.running:
            return "inactive" if self.fault is None else "fault"
        return "running" if self.mode is Mode.RUNNING else "waiting"

    @property
    def stopping(self) -> bool:
        """Whether a deactivated node has commands left to send."""
        return False

    @property
    def objection(self) -> str:
        """Why a node that is waiting does not start."""
        return self._barred

    @property
    def period(self) -> float | None:
        """The seconds between two states, once that is known."""
        return self.states.period

    def report(self) -> Report:
        states, paused = self.states, self.mode is Mode.PAUSED
        figures = states.period, states.arrivals, states.visible, states.last_drop
        return Report(self._counts + states.counts, *figures, self.objection, paused)

    def set_policy(self, policy: Policy) -> None:
        """Go on under other rules. Steps of the same dt still show whether the plant is at rest."""
        self._recent = self._recent if policy.dt == self.policy.dt else RecentSteps(policy)
        self.policy = policy
        self.states.set_policy(policy)

    def listen(self, listener: Listener, allow_others: bool) -> None:
        """Know of other publishers on the command topic."""
        self._others = OtherPublishers(listener, allow_others)

    def activate(self) -> None:
        """Start answering. A latched fault stays."""
        if not self.active:
            self.active = True
            if self.fault is None:
                self._resume()

    def deactivate(self, now: float, brake: bool = True) -> Array | None:
        """Stop answering, and return what to publish. Go on with cycles while `stopping`."""
        if not self.active:
            return None
        self.active = False
        return self._stop(now, brake)

    def reset(self) -> None:
        """Clear a latched fault, and wait for a new state. With none, forget the stamps only."""
        self.states.forget_stamps()
        if self.fault is not None and self.active:
            self._resume()
        self.fault = None

    @abstractmethod
    def cycle(
        self, readings: Iterable[Reading | NysKoopError], now: float, clock: float | None = None
    ) -> Cycle:
        """Take in the messages that have come, or why they could not be read, and decide."""

    @abstractmethod
    def fail(self, reason: str, now: float) -> Cycle:
        """Act on a fault that the caller has met, in a cycle of its own."""

    @abstractmethod
    def _stop(self, now: float, brake: bool) -> Array | None:
        """Act on a deactivation."""

    def _resume(self) -> None:
        self.states.forget()
        self.states.time_out_from(math.inf)
        self.mode = Mode.WAITING

    def _latch(self, reason: str) -> None:
        guess = self.policy.interface.guess
        rests_on_it = guess and (self.policy.held.any() or not self.engaged)
        self.fault = f"{reason}. {guess}" if rests_on_it else reason
        self._counts["faults"] += 1

    def _sample(self, first: bool, command: Array | None = None) -> Sample:
        states = self.states
        return Sample(states.state, states.stamp, states.time, first, states.hidden, command)


class CommandSupervisor(Supervisor):
    """A supervisor that answers the states by a commander, through one limiter."""

    def __init__(
        self, commander: Commander, states: StateStream, lock: "Lock | None" = None
    ) -> None:
        super().__init__(commander.policy, states, lock)
        self._commander, self._limiter = commander, Limiter(commander.policy.limits)
        commander.borrow(self._limiter)
        self._safe = SafeCommand(self.policy, self._limiter)
        self._turns: Array | None = None
        self._answer: tuple[str, Sample | None] | None = None  # of the cycle under way
        self._planning = False  # whether a state waits for the plan of a start
        self._stop_by, self._commanded = math.inf, -math.inf

    @property
    def stopping(self) -> bool:
        return not self.active and (self.mode in BRAKED or self._safe.due < math.inf)

    @property
    def objection(self) -> str:
        return self._commander.objection or self._barred

    def swap(self, commander: Commander) -> None:
        """Continue with another commander, which takes a run over. The timeout keeps running."""
        self._commander = commander
        self.set_policy(commander.policy)
        self.mode = Mode.TO_BRAKE if self.mode is Mode.BRAKING else self.mode
        self._safe.set_policy(self.policy)
        commander.borrow(self._limiter)
        if (last := self._limiter.last) is not None:
            self._limiter.start(self.policy.clipped(last))

    def cycle(
        self, readings: Iterable[Reading | NysKoopError], now: float, clock: float | None = None
    ) -> Cycle:
        known, states = self.fault, self.states
        if states.receive(readings, now, clock):
            self._interrupt()
        if self._others and (self.mode is not Mode.RUNNING or self._others.watching):
            self._watch_others(self._others, now)
        event, command = states.poll(now), None
        if self.mode is not Mode.IDLE:
            try:
                command = self._act(event, now)
            except NysKoopError as error:
                command = self._trip(str(error).rstrip("."), now)
        elif states.news and self._safe.moved_away(states.state):
            self._give_way()
        if command is None and self.mode is not Mode.RUNNING:
            command = self._wind_down(now)
        return self._result(command, known, now)

    def fail(self, reason: str, now: float) -> Cycle:
        known = self.fault
        return self._result(self._trip(reason, now), known, now)

    def _result(self, command: Array | None, known: str | None, now: float) -> Cycle:
        kind, sample = self._answer or ("" if command is None else "safe", None)
        self._answer = None
        if command is not None:
            self._commanded = now
        fault = ""
        if self.fault is not known:
            applied = f"Applied on_fault: {self.policy.on_fault}"
            fault = (
                f"{self.fault}. {applied if self._counts['starts'] else 'Nothing was commanded'}"
            )
        wake_in = self.states.wake_in(now, PLAN_POLL if self._planning else self._safe.due - now)
        return Cycle(command, kind, sample, fault, wake_in, self._commander.needs_planner)

    def _act(self, event: Event, now: float) -> Array | None:
        states, dt = self.states, self.policy.dt
        if event is Event.LOST or event is Event.CORRUPT:
            return self._trip(states.reason, now, brake=event is Event.LOST)
        if event is Event.STATE or self._planning:
            elapsed = states.accept(now) if self._may_answer(now) else None
            return None if elapsed is None else self._command(states.state, elapsed, now, True)
        if event is Event.EARLY:
            return self._command(states.state, dt, now, True)
        if event is Event.PAUSED and self.mode is not Mode.PAUSED:
            return self._leave_safe(now, Mode.PAUSED if self.running else Mode.TO_BRAKE)
        if event is Event.MISSED and self.mode in STEERING:
            x = self._commander.predict()
            if x is not None and self.policy.bounds.hold(x):
                return self._command(x, dt, now, False)
        return None

    def _may_answer(self, now: float) -> bool:
        """Judge the present state. One that starts the commander may have to wait for a plan."""
        states, bounds = self.states, self.policy.bounds
        waited, self._planning = self._planning, False
        if self.mode is Mode.WAITING or self.mode is Mode.PAUSED:
            if self.objection:
                self._commander.end("")  # A start that has been planned would go out of date.
                return False
            self.mode = Mode.WAITING
        if not states.inside and not (self.mode in BRAKED and bounds.near(states.state)):
            reason = f"the state is {bounds.explain(states.state)}"
            if not (self.engaged and self.policy.on_fault == "brake" and bounds.near(states.state)):
                raise NysKoopError(reason)
            self._latch(reason)
            self._interrupt(Mode.TO_BRAKE)
        if self.mode is Mode.WAITING and not self._commander.is_ready(states.state):
            self._planning = True
            if not waited:  # A plant that is under this node's command cannot wait for ever.
                states.time_out_from(now + STALL if self.engaged else math.inf)
            return False
        if waited:
            states.time_out_from(now)
        states.renew_timeout()
        return True

    def _command(self, x: Array, elapsed: float, now: float, measured: bool) -> Array | None:
        commander, policy, states = self._commander, self.policy, self.states
        first, braking = self.mode not in STEERING, self.mode in BRAKED
        if first:
            start = starting_command(policy, x, self._limiter.last, commander.holding_input)
            (commander.brake if braking else commander.begin)(x, start)
        if measured:
            seconds, gap = states.correction(elapsed)
            if (seconds or gap) and not first:
                commander.catch_up(x, seconds, gap)
            ahead = commander.predict() if states.stale and not first else None
            if ahead is not None and policy.bounds.hold(ahead):
                x, measured = ahead, False
        u = commander.command(x, elapsed, (now, states.stamp) if measured else None)
        if first:
            self._engage(Mode.BRAKING if braking else Mode.RUNNING)
        if measured and policy.on_fault == "brake":
            self._recent.add(x, u)
        kind = "braked" if braking else "commands" if measured else "predicted"
        self._counts[kind] += 1
        self._answer = kind, self._sample(first, u) if kind == "commands" else None
        self._answered = x
        return self._on_turns(u)

    def _engage(self, mode: Mode) -> None:
        self.mode, self.engaged = mode, True
        self._counts["starts"] += 1
        self._safe.clear()
        self._recent.clear()
        # They stay as they are for the run, so that a joint that wraps gets no step.
        turns = self.policy.interface.of_inputs(self.states.turns)
        self._turns = turns if turns.any() else None

    def _on_turns(self, u: Array | None) -> Array | None:
        """Return a command with its angles on the turns that the robot counts."""
        return u if u is None or self._turns is None else u + self._turns

    def _stop(self, now: float, brake: bool) -> Array | None:
        if brake and self.mode in STEERING and self.policy.on_fault == "brake":
            self._commander.end("")
            self.mode = Mode.TO_BRAKE if self.mode is Mode.RUNNING else self.mode
            self._stop_by = now + BRAKING
            return None
        return self._leave_safe(now, Mode.IDLE)

    def _trip(self, reason: str, now: float, brake: bool = False) -> Array | None:
        """Latch a fault, and leave the safe command. With `brake`, states may still be trusted."""
        if self.mode is Mode.IDLE:
            return None
        if self.running:
            self._latch(reason)
        brake = brake and self.active and self.engaged and self.policy.on_fault == "brake"
        return self._leave_safe(now, Mode.TO_BRAKE if brake else Mode.IDLE)

    def _wind_down(self, now: float) -> Array | None:
        """Return the safe command if a stop's braking is over, or if a copy of it is due."""
        braked = self.mode in BRAKED and not self.active
        if braked and (now >= self._stop_by or self._recent.are_at_rest(self.policy)):
            return self._trip("", now)
        copy = self._safe.repeat(now)
        self.engaged &= self.active or self.stopping
        return self._on_turns(copy)

    def _interrupt(self, mode: Mode | None = None) -> None:
        """Make the next command, if `mode` has any, a first one."""
        self._commander.end(self.fault or "")
        again = {Mode.RUNNING: Mode.WAITING, Mode.BRAKING: Mode.TO_BRAKE}
        self.mode, self._planning = mode or again.get(self.mode, self.mode), False
        self.states.restart()

    def _resume(self) -> None:
        # A brake's last command is not safe, so after one the timeout keeps running.
        if not (self.mode in BRAKED and self._safe.command is None):
            super()._resume()
        self._interrupt(Mode.WAITING)
        self._safe.stop_repeating()

    def _leave_safe(self, now: float, mode: Mode) -> Array | None:
        self._interrupt(mode)
        if mode is not Mode.PAUSED:
            self.states.time_out_from(math.inf)
        if not self.engaged or (last := self._limiter.last) is None:
            return None
        if self.policy.on_fault == "silent":
            self._disengage()
            return None
        x, lasting = self._answered, self.active and self.fault is not None
        safe = self._safe.choose(x, last, self._recent, self._commander.holding_input)
        self._recent.clear()
        return self._on_turns(self._safe.leave(safe, x, now, self._commanded, lasting))

    def _watch_others(self, others: OtherPublishers, now: float) -> None:
        if not (self.active or self.stopping):
            others.close()
            return
        if self.mode is Mode.RUNNING:
            yields = others.were_there_first(now, self.policy.dt)
        else:
            copying = self._safe.due < math.inf and self.mode not in BRAKED
            yields = others.take_over(now, self.running, copying)
        if yields:
            if self.engaged:
                others.listener.report_yielding()
            self._give_way()
        waits = self.running and not self.engaged
        self._barred = others.objection(now, self.states.is_whole) if waits else ""

    def _give_way(self) -> None:
        """Send nothing more: something else has taken the plant over."""
        self._safe.clear()
        self._recent.clear()
        self._disengage()
        self._interrupt(None if self.running else Mode.IDLE)
        self.states.time_out_from(math.inf)

    def _disengage(self) -> None:
        """What the robot then does is unknown, as it is before a first command."""
        self.engaged = False
        self._limiter.start(None)
