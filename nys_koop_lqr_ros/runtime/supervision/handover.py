"""The commands at either end of a run: the one it starts from, and the one it leaves behind."""

import math
from collections import deque
from contextlib import suppress

import numpy as np

from ...base.arrays import Array
from ...base.errors import NysKoopError
from ...core.limiter import Limiter
from ...data.channels import UNCLEAR
from .commander import Commander

REPEAT = 0.05
"""Seconds between two copies of the safe command."""
COPIES = 5
"""How often the safe command is sent on a stop."""
LEAD = 0.05
"""How far from the last measured pose a position is held, in widths of the pose's range."""
REST_WINDOW, REST_DRIFT = 0.4, 0.002
"""At rest, the mean state of the two halves of so many seconds differs by so many widths."""


def starting_command(commander: Commander, x: Array, last: Array | None) -> Array | None:
    """Return what the limits count from: the measured pose, else `last`. None means zero.

    A robot that is still under the `last` position has to be led on from that one.
    """
    policy = commander.policy
    interface, measured = policy.interface, policy.interface.measured
    anchored = interface.are("position")
    if last is None:
        anchored |= interface.are(UNCLEAR) & interface.far_from_zero
    if not anchored.any():
        return last
    pose, near = x[measured], LEAD * policy.bounds.width[measured]
    if last is not None:
        paced = np.isfinite(policy.limits[2:]).any(axis=0)
        pose = np.where(paced & (np.abs(last - pose) <= near), last, pose)
    if (anchored & (measured < 0)).any():
        pose = np.where(measured < 0, commander.holding_input(x), pose)
    start = np.where(anchored, pose, 0.0 if last is None else last)
    allowed = np.clip(start, policy.lower, policy.upper)
    jumps = (measured >= 0) & (np.abs(allowed - start) > near)
    for j in np.flatnonzero(jumps):
        raise NysKoopError(
            f"the robot is at {start[j]:.4g}, outside the command limits {policy.lower[j]:g} to "
            f"{policy.upper[j]:g}, so the first command would be a jump"
        )
    return allowed


class Fallback:
    """The way to the safe command, and its copies: a subscriber may lose any one."""

    def __init__(self, limiter: Limiter) -> None:
        self._limiter, self._dt = limiter, REPEAT
        self.command: Array | None = None
        """What was left behind, if nothing has been commanded since."""
        self.due, self.commanded = math.inf, -math.inf
        """When the next copy is due, and when the last command of any kind left."""
        self._sent, self._copies, self._seen = 0, 0.0, False
        self._gap = np.zeros(0)  # the least that each held position has been from its joint
        self._recent: deque[tuple[Array, Array]] = deque()

    def clear(self) -> None:
        """Forget all, since the plant is being commanded again or is another's."""
        self.command, self.due = None, math.inf
        self._recent.clear()

    def choose(self, commander: Commander, x: Array, last: Array) -> Array:
        """Return the safe command for a plant that was last seen at `x` and given `last`."""
        policy, safe = commander.policy, commander.policy.safe
        if self.command is not None:
            return self.command
        if self.at_rest(commander):
            safe = np.mean([u for _, u in self._recent], axis=0)
        elif np.isnan(safe).any():
            holding = last * policy.interface.far_from_zero
            with suppress(NysKoopError):
                holding = commander.holding_input(x)
            safe = np.where(np.isnan(safe), holding, safe)
        if policy.on_fault != "hold":
            # A law overdrives a servo to hurry it. Held for good, that would be a move of its own.
            measured = policy.interface.measured
            lead = np.where(measured < 0, np.inf, LEAD * policy.bounds.width[measured])
            last = np.clip(last, x[measured] - lead, x[measured] + lead)
        last = last + self._limiter.coasting
        return np.clip(np.where(policy.held, last, safe), policy.lower, policy.upper)

    def leave(
        self, command: Array, commander: Commander, x: Array, now: float, lasting: bool
    ) -> Array | None:
        """Set out for `command`, and have it repeated: for good if `lasting`, else a few times.

        Commands that are under way keep their beat, so there may be none to send yet.
        """
        # A displacement would add up.
        self.command = np.where(commander.policy.interface.are("displacement"), 0.0, command)
        self._dt, self._copies = commander.policy.dt, math.inf if lasting else COPIES
        self._recent.clear()
        self._sent, self._gap, self.due = 0, self._gaps(commander, x), now
        if self._limiter.speed.any() and now < self.commanded + self._dt:
            self.due = self.commanded + self._dt
            return None
        return self._approach(command, now)

    def repeat(self, now: float) -> Array | None:
        """Return the copy that is due, if one is."""
        if now < self.due or self.command is None:
            return None
        command = self._approach(self.command, now)
        # A driver that starts again may be elsewhere, and may listen before it says where.
        blind, self._seen = len(self._gap) and not self._seen, False
        return None if blind and self._sent > COPIES else command

    def _approach(self, safe: Array, now: float) -> Array:
        """Return the next command, one for each dt until the limits have let it get there."""
        command = self._limiter.follow(safe, self._dt)
        if self.command is not None and not self._limiter.has_reached(self.command):
            self.due = max(self.due + self._dt, now + self._dt / 2)
            return command
        self._sent += 1
        self.due = now + REPEAT if self._sent < self._copies else math.inf
        return command

    def moved_away(self, commander: Commander, x: Array) -> bool:
        """Whether the joints have left a held position, so that a copy could pull them back."""
        if self.command is None or not len(self._gap):
            return False
        gap, self._seen = self._gaps(commander, x), True
        self._gap = np.minimum(self._gap, gap)
        owed = self._sent < COPIES and len(gap) < len(self.command)  # to the other inputs
        return not owed and bool((gap > self._gap + LEAD).any())

    def _gaps(self, commander: Commander, x: Array) -> Array:
        policy, measured = commander.policy, commander.policy.interface.measured
        gaps = np.abs(x[measured] - self.command) / policy.bounds.width[measured]
        return gaps[policy.held & (measured >= 0)]

    def note(self, commander: Commander, x: Array, u: Array) -> None:
        """Remember a measured state and its command, for `at_rest`."""
        self._recent.append((x, u))
        if len(self._recent) > _rest_steps(commander):
            self._recent.popleft()

    def at_rest(self, commander: Commander) -> bool:
        """Whether the steps noted show the plant at rest."""
        if len(self._recent) < _rest_steps(commander):
            return False
        early, late = np.array_split([x for x, _ in self._recent], 2)
        drift = np.abs(late.mean(axis=0) - early.mean(axis=0))
        width = commander.policy.bounds.width
        # A swing can leave the means alike.
        return bool(((drift < REST_DRIFT * width) & (late.std(axis=0) < LEAD * width)).all())


def _rest_steps(commander: Commander) -> int:
    return max(round(REST_WINDOW / commander.policy.dt), 6)
