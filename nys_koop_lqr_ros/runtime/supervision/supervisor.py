"""What a node decides: when to command, when to stop, and what to leave behind.

Nothing here knows ROS or reads a clock. `now` is steady time in seconds, and `clock` is simulated
time where that is in use, else None.
"""

import math
from collections import Counter
from threading import Lock

import numpy as np

from ...base.arrays import Array
from ...base.errors import NysKoopError
from ...core.limiter import Limiter
from ..incoming.cadence import Cadence
from ..incoming.intake import Intake
from ..incoming.merging import Merger, Reading
from ..incoming.watchdog import Watchdog, why_overdue
from .commander import Commander
from .handover import Fallback, starting_command
from .mode import BRAKED, READY, STEERING, Mode
from .rivals import Rivals

BRAKING = 3.0
"""The most seconds that a stop waits for the brake."""


class Supervisor:
    """Runs a commander on a stream of messages. Methods that return a command want it published.

    Whoever calls it holds `lock`.

    Attributes:
        barred: Why the node must not start: another controller has the plant.
        engaged: Whether the plant is under a command of this node, which then owes it a safe one.
        last: The last command, with its angles on the turns of `merger.state`.
    """

    def __init__(self, commander: Commander, merger: Merger, lock: "Lock | None" = None) -> None:
        self.commander, self.policy, self.merger = commander, commander.policy, merger
        self.lock, self.mode, self.cadence = lock or Lock(), Mode.IDLE, Cadence(self.policy.dt)
        self.active, self.engaged, self.barred = False, False, ""
        self.fault: str | None = None
        self.last: Array | None = None
        self.rivals: Rivals | None = None
        self.counts: Counter[str] = Counter()
        self.intake = Intake(merger, self.counts)
        self.limiter = limiter = Limiter(self.policy.limits)  # Every command goes through it.
        self.fallback, self._watchdog, self._stop_by = Fallback(limiter), Watchdog(), math.inf
        self._turns: Array | None = None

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
        return not self.active and (self.mode in BRAKED or self.fallback.due < math.inf)

    def activate(self) -> None:
        """Start answering. A latched fault stays."""
        if not self.active:
            self.active = True
            if self.fault is None:
                self._resume()

    def deactivate(self, now: float, brake: bool = True) -> Array | None:
        """Stop answering. Go on calling `decide`, or at least `wind_down`, while `stopping`."""
        if not self.active:
            return None
        self.active = False
        if brake and self.mode in STEERING and self.policy.on_fault == "brake":
            self.commander.end("")
            self.mode = Mode.TO_BRAKE if self.mode is Mode.RUNNING else self.mode
            self._stop_by = now + BRAKING
            return None
        return self._leave_safe(now, Mode.IDLE)

    def trip(self, reason: str, now: float, brake: bool = False) -> Array | None:
        """Latch a fault, and leave the safe command. With `brake`, states may still be trusted."""
        if self.mode is Mode.IDLE:
            return None
        if self.running:
            self.fault = reason
            self.counts["faults"] += 1
        brake = brake and self.active and self.engaged and self.policy.on_fault == "brake"
        return self._leave_safe(now, Mode.TO_BRAKE if brake else Mode.IDLE)

    def reset(self) -> None:
        """Clear a latched fault, and wait for a new state. With none, forget the stamps only."""
        self.merger.forget_stamps()
        if self.fault is not None and self.active:
            self._resume()
        self.fault = None

    def swap(self, commander: Commander) -> None:
        """Continue with another commander, which takes a run over. The watchdog keeps running."""
        old, policy = self.policy, commander.policy
        self.commander, self.policy = commander, policy
        self.mode = Mode.TO_BRAKE if self.mode is Mode.BRAKING else self.mode
        if policy.dt != old.dt or policy.decimate != old.decimate:
            self.cadence = Cadence(policy.dt)
        self.limiter.set_limits(policy.limits)
        self.last, self.fallback.command = (
            None if u is None else np.clip(u, policy.lower, policy.upper)
            for u in (self.last, self.fallback.command)
        )

    def excuse(self, now: float) -> None:
        """Do not hold the time that a first command took against the states."""
        self._watchdog.feed(now)

    def receive(self, reading: Reading, now: float, clock: float | None = None) -> None:
        """Take a message in. Call `decide` once there are no more."""
        self._follow(now, clock)
        if self.intake.starts_over(reading):
            self._interrupt()
        repeated = 0 < reading.stamp == self.merger.timeline.stamp
        predicting = repeated and self.cadence.keeps_time(self.policy)
        self.intake.add(reading, self.policy, now, clock, predicting)

    def decide(self, now: float, clock: float | None = None) -> Array | None:
        """Return the command that is due, if any. Call it again within `next_decision`."""
        self._follow(now, clock)
        self._watch_rivals(now)
        news, trouble = self.intake.take()
        command = None
        if self.mode is not Mode.IDLE:
            try:
                command = self.trip(trouble, now) if trouble else self._steer(now, clock, news)
            except NysKoopError as error:
                command = self.trip(str(error).rstrip("."), now)
        elif news and self.fallback.moved_away(self.commander, self.merger.state):
            self._give_way()
        if command is None and self.mode is not Mode.RUNNING:
            command = self.wind_down(now)
        self.fallback.commanded = self.fallback.commanded if command is None else now
        self._watchdog.sleep(now, self.next_decision(now))
        return command

    def wind_down(self, now: float) -> Array | None:
        """Return the safe command if a stop's braking is over, or if a copy of it is due."""
        if not self.active:
            self._watch_rivals(now)
        braked = self.mode in BRAKED and not self.active
        if braked and (now >= self._stop_by or self.fallback.at_rest(self.commander)):
            return self.trip("", now)
        copy = self.fallback.repeat(now)
        self.engaged &= self.active or self.stopping
        return self._emit(copy)

    def next_decision(self, now: float) -> float:
        """Return the seconds that `decide` can wait if no message comes."""
        wait = self.fallback.due - now
        if self.mode is not Mode.IDLE:
            wait = min(wait, self._watchdog.patience(now, self.policy), self.cadence.due - now)
        return max(wait, 0.0)

    def _steer(self, now: float, clock: float | None, news: bool) -> Array | None:
        merger, policy, cadence = self.merger, self.policy, self.cadence
        usable = news and merger.oldest > -math.inf and now - merger.stalest <= policy.timeout
        verdict = self._watchdog.look(now, policy)
        if verdict == "overdue":
            return self.trip(why_overdue(merger, policy.timeout, now), now, brake=True)
        if verdict == "paused" and not (usable or self.mode is Mode.PAUSED):
            return self._leave_safe(now, Mode.PAUSED if self.running else Mode.TO_BRAKE)
        if usable:
            return self._answer(now, clock)
        if now < cadence.due:
            return None
        if now >= cadence.deferred:
            cadence.use_early_state(policy, now)
            return self._command(merger.state, policy.dt, "commands")
        if cadence.use_prediction(policy, now) and self.mode in STEERING:
            x = self.commander.predict()
            if x is not None and policy.bounds.hold(x):
                return self._command(x, policy.dt, "predicted")
        return None

    def _answer(self, now: float, clock: float | None) -> Array | None:
        merger, bounds, mode = self.merger, self.policy.bounds, self.mode
        if mode is Mode.WAITING or mode is Mode.PAUSED:
            if self.barred or self.commander.objection:
                return None
            self.mode = Mode.WAITING
        if not merger.inside and not (mode in BRAKED and bounds.near(merger.state)):
            reason = f"the state is {bounds.explain(merger.state)}"
            if not (self.engaged and self.policy.on_fault == "brake" and bounds.near(merger.state)):
                raise NysKoopError(reason)
            self.fault = reason
            self.counts["faults"] += 1
            self._interrupt(Mode.TO_BRAKE)
        self._watchdog.feed(merger.stalest)
        elapsed = self.cadence.on_state(merger, self.policy, now, clock)
        return None if elapsed is None else self._command(merger.state, elapsed, "commands")

    def _command(self, x: Array, elapsed: float, counter: str) -> Array | None:
        commander, policy, first = self.commander, self.policy, self.mode not in STEERING
        braking = self.mode in BRAKED
        if first:
            start = starting_command(commander, x, self.last)
            self.limiter.start(start)
            commander.brake(x, start) if braking else commander.begin(x, start)
            commander.coast(self.limiter.speed)
        if counter != "predicted":
            seconds, gap = self.cadence.correction(policy, elapsed)
            if (seconds or gap) and not first:
                commander.catch_up(x, seconds, gap)
        u = commander.command(x, elapsed)
        if not policy.allows(u):
            raise NysKoopError("the law gave a command that is not finite or is out of limits")
        u = self.limiter.follow(u, elapsed)
        if first:
            self.mode, self.engaged = Mode.BRAKING if braking else Mode.RUNNING, True
            self.counts["starts"] += 1
            self.fallback.clear()
            # It stays as it is for the run, so that a joint that wraps gets no step.
            turns = self.merger.turns[policy.interface.measured] * (policy.interface.measured >= 0)
            self._turns = turns if turns.any() else None
        if policy.on_fault == "brake" and counter != "predicted":
            self.fallback.note(commander, x, u)
        self.counts["braked" if braking else counter] += 1
        self._answered = x
        return self._emit(u)

    def _emit(self, u: Array | None) -> Array | None:
        """Return a command with its angles on the turns that the robot counts."""
        if u is None:
            return None
        self.last = u
        return u if self._turns is None else u + self._turns

    def _interrupt(self, mode: Mode | None = None) -> None:
        """Make the next command, if `mode` has any, a first one."""
        self.commander.end(self.fault or "")
        again = {Mode.RUNNING: Mode.WAITING, Mode.BRAKING: Mode.TO_BRAKE}
        self.mode, self.cadence = mode or again.get(self.mode, self.mode), Cadence(self.policy.dt)

    def _resume(self) -> None:
        # A brake's last command is not safe, so after one the watchdog keeps running.
        if not (self.mode in BRAKED and self.fallback.command is None):
            self.merger.forget()
            self._watchdog.stop()
            self.intake.take()
        self._interrupt(Mode.WAITING)
        self.fallback.due = math.inf

    def _leave_safe(self, now: float, mode: Mode) -> Array | None:
        self._interrupt(mode)
        if mode is not Mode.PAUSED:
            self._watchdog.stop()
        if not self.engaged or self.last is None:
            return None
        if self.policy.on_fault == "silent":
            # What the robot's own watchdog then does is unknown, as it is before a first command.
            self.engaged, self.last = False, None
            return None
        fallback, commander, x = self.fallback, self.commander, self._answered
        safe = fallback.choose(commander, x, self.last)
        lasting = self.active and self.fault is not None
        return self._emit(fallback.leave(safe, commander, x, now, lasting))

    def _watch_rivals(self, now: float) -> None:
        if (rivals := self.rivals) is None:
            return
        copying = self.fallback.due < math.inf
        if not (self.active or self.stopping):
            rivals.close()
        elif rivals.have_the_plant(now, self.mode, copying, self.policy.dt):
            if self.engaged:
                rivals.listener.report_yielding()
            self._give_way()
        waits = self.running and not self.engaged
        self.barred = rivals.objection(now, self.merger.oldest > -math.inf) if waits else ""

    def _give_way(self) -> None:
        """Send nothing more: something else has taken the plant over."""
        self.fallback.clear()
        self.engaged, self.last = False, None
        self._interrupt(None if self.running else Mode.IDLE)
        self._watchdog.stop()

    def _follow(self, now: float, clock: float | None) -> None:
        if self._watchdog.follow(now, clock):
            self.intake.rewound = True
            self._interrupt()
