"""A compensator in a loop of named positions, which does not tell its rate."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nys_koop_lqr_ros import Compensator

from .joints import Joint
from .storage import Storage

# The compensator is given each cycle's measured length, and what it learns is in seconds. Its dt
# only spreads the learning over the cycles, so one value serves every rate.
_DT = 1 / 30
_ROUNDING = 0.01  # degrees, or such a share of a smaller `max_correction`: no driver's clamp


def compile_compensator() -> None:
    """Compile what a cycle runs, or load it from numba's cache."""
    Compensator(["joint"], _DT)


class Correction:
    """Turns the wanted actions of one calibrated follower into its commands."""

    def __init__(self, joints: Sequence[Joint], max_correction: float, path: Path) -> None:
        self.names = [joint.name for joint in joints]
        self._scales = np.array([joint.scale for joint in joints])
        self._limits = np.array([joint.limit for joint in joints])
        self._rounding = _ROUNDING * min(max_correction, 1.0)
        self._storage = Storage(path)
        limits = -self._limits, self._limits
        self._compensator = Compensator(self.names, _DT, max_correction, *limits)
        self._storage.restore(self._compensator)
        self._time: float | None = None
        self._clamped = np.zeros(len(joints), bool)

    def command(
        self, state: Mapping[str, Any], action: Mapping[str, Any], now: float
    ) -> dict[str, Any]:
        """Return the action with its joints corrected. `now` is in seconds."""
        x, wanted = self._vector(state), self._vector(action)
        x[self._clamped] = math.nan  # That pose does not answer our command, so it must not teach.
        r = np.clip(wanted, -self._limits, self._limits)
        if self._time is None and not (np.isfinite(x) | np.isfinite(r)).all():
            return dict(action)
        elapsed = None if self._time is None else now - self._time
        self._time = now
        # An action beyond a limit is the follower's to deal with. No correction adds to it.
        corrections = (self._compensator.command(x, r, elapsed) - r) / self._scales
        command = dict(action)
        for name, correction in zip(self.names, corrections.tolist(), strict=True):
            if name in action and math.isfinite(correction):
                command[name] = float(action[name]) + correction
        return command

    def confirm(
        self, action: Mapping[str, Any], command: Mapping[str, Any], sent: Mapping[str, Any]
    ) -> dict[str, Any]:
        """Note what the follower has `sent` of a command. Return its answer to the bare action."""
        changes = self._vector(sent) - self._vector(command)
        self._clamped = np.abs(changes) > self._rounding
        answer = dict(sent)
        for name, change, clamped in zip(self.names, changes, self._clamped, strict=True):
            if name not in action or name not in sent:
                continue
            nearer = max if change > 0 else min
            answer[name] = nearer(action[name], sent[name]) if clamped else action[name]
        return answer

    def save(self) -> None:
        """Keep what was learned."""
        self._storage.save(self._compensator)

    def _vector(self, values: Mapping[str, Any]) -> NDArray[np.float64]:
        return self._scales * [float(values.get(name, math.nan)) for name in self.names]
