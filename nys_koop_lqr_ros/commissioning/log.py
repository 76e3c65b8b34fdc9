"""The log of a commissioning, which grows on the disk by whole episodes."""

import re
from pathlib import Path

import numpy as np

from ..base.arrays import Array
from ..base.errors import NysKoopError
from ..data.channels import shorten
from ..data.trajectory import Trajectory, same_period
from ..logs.dataset import read_dataset
from ..logs.options import DataOptions
from ..logs.writer import append_table, write_table
from ..recording.log import Recording
from .robot import Channels

Row = tuple[Array, Array, float]
"""A state, the command that answered it, and its time."""


class Log:
    """The episodes at `path`, which may be those of an earlier run."""

    def __init__(self, path: Path, channels: Channels) -> None:
        self.path, self._channels = path, channels
        self._written = False
        self.runs = self._read() if path.exists() else []

    @property
    def seconds(self) -> float:
        return sum(run.steps for run in self.runs) * self._channels.dt

    def add(self, rows: list[Row]) -> None:
        """Save rows as an episode, or as several if periods were missed."""
        dt, states, inputs = self._channels.dt, self._channels.states, self._channels.inputs
        recording = Recording(2 * len(rows), dt, states, inputs)  # with room for what it bridges
        for row in rows:
            recording.add(*row)
        names = {"state_names": states, "input_names": inputs}
        x, u = recording.x, recording.u
        if runs := [Trajectory(x[span], u[span], dt, **names) for span in recording.episodes()]:
            if self._written:
                append_table(runs, self.path, len(self.runs))
            else:  # An earlier log may end in a torn row.
                write_table(self.runs + runs, self.path)
            self.runs, self._written = self.runs + runs, True

    def _read(self) -> list[Trajectory]:
        afresh, own = "Give another --output to start afresh.", self._channels
        try:
            runs = read_dataset([self.path], DataOptions()).runs
        except NysKoopError as error:
            cause = re.split(r"(?<=[.?]) ", str(error))[0]  # Its fix would be a flag of `train`.
            raise NysKoopError(
                f"Cannot go on from a log that is not as it was written. {cause} {afresh}"
            ) from None
        first = runs[0]
        if (first.state_names, first.input_names) != (own.states, own.inputs):
            raise NysKoopError(
                f"{self.path} is the log of another robot, with the states "
                f"{shorten(first.state_names)} and the inputs {shorten(first.input_names)}. "
                + afresh
            )
        if not same_period(first.dt, own.dt):
            raise NysKoopError(
                f"{self.path} has dt = {first.dt:g} s, and the robot {own.dt:g} s. {afresh}"
            )
        names = {"state_names": own.states, "input_names": own.inputs}
        return [Trajectory(np.array(r.states), np.array(r.inputs), own.dt, **names) for r in runs]
