"""A compensator as a node's commander: all that the control thread does with it."""

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array
from ...control.compensator import Compensator, sag_of, withheld
from ...core.core import BLOCKED as IS_BLOCKED
from ...core.limiter import Limiter
from ...planning.goals import ARRIVED, BLOCKED, FAILED, UNANSWERED, Goal
from ...planning.motions import Motion, resting
from ...planning.progress import Moment
from ..commander import BRIEF
from ..policy import Policy

PREVIEW = 0.8  # s: all that a compensator reads, for an arm that lags by up to half a second
EASING = 0.5  # s in which the clock gets from a standstill to its full rate
LATELY = 10.0  # s over which the error is averaged


class Wanted(NamedTuple):
    """A motion, and the time up to which it is `known`. Only a stream's ever stops being that."""

    motion: Motion
    known: float = math.inf


class CompensatingCommander:
    """A `Commander` that gives a compensator the wanted motion, with its preview.

    Motions run on its own clock. The speed scaling slows that clock, and a stall of the node stops
    it, so the robot never has time to make up. No command is further than `most` from its target.
    Whoever calls it holds the supervisor's lock.

    Attributes:
        wanted: None while the node is not running.
        goal: The last path, which may have ended.
        target: Where the last state, `seen`, should have been.
        blocked_at: Where a motion was given up for a blockage, if the robot has not got away.
        moved: The seconds for which the target has moved.
    """

    objection, needs_planner = "", False

    def __init__(self, policy: Policy, compensator: Compensator, most: Array) -> None:
        self.policy, self.compensator, self._most = policy, compensator, most
        self.wanted: Wanted | None = None
        self.goal: Goal | None = None
        self.target = self.seen = self._step = np.zeros(len(compensator.joints))
        self._sag = sag_of(compensator, self.target)  # compiles
        self._hold_share = 0 * self._sag
        self.blocked_at: Array | None = None
        self.moment = Moment()
        self.time = self.moved = self._skipped = self._squares = self._seconds = 0.0
        self.scaling = self._rate = 1.0
        self._easing = policy.dt / EASING * np.arange(1, PREVIEW / policy.dt + 2)

    @property
    def under_way(self) -> Goal | None:
        return None if self.goal is None or self.goal.outcome else self.goal

    @property
    def recent_error(self) -> float:
        """The root mean square over the joints and the last `LATELY` seconds of motion."""
        return math.sqrt(self._squares / self._seconds) if self._seconds else 0.0

    def load(self, wanted: Wanted | None, goal: Goal | None, outcome: str, reason: str) -> None:
        """Go on with another motion. A path that is under way ends with this outcome."""
        if under_way := self.under_way:
            under_way.end(outcome, reason)
        self.wanted = wanted
        self.goal = goal or self.goal

    def borrow(self, limiter: Limiter) -> None:
        self._limiter = limiter

    def is_ready(self, x: Array) -> bool:
        return True

    def begin(self, x: Array, last_command: Array | None) -> None:
        self._hold(x, FAILED, "")
        if (last := self._limiter.last) is not None and (last == last_command).all():
            self._sag = last - self.target
        self._limiter.start(self.policy.clipped(self.target + self._sag))

    brake = begin

    def end(self, reason: str) -> None:
        self.load(None, None, FAILED, reason or "the node stopped commanding")

    def catch_up(self, x: Array, seconds: float, gap: bool) -> None:
        self._skipped = seconds
        if seconds > BRIEF:  # The robot has stopped, and sets out again from rest.
            self._rate = 0.0
        self.time += self._rate * seconds

    def command(self, x: Array, elapsed: float, arrival: tuple[float, int] | None) -> Array:
        rows = self._advance(elapsed)
        measured = x if arrival else np.full(len(x), np.nan)
        u = self.compensator.command(measured, rows, max(elapsed + self._skipped, 0.0))
        self._step, self._skipped = rows[0] - self.target, 0.0
        self.target, self.seen = rows[0], x
        if self._hold_share.any():  # The correction takes the sag over, once it is trusted.
            self._hold_share = np.minimum(self._hold_share, withheld(self.compensator))
            lead = u + self._hold_share * self._sag - self.target
            u = self.target + lead.clip(-self._most, self._most)
        command = self._limiter.follow(u, elapsed)
        if arrival:
            self.moment = Moment(self.time, *arrival)
            self._judge(x, elapsed)
        return command

    def predict(self) -> Array | None:
        return self.seen + self._step

    def holding_input(self, x: Array) -> Array:
        return self.policy.clipped(x + sag_of(self.compensator, x))

    def _advance(self, elapsed: float) -> Array:
        """Move the clock on, and return the wanted poses for now and for each dt that is known."""
        assert self.wanted is not None
        motion, known = self.wanted
        rates = np.minimum(
            np.maximum(self.scaling, self._rate - self._easing), self._rate + self._easing
        )
        times = self.time + elapsed * rates.cumsum()
        self.time, self._rate = times[0], rates[0]
        return motion.at(times[: max(times.searchsorted(known), 1)])[0]

    def _judge(self, x: Array, elapsed: float) -> None:
        """Note a state's error, and give a motion up that the robot does not follow."""
        assert self.wanted is not None
        error, goal = self.target - x, self.under_way
        if self._step.any():
            kept = 1 - elapsed / LATELY
            self._squares = kept * self._squares + elapsed * float(error @ error) / len(x)
            self._seconds = kept * self._seconds + elapsed
            self.moved += elapsed
        if self.blocked_at is not None and (np.abs(x - self.blocked_at) > self.policy.lead).any():
            self.blocked_at = None
        if goal:
            goal.watch(self.time, error, self.compensator.joints, self.compensator.answers)
        if self.compensator.health == IS_BLOCKED and self.wanted.known == math.inf:
            self._hold(x, BLOCKED, UNANSWERED)
            self.blocked_at = x
        elif goal and goal.breach and goal.breach[0] == ARRIVED:
            goal.end(*goal.breach)
        elif goal and goal.breach:
            self._hold(x, *goal.breach)

    def _hold(self, pose: Array, outcome: str, reason: str) -> None:
        """Rest at a pose, with no correction but for its sag. That ends any pushing."""
        self.target = self.policy.clipped(pose)
        self.load(Wanted(resting(self.target, self.policy.dt)), None, outcome, reason)
        self.compensator.reset()
        self._sag = sag_of(self.compensator, self.target)
        self._hold_share = np.ones(len(pose))
