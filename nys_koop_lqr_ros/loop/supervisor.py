"""What a node decides: when to command, when to stop, and what to leave behind.

Nothing here knows ROS or reads a clock. `now` is steady time in seconds, and `clock` is simulated
time where that is in use, else None.
"""

import math
from collections import Counter
from threading import Lock

import numpy as np

from ..arrays import Array
from ..errors import NysKoopError
from .cadence import Cadence
from .commander import Commander
from .handover import Fallback, starting_command
from .intake import Intake
from .merging import Merger, Reading
from .watchdog import Watchdog, why_overdue

BRAKING = 3.0
"""The most seconds that a stop waits for the brake."""


class Supervisor:
    """Runs a commander on a stream of messages. Methods that return a command want it published.

    Whoever calls it holds `lock`.
    """

    def __init__(self, commander: Commander, merger: Merger) -> None:
        self.commander, self.policy, self.merger = commander, commander.policy, merger
        self.lock = Lock()
        self.active = False
        self.fault: str | None = None
        self.barred = ""
        """Why the node must not start: another controller has the plant."""
        self.engaged = False
        """Whether the plant is under a command of this node, which then owes it a safe one."""
        self.braking = False
        """Whether states are answered by the brake."""
        self.last: Array | None = None
        self.counts: Counter[str] = Counter()
        self.intake = Intake(merger, self.counts)
        self.fallback, self._watchdog = Fallback(), Watchdog()
        self._stop_by, self._rewound = math.inf, False
        self._restart()

    def _restart(self) -> None:
        self.merger.forget()
        self._interrupt()
        self._watchdog.stop()
        self.intake.take()
        self.paused = False

    def _resume(self) -> None:
        if self.braking and self.fallback.command is None:
            self._interrupt()  # The watchdog keeps running: a brake's last command is not safe.
        else:
            self._restart()
        self.braking, self.fallback.due = False, math.inf

    def _interrupt(self) -> None:
        """Make the next command a first one."""
        self.cadence, self.begun = Cadence(self.policy.dt), False

    @property
    def running(self) -> bool:
        return self.active and self.fault is None

    @property
    def status(self) -> str:
        """fault, inactive, running, or waiting: for a state, a clock, or leave to start."""
        if not self.running:
            return "inactive" if self.fault is None else "fault"
        return "running" if self.begun else "waiting"

    @property
    def run(self) -> tuple[bool, int]:
        """Whether the commander is heading for its target, and which start that dates from."""
        return self.begun and not self.braking, self.counts["starts"]

    @property
    def stopping(self) -> bool:
        """Whether a deactivated node has commands left to send."""
        return not self.active and (self.braking or self.fallback.due < math.inf)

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
        if brake and self.begun and self.policy.on_fault == "brake":
            self.begun, self.braking, self._stop_by = self.braking, True, now + BRAKING
            return None
        self.braking = False
        return self._leave_safe(now)

    def trip(self, reason: str, now: float, brake: bool = False) -> Array | None:
        """Latch a fault, and leave the safe command. With `brake`, states may still be trusted."""
        if self.running:
            self.fault = reason
            self.counts["faults"] += 1
        elif not self.braking:
            return None
        self.braking = brake and self.active and self.engaged and self.policy.on_fault == "brake"
        return self._leave_safe(now)

    def reset(self) -> None:
        """Clear a latched fault, and wait for a new state. With none, forget the stamps only."""
        self.merger.forget_stamps()
        if self.fault is not None and self.active:
            self._resume()
        self.fault = None

    def give_way(self) -> None:
        """Send nothing more: something else has taken the plant over."""
        self.fallback.clear()
        self.engaged = self.braking = False
        self.last = None
        self._interrupt()
        self._watchdog.stop()

    def swap(self, commander: Commander, begun: bool) -> None:
        """Continue with another commander, which may have `begun`. The watchdog keeps running."""
        old, policy = self.policy, commander.policy
        self.commander, self.policy, self.begun = commander, policy, begun
        if policy.dt != old.dt or policy.decimate != old.decimate:
            self.cadence = Cadence(policy.dt)
        if self.last is not None:
            self.last = np.clip(self.last, policy.lower, policy.upper)
        if self.fallback.command is not None:
            self.fallback.command = self.last

    def excuse(self, now: float) -> None:
        """Do not hold the time that a first command took against the states."""
        self._watchdog.feed(now)

    def receive(self, reading: Reading, now: float, clock: float | None = None) -> None:
        """Take a message in. Call `decide` once there are no more."""
        self._follow(now, clock)
        if self._rewound and 0 < reading.stamp < self.merger.timeline.stamp:
            self._rewound = False
            self.merger.forget()
            self._interrupt()
        repeated = 0 < reading.stamp == self.merger.timeline.stamp
        predicting = repeated and self.cadence.keeps_time(self.policy)
        self.intake.add(reading, self.policy, now, clock, predicting)

    def decide(self, now: float, clock: float | None = None) -> Array | None:
        """Return the command that is due, if any. Call it again within `next_decision`."""
        self._follow(now, clock)
        news, trouble = self.intake.take()
        command = None
        if self.running or self.braking:
            try:
                command = self.trip(trouble, now) if trouble else self._steer(now, clock, news)
            except NysKoopError as error:
                command = self.trip(str(error).rstrip("."), now)
        elif news and self.fallback.moved_away(self.commander, self.merger.state):
            self.give_way()
        if command is None and not (self.running and self.begun):
            command = self.wind_down(now)
        self._watchdog.sleep(now, self.next_decision(now))
        return command

    def wind_down(self, now: float) -> Array | None:
        """Return the safe command if a stop's braking is over, or if a copy of it is due."""
        braked = self.braking and not self.active
        if braked and (now >= self._stop_by or self.fallback.at_rest(self.commander)):
            return self.trip("", now)
        copy = self.fallback.repeat(now)
        self.last = self.last if copy is None else copy
        self.engaged &= self.active or self.stopping
        return copy

    def next_decision(self, now: float) -> float:
        """Return the seconds that `decide` can wait if no message comes."""
        wait = self.fallback.due - now
        if self.running or self.braking:
            wait = min(wait, self._watchdog.patience(now, self.policy), self.cadence.due - now)
        return max(wait, 0.0)

    def _steer(self, now: float, clock: float | None, news: bool) -> Array | None:
        merger, policy, cadence = self.merger, self.policy, self.cadence
        usable = news and merger.oldest > -math.inf and now - merger.stalest <= policy.timeout
        verdict = self._watchdog.look(now, policy)
        if verdict == "overdue":
            return self.trip(why_overdue(merger, policy.timeout, now), now, brake=True)
        if verdict == "paused" and not (usable or self.paused):
            self.paused = True  # The simulation stands still. Leave it safe until it goes on.
            return self._leave_safe(now)
        if usable:
            return self._answer(now, clock)
        if now < cadence.due:
            return None
        if now >= cadence.deferred:
            cadence.use_early_state(policy, now)
            return self._command(merger.state, policy.dt, "commands")
        if cadence.use_prediction(policy, now) and self.begun:
            x = self.commander.predict()
            if x is not None and policy.bounds.hold(x):
                return self._command(x, policy.dt, "predicted")
        return None

    def _answer(self, now: float, clock: float | None) -> Array | None:
        merger, bounds = self.merger, self.policy.bounds
        if not (self.begun or self.braking) and (self.barred or self.commander.objection):
            return None
        if not merger.inside and not (self.braking and bounds.near(merger.state)):
            reason = f"the state is {bounds.explain(merger.state)}"
            if not (self.engaged and self.policy.on_fault == "brake" and bounds.near(merger.state)):
                raise NysKoopError(reason)
            self.fault, self.braking = reason, True
            self.counts["faults"] += 1
            self._interrupt()
        self._watchdog.feed(merger.stalest)
        self.paused = False
        elapsed = self.cadence.on_state(merger, self.policy, now, clock)
        return None if elapsed is None else self._command(merger.state, elapsed, "commands")

    def _command(self, x: Array, elapsed: float, counter: str) -> Array:
        commander = self.commander
        if not self.begun:
            start = starting_command(commander, x, self.last)
            commander.brake(x, start) if self.braking else commander.begin(x, start)
        u = commander.command(x, elapsed)
        if not self.policy.allows(u):
            raise NysKoopError("the law gave a command that is not finite or is out of limits")
        if not self.begun:
            self.begun = self.engaged = True
            self.counts["starts"] += 1
            self.fallback.clear()
        if self.policy.on_fault == "brake" and counter != "predicted":
            self.fallback.note(commander, x, u)
        self.counts["braked" if self.braking else counter] += 1
        self._answered, self.last = x, u
        return u

    def _leave_safe(self, now: float) -> Array | None:
        self._interrupt()
        if not self.paused or not self.running:
            self._watchdog.stop()
        if not self.engaged or self.last is None:
            return None
        if self.policy.on_fault == "silent":
            # What the robot's own watchdog then does is unknown, as it is before a first command.
            self.engaged, self.last = False, None
            return None
        safe = self.fallback.command
        if safe is None:
            safe = self.fallback.choose(self.commander, self._answered, self.last)
        lasting = self.active and self.fault is not None
        self.last = self.fallback.leave(safe, self.commander, now, lasting)
        return self.last

    def _follow(self, now: float, clock: float | None) -> None:
        if self._watchdog.follow(now, clock):
            # Stamps will go back too, but messages from before the jump may still be on their way.
            self._rewound = True
            self._interrupt()
