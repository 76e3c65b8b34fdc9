"""The koopman_excite node."""

import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array
from ...atomic import require_writable
from ...errors import NysKoopError
from ...logs.writer import write_table
from ...loop.channels import array_indices, choose_channels, point_fields
from ...loop.excitation import Excitation, Recording
from ...loop.merging import Merger
from ...loop.policy import angle_channels, make_policy
from ...loop.settings import ExciteSettings
from ...loop.supervisor import Supervisor
from ..messages.readers import READERS
from ..messages.writers import make_writer
from ..startup.process import Process
from .control_thread import Loop
from .loop_node import LoopNode


class ExciteNode(LoopNode):
    """Answers one state per dt with a test signal, and writes both to a log for `train`."""

    settings_type = ExciteSettings

    def __init__(self, process: Process) -> None:
        super().__init__("koopman_excite", process)

    def build(self, settings: ExciteSettings) -> Loop:
        columns = settings.state_channels, settings.command_channels
        if not all(columns):
            raise NysKoopError("Name what to record in state_channels and command_channels.")
        if shared := set(columns[0]) & set(columns[1]):
            raise NysKoopError(
                f"{min(shared)} is in both state_channels and command_channels. Tell them apart "
                f"by their topics, as in /commands:{min(shared)}."
            )
        self._output = _new_file(settings.output)
        states = choose_channels("state_channels", (), columns[0])
        inputs = choose_channels("command_channels", (), columns[1])
        law = Excitation(settings, states, inputs)
        policy = make_policy(settings, settings.dt, law.lower, law.upper, fixed_rate=True)
        picked = bool(array_indices(states) or point_fields(states))
        reader = READERS[settings.state_type](states, picked)
        writer = make_writer(settings, inputs, len(states))
        merger = Merger(
            states, np.zeros(len(states)), angle_channels(settings.unwrap_channels, states)
        )
        self._supervisor = Supervisor(law, policy, merger)
        self._pacer = self._supervisor.pacer
        self._recording, self._saved = Recording(law.steps, settings.dt, *columns), 0
        return Loop(self, settings, self._supervisor, reader, writer, self._answered)

    def examine(self, loop: Loop) -> tuple[dict[str, str], dict[str, Any]]:
        if loop.supervisor.fault is not None:
            with self.changing:
                self.rest()
        troubles, figures = super().examine(loop)
        return troubles, figures | {"recorded_rows": self._recording.rows}

    def rest(self) -> None:
        """Write all that has been recorded."""
        rows, runs = self._recording.rows, self._recording.runs()
        if rows == self._saved or not runs:
            return
        try:
            write_table(runs, self._output)
        except NysKoopError as error:
            # The robot's time is worth more than the choice of folder.
            self.get_logger().error(f"{error} Trying a temporary folder.")
            self._output = Path(tempfile.mkdtemp(prefix="koopman_excite_")) / self._output.name
            write_table(runs, self._output)
        self._saved = rows
        self.get_logger().info(
            f"Wrote {sum(len(run.states) for run in runs)} rows in {len(runs)} episode(s). "
            f"Next: nys-koop train {self._output} -o model.npz"
        )

    def _answered(self, command: Array) -> None:
        supervisor = self._supervisor
        if supervisor.pacer is not self._pacer:  # a restart, after which time counts anew
            self._pacer = supervisor.pacer
            self._recording.cut()
        self._recording.add(supervisor.merger.state, command, supervisor.pacer.time)
        if self._recording.full:
            self.process.finish()


def _new_file(output: str) -> Path:
    if not output:
        raise NysKoopError("output is not set. Give the path of the CSV file to write.")
    path = Path(os.path.expanduser(output)).absolute()
    if os.path.lexists(path):
        raise NysKoopError(f"output {path} exists already. Choose another name, or remove it.")
    try:
        require_writable(path)
    except NysKoopError as error:
        raise NysKoopError(f"output cannot be used. {error}") from None
    return path
