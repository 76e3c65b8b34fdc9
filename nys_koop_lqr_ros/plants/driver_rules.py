"""What the drivers of real arms do with commands that are too rough, for a simulated one."""

import numpy as np

from ..base.arrays import Array
from ..data.channels import kind_by_name
from .plant import Plant


class DriverRules:
    """Stands between the commands and a plant, and takes each of its steps.

    A position further than `max_step` from the last one taken and from the arm is ignored, as by a
    UR. An acceleration of the commands above `max_acceleration` makes a protective stop, as on a
    Franka. Zero turns a rule off.

    Attributes:
        last: The last command that was taken, if any was.
        ignored: How many commands have been ignored.
        stop: Why the plant stands still, while its states go on; else empty.
    """

    def __init__(self, plant: Plant, max_step: float, max_acceleration: float) -> None:
        self._plant, self._max_step, self._max_acceleration = plant, max_step, max_acceleration
        self.ignored = 0
        self.last: Array | None = None
        self.release()

    def release(self) -> None:
        """End a protective stop. The next command counts from the pose, at rest."""
        plant, self.stop = self._plant, ""
        self._taken = [self._pose()] * 2 if plant.commands_positions else []

    def halt(self, reason: str) -> None:
        """Make a protective stop."""
        plant, self.stop = self._plant, reason
        speeds = [kind_by_name(name) == "velocity" for name in plant.state_names]
        plant.reset(np.where(speeds, 0.0, plant.truth))

    def step(self, command: Array) -> Array:
        """Advance the plant by one period, and return its state."""
        plant, taken = self._plant, self._taken
        if self._max_step and taken and not self.stop:
            steps = np.abs(command - [taken[-1], self._pose()])
            if (steps > self._max_step).any(axis=1).all():
                self.ignored, command = self.ignored + 1, taken[-1]
        if self._max_acceleration and len(taken) == 2 and not self.stop:
            most = np.abs(command - 2 * taken[1] + taken[0]).max() / plant.dt**2
            if most > self._max_acceleration:
                self.halt(f"a command accelerated by {most:.3g} per s²")
        self._taken = [*taken[-1:], command]
        self.last = command
        return plant.measure() if self.stop else plant.step(command)

    def _pose(self) -> Array:
        return self._plant.truth[: len(self._plant.input_names)]
