"""A path as it is sent."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..base.errors import NysKoopError
from ..base.limits import MAX_MAGNITUDE
from ..data.curve import Curve as Curve


@dataclass(frozen=True, eq=False)
class Waypoints:
    """Points that are due `times` seconds after `stamp`, which is in ns, or 0 for now.

    `values` (3, points, names) are positions, velocities and accelerations, NaN where left out.
    """

    names: tuple[str, ...]
    times: Array
    values: Array
    stamp: int = 0

    def delay(self, clock: int) -> float:
        """Return the seconds from the time `clock`, in ns, until its own times begin to count."""
        return self.stamp and (self.stamp - clock) / 1e9

    def require_sound(self, clock: int, at_rest: float) -> None:
        """Refuse what joint_trajectory_controller refuses, and numbers that are not finite.

        `clock` is the present time in ns, and `at_rest` the speed that counts as none.
        """
        names, times, values = self.names, self.times, self.values
        if not names:
            raise NysKoopError("it names no joints")
        if not len(times):
            raise NysKoopError("it has no points")
        if len(set(names)) < len(names):
            raise NysKoopError(f"it names {max(names, key=names.count)} twice")
        for point in np.flatnonzero(np.isnan(values[0]).any(axis=1))[:1]:
            raise NysKoopError(f"point {point} has no positions")
        for field in values:
            for point in np.flatnonzero((np.abs(field) > MAX_MAGNITUDE).any(axis=1))[:1]:
                raise NysKoopError(f"point {point} holds NaN, infinity or a huge number")
        for point in np.flatnonzero(~(np.diff(times) > 0))[:1]:
            raise NysKoopError(
                f"its times must rise, but point {point + 1} is at {times[point + 1]:g} s, after "
                f"one at {times[point]:g} s"
            )
        for j in np.flatnonzero(np.abs(values[1, -1]) > at_rest):
            raise NysKoopError(
                f"it must end at rest, but the last velocity of {names[j]} is {values[1, -1, j]:g}"
            )
        if self.stamp and (past := (clock - self.stamp) / 1e9 - times[-1]) > 0:
            raise NysKoopError(f"it ended {past:.3g} s ago. Stamp it by this node's clock, or zero")
