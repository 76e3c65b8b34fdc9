"""The commands at either end of a run: the one it starts from, and the one it leaves behind."""

import math
from collections.abc import Callable

import numpy as np

from ..base.arrays import Array
from ..base.errors import NysKoopError
from ..base.jit import compiled
from ..core.limiter import Limiter
from ..data.channels import UNCLEAR
from .policy import LEAD, Policy

REPEAT = 0.05
"""Seconds between two copies of the safe command."""
COPIES = 5
"""How often the safe command is sent on a stop."""
REST_WINDOW, REST_DRIFT = 0.4, 0.002
"""At rest, the mean state of the two halves of so many seconds differs by so many widths."""

Holding = Callable[[Array], Array]
"""Returns the best guess at the constant command that keeps the plant at rest near a state."""


def starting_command(
    policy: Policy, x: Array, last: Array | None, holding: Holding
) -> Array | None:
    """Return what the limits count from: the measured pose, else `last`. None means zero.

    A robot that is still under the `last` position has to be led on from that one.
    """
    interface, measured = policy.interface, policy.interface.measured
    anchored = interface.are("position")
    if last is None:
        anchored |= interface.are(UNCLEAR) & interface.far_from_zero
    if not anchored.any():
        return last
    pose = x[measured]
    if last is not None:
        paced = np.minimum(policy.limits[2], policy.limits[3]) < np.inf
        pose = np.where(paced & (np.abs(last - pose) <= policy.lead), last, pose)
    if (anchored & (measured < 0)).any():
        pose = np.where(measured < 0, holding(x), pose)
    start = np.where(anchored, pose, 0.0 if last is None else last)
    allowed = policy.clipped(start)
    if (jumps := np.abs(allowed - start) > policy.lead).any():
        j = jumps.argmax()
        raise NysKoopError(
            f"the robot is at {start[j]:.4g}, outside the command limits {policy.lower[j]:g} to "
            f"{policy.upper[j]:g}, so the first command would be a jump"
        )
    return allowed


class RecentSteps:
    """The measured states of the last `REST_WINDOW` seconds, and the commands for them."""

    def __init__(self, policy: Policy) -> None:
        steps = max(round(REST_WINDOW / policy.dt), 6)
        self._states = np.zeros((steps, len(policy.bounds.width)))
        self._commands = np.zeros((steps, len(policy.safe)))
        self._count = 0
        _is_at_rest(self._states, 0, policy.bounds.width)  # compiles

    def add(self, x: Array, u: Array | float = 0.0) -> None:
        row = self._count % len(self._states)
        self._states[row], self._commands[row] = x, u
        self._count += 1

    def clear(self) -> None:
        self._count = 0

    def are_at_rest(self, policy: Policy) -> bool:
        """Whether they show the plant at rest."""
        full = self._count >= len(self._states)
        return full and _is_at_rest(self._states, self._count, policy.bounds.width)

    @property
    def mean_command(self) -> Array:
        return np.add.reduce(self._commands) / len(self._commands)


@compiled
def _is_at_rest(states: Array, oldest: int, width: Array) -> bool:
    steps, resting = len(states), True
    half = steps // 2
    for j in range(len(width)):
        early = late = squares = 0.0
        for t in range(steps):
            value = (states[(oldest + t) % steps, j] - states[0, j]) / width[j]
            if t < steps - half:
                early += value / (steps - half)
            else:
                late += value / half
                squares += value**2 / half
        # A swing can leave the means alike.
        resting &= abs(late - early) < REST_DRIFT and squares - late**2 < LEAD**2
    return resting


class SafeCommand:
    """The way to the safe command, and its copies: a subscriber may lose any one.

    Attributes:
        command: What was left behind, if nothing has been commanded since.
        due: When the next copy is due.
    """

    def __init__(self, policy: Policy, limiter: Limiter) -> None:
        self._limiter = limiter
        self._sent, self._copies, self._seen = 0, 0.0, False
        self._gap = np.zeros(0)  # the least that each held position has been from its joint
        self.command: Array | None = None
        self.due = math.inf
        self.set_policy(policy)

    def set_policy(self, policy: Policy) -> None:
        self._policy, measured = policy, policy.interface.measured
        self._repeatable = ~policy.interface.are("displacement")  # A displacement would add up.
        self._watched = np.flatnonzero(policy.held & (measured >= 0))
        self._joints = measured[self._watched]
        self._unknown = np.isnan(policy.safe) if np.isnan(policy.safe).any() else None
        self.command = None if self.command is None else policy.clipped(self.command)

    def clear(self) -> None:
        """Forget all, since the plant is being commanded again or is another's."""
        self.command = None
        self.stop_repeating()

    def stop_repeating(self) -> None:
        self.due = math.inf

    def choose(self, x: Array, last: Array, recent: RecentSteps, holding: Holding) -> Array:
        """Return the safe command for a plant that was last seen at `x` and given `last`."""
        policy, safe = self._policy, self._policy.safe
        if self.command is not None:
            return self.command
        if recent.are_at_rest(policy):
            safe = recent.mean_command
        elif self._unknown is not None:
            safe = np.where(self._unknown, holding(x), safe)
        if policy.on_fault != "hold":
            # A law overdrives a servo to hurry it. Held for good, that would be a move of its own.
            pose = x[policy.interface.measured]
            last = np.minimum(np.maximum(last, pose - policy.lead), pose + policy.lead)
        return policy.clipped(np.where(policy.held, last + self._limiter.coasting, safe))

    def leave(
        self, command: Array, x: Array, now: float, commanded: float, lasting: bool
    ) -> Array | None:
        """Set out for `command`, and have it repeated: for good if `lasting`, else a few times.

        Commands that are under way keep the beat of the one that was last `commanded`, so there may
        be none to send yet.
        """
        self.command = np.where(self._repeatable, command, 0.0)
        self._copies = math.inf if lasting else COPIES
        self._sent, self._gap, self.due = 0, self._gaps(self.command, x), now
        if self._limiter.is_moving and now < commanded + self._policy.dt:
            self.due = commanded + self._policy.dt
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

    def moved_away(self, x: Array) -> bool:
        """Whether the joints have left a held position, so that a copy could pull them back."""
        if self.command is None or not len(self._gap):
            return False
        gap, self._seen = self._gaps(self.command, x), True
        self._gap = np.minimum(self._gap, gap)
        owed = self._sent < COPIES and len(gap) < len(self.command)  # to the other inputs
        return not owed and bool((gap > self._gap + LEAD).any())

    def _approach(self, safe: Array, now: float) -> Array:
        """Return the next command, one for each dt until the limits have let it get there."""
        dt = self._policy.dt
        command = self._limiter.follow(safe, dt)
        if self.command is not None and not self._limiter.has_reached(self.command):
            self.due = max(self.due + dt, now + dt / 2)
            return command
        self._sent += 1
        self.due = now + REPEAT if self._sent < self._copies else math.inf
        return command

    def _gaps(self, command: Array, x: Array) -> Array:
        joints = self._joints
        return np.abs(x[joints] - command[self._watched]) / self._policy.bounds.width[joints]
