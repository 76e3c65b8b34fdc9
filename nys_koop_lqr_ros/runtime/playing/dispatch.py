"""Sending commands to the driver, calling them off, and hearing what becomes of them."""

from dataclasses import dataclass
from threading import Lock
from typing import Any

import numpy as np

from ...base.arrays import Array
from ...data.channels import joint_and_field
from ...planning.waypoints import Curve, Waypoints
from ..setup import Setup
from .link import Delivery, Link
from .playhead import Playhead

_ON_ITS_WAY, _PER_VALUE = 0.1, 1e-5  # s that a message may take, and more for each position in it


def transit(commands: Curve) -> float:
    """Return the seconds within which a driver has these commands."""
    return _ON_ITS_WAY + _PER_VALUE * commands.values[0].size


@dataclass(frozen=True, eq=False)
class Parcel:
    """Commands, and their message, whose times count from their time `origin`."""

    commands: Curve
    origin: float
    message: Any


class Dispatcher:
    """What the driver has been sent. Only `pack` may be called from a second thread.

    Attributes:
        head: Of what the driver was last sent, unless it has dropped that.
        stamps: Whether its trajectories have a stamp. Without, the driver starts each as it comes.
    """

    def __init__(self, link: Link, setup: Setup, lock: Lock) -> None:
        self.link, self._setting, self._lock = link, setup.settings.command_stamp, lock
        self._joints = tuple(joint_and_field(name, "position")[0] for name in setup.inputs)
        self._deliveries: list[Delivery] = []
        self._has_feedback = False
        self.head: Playhead | None = None
        self.stamps, self._offset, self._turns = False, 0.0, np.zeros(len(self._joints))

    @property
    def last(self) -> Delivery:
        return self._deliveries[-1]

    @property
    def is_open(self) -> bool:
        """Whether the driver has yet to give a result."""
        return any(delivery.is_open for delivery in self._deliveries)

    def line_up(self, stamped: bool, ahead: float, turns: Array) -> None:
        """Choose the stamps of a path. The node's clock is so many seconds `ahead` of the robot's.

        A driver skips what is past by its own clock, which would be a jump. So by default there
        are stamps only where the states' and the node's clock bear each other out.
        """
        usual = {"auto": stamped and not ahead, "state": stamped, "node": True, "zero": False}
        self.stamps, self._turns = usual[self._setting], turns
        self._offset = ahead if self._setting == "node" else 0.0

    def pack(self, commands: Curve, lead: float = 0.0) -> Parcel:
        """Make the message, in which the first command is due after `lead`. It may be slow."""
        origin, values = commands.times[0] - lead, commands.values.copy()
        values[0] += self._turns
        trajectory = Waypoints(self._joints, commands.times - origin, values)
        return Parcel(commands, origin, self.link.prepare(trajectory))

    def send(self, parcel: Parcel, time: float, reading: float, rate: float) -> Playhead:
        """Have the driver be at the commands' time `reading` at the robot's present `time`."""
        stamp = round(1e9 * (time + self._offset - (reading - parcel.origin)))
        if not self.stamps:
            stamp, reading = 0, parcel.origin
        first, times = 0, parcel.commands.times
        if reading >= times[0] and self.link.ramps and not (self.stamps and rate == 1):
            # Where the driver joins it depends on when it comes. A ramp spreads that step.
            first = min(int(np.searchsorted(times, reading + rate * _ON_ITS_WAY)), len(times) - 1)
        earlier = [delivery for delivery in self._deliveries if delivery.is_open]
        self._deliveries = [*earlier, self.link.send(parcel.message, stamp, first)]
        self.head = Playhead(parcel.commands, parcel.origin, time, reading, rate)
        return self.head

    def stop(self, setup: Setup, time: float, x: Array, on_track: bool) -> None:
        """Replace the commands by ones that slow to rest `on_track`, or else hold the pose of x.

        A driver may have dropped them without a word. A stop on their track would then be a jump.
        """
        if (head := self.head) is None:
            return
        policy, ramp, begin = setup.policy, setup.router.pace.ramp, head.time(time)
        if on_track:
            self.send(self.pack(head.braked(time, policy, ramp)), time, begin, head.rate)
        else:
            commands = head.held(time, policy, ramp, x)
            self.send(self.pack(commands, commands.times[0] - begin), time, begin, head.rate)

    def rescale(self, time: float, rate: float) -> None:
        """Note that the driver goes on at another rate from the robot's `time`."""
        if self.head is not None:
            with self._lock:
                self.head.rescale(time, rate)

    def forget(self) -> None:
        """Note that the driver has no commands any more."""
        self.head = None

    def cancel(self) -> None:
        """Leave the stop to the driver."""
        for delivery in self._deliveries:
            if delivery.is_open and delivery.cancel is not None:
                delivery.reports.clear()
                delivery.cancel()

    def give_up(self) -> bool:
        """Wait for no result any longer, and return whether the driver seems to play on.

        joint_trajectory_controller may give none for a goal that another's has replaced. Its
        feedback has then ceased, and a stop would hit that other goal.
        """
        opened, self._deliveries = [each for each in self._deliveries if each.is_open], []
        return any(each.accepted and (each.reports or not self._has_feedback) for each in opened)

    def hear(self) -> list[float]:
        """Set the clock by the driver's feedback, and return the rates that it shows."""
        reports, rates = self.last.reports, []
        while reports and self.head is not None:
            (time, from_start, positions), self._has_feedback = reports.popleft(), True
            with self._lock:
                rates.append(
                    self.head.hear(time - self._offset, from_start, positions - self._turns)
                )
        return [rate for rate in rates if rate is not None]
