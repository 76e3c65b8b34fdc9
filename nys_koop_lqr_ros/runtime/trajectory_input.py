"""What a joint_trajectory_controller makes of its topic."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Array
from ..base.errors import NysKoopError
from ..data.channels import joint_and_field, shorten
from ..planning.motions import at_time
from ..planning.waypoints import Curve, Waypoints

_AT_REST = float(np.finfo(np.float32).eps)


class TrajectoryInput:
    """Turns trajectories into position commands.

    A new one sets out from the measured state, or `from_last` from the last command. One that
    `waits` is sampled at its start first, as on Humble, and not one period on.
    """

    def __init__(
        self,
        inputs: Sequence[str],
        states: Sequence[str],
        from_last: bool = False,
        waits: bool = False,
    ) -> None:
        self._from_last, self._time = from_last, 0.0
        self._waits = waits
        self._joints = [joint_and_field(name, "")[0] for name in inputs]
        self._places = [
            [states.index(f"{joint}/{field}") for joint in self._joints]
            for field in ("position", "velocity")
        ]
        self.forget()

    def forget(self) -> None:
        """Command nothing until the next trajectory."""
        self._new: tuple[Array, Array] | None = None
        self._curve: Curve | None = None

    def accept(self, path: Waypoints, efforts: bool, clock: int) -> None:
        """Replace the trajectory at the time `clock` in ns, or raise and keep the last."""
        path.require_sound(clock, _AT_REST)
        if sorted(path.names) != sorted(self._joints):
            raise NysKoopError(f"it must name exactly these joints: {shorten(self._joints)}")
        if efforts:
            raise NysKoopError("it has efforts, but the joints take positions")
        columns = [path.names.index(joint) for joint in self._joints]
        self._new = path.times, np.take(path.values, columns, axis=2)
        self._stamp = path.stamp

    def command(self, x: Array, dt: float, clock: int = 0) -> Array | None:
        """Return the positions that are due `dt` after the time `clock` in ns, if any are."""
        if self._new is not None:
            start = np.take(x, self._places)
            if self._from_last and self._curve is not None:
                start = at_time(self._curve, self._time)
            (times, values), self._new = self._new, None
            times = times + (self._stamp and (self._stamp - clock) / 1e9)
            if times[0] > 0:
                origin = np.vstack([start, np.zeros(len(self._joints))])
                times, values = np.append(0, times), np.hstack([origin[:, np.newaxis], values])
            self._curve = Curve(times, values)
            self._time = -dt if self._waits else 0.0
        if self._curve is None:
            return None
        self._time += dt
        return at_time(self._curve, self._time)[0]
