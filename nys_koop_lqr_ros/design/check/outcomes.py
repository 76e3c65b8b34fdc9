"""How one closed loop ended."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array
from ...base.constants import CALM, NEAR, RESTLESS, SETTLED
from .cases import Case

CHATTER_SECONDS = 0.1  # slower changes of a command are no chatter


@dataclass(frozen=True, eq=False)
class Loop:
    """The figures of one closed loop. The final ones are over its last tenth.

    Errors are shares of the typical starting error, and spreads are shares of the recorded ones.
    """

    case: Case
    diverged: bool
    cost: float
    saturation: float  # share of the steps
    astray: float  # the mean squared error on the way: from the path, or else from the reference
    errors: Array  # (d,), final, in the data's units
    miss: float  # the RMS of the worst, weighted by Q
    distance: float  # the same for the whole error, in the norm of Q
    unrest: float  # the largest final spread of a command's effect, or the commands' chatter
    roughness: Array  # (n_u,), the final RMS acceleration of the commands, per s²
    settling_steps: int
    peak_steps: Array  # (d,), the largest change in one step
    command_range: Array  # (2, n_u)
    peak_distance: float  # outside the data, in its widths
    excess: Array  # (d,), the furthest beyond the state limits

    @property
    def converged(self) -> bool:
        """Whether it came to rest at its target."""
        return not self.diverged and self.miss < SETTLED and self.unrest < RESTLESS

    @property
    def arrived(self) -> bool:
        """Whether it converged, or came near a target at which nothing could rest."""
        near = not self.case.hold.equilibrium and self.distance < NEAR
        return self.converged or (near and not self.diverged)

    @property
    def calm(self) -> bool:
        """Whether it arrived, and its commands are at rest with a margin."""
        return self.arrived and self.unrest < CALM


def chatter(commands: Array, dt: float, scale: Array) -> float:
    """Return the largest spread that a command has within a tenth of a second, over its `scale`.

    Slower changes do not count: to keep a free mass in place, a command has to cross its dead zone.
    """
    most = min(max(round(CHATTER_SECONDS / dt), 1), len(commands) - 1)
    lags = {1, -(-most // 2), most} if most else ()
    changes = [np.mean((commands[lag:] - commands[:-lag]) ** 2, axis=0) / 2 for lag in lags]
    return float(np.max(np.sqrt(changes) / scale)) if changes else 0.0
