"""The koopman_excite node."""

import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from rclpy.clock import Clock, ClockType

from ...base.atomic import require_writable
from ...base.errors import NysKoopError
from ...data.angles import angle_channels
from ...data.channels import array_indices, choose_channels, point_fields, with_whole_points
from ...recording.excitation import Excitation
from ...recording.log import Recording
from ...recording.response import responds
from ...runtime.policy import policy_warnings
from ...runtime.settings import ExciteSettings
from ...runtime.states import StateStream
from ...runtime.supervisor import CommandSupervisor, Sample
from ..messages.readers import READERS
from ..messages.writers import make_writer
from ..startup.process import Process
from .control_thread import Loop
from .diagnosis import IGNORED
from .loop_node import LoopNode

SAVE_EVERY = 0.4  # s


class ExciteNode(LoopNode):
    """Answers one state per dt with a test signal, and writes both to a log for `train`."""

    settings_type = ExciteSettings

    def __init__(self, process: Process) -> None:
        super().__init__("koopman_excite", process)
        self.create_timer(SAVE_EVERY, self._save, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def build(self, settings: ExciteSettings) -> Loop:
        columns = with_whole_points(settings.state_channels), settings.command_channels
        if not all(columns):
            raise NysKoopError("Name what to record in state_channels and command_channels.")
        if set(columns[0]) & set(columns[1]):  # as with position commands
            plain = choose_channels("command_channels", (), columns[1])
            columns = columns[0], tuple(f"/commands:{name}" for name in plain)
        self._output = _new_file(settings.output)
        states = choose_channels("state_channels", (), columns[0])
        inputs = choose_channels("command_channels", (), columns[1])
        topic = self.resolve_topic_name("~/commands")
        remapped = topic != self.resolve_topic_name("~/commands", only_expand=True)
        law = Excitation(settings, states, inputs, topic if remapped else "")
        for warning in policy_warnings(law.policy, inputs):
            self.get_logger().warning(warning)
        picked = bool(array_indices(states) or point_fields(states))
        reader = READERS[settings.state_type](states, picked)
        writer = make_writer(settings, inputs, len(states))
        # A position command must be on the turn that the robot counts.
        centre = None if law.policy.interface.are("position").any() else np.zeros(len(states))
        angles = angle_channels(settings.unwrap_channels, states)
        stream = StateStream(states, law.policy, centre, angles, keeps_turns=True)
        self._supervisor = CommandSupervisor(law, stream)
        self._recording = Recording(law.steps, settings.dt, *columns, law.pose_generator.coasting)
        self._poses = law.pose_generator
        self._announced = 0
        return Loop(self, settings, self._supervisor, reader, writer, self._record)

    def examine(self, loop: Loop) -> tuple[dict[str, str], dict[str, Any]]:
        if loop.supervisor.fault is not None:
            with self.changing:
                self.rest()
        troubles, figures = super().examine(loop)
        poses = self._poses
        deaf = poses.still > poses.timeout if poses.waiting else responds(self._recording) is False
        if loop.supervisor.running and deaf:
            waits = ", so the node waits at its pose and records nothing" if poses.waiting else ""
            troubles["response"] = (
                f"the plant is not responding to the commands{waits}. Check that the controller on "
                f"{loop.outbox.topic} is active and the drives are on, or raise "
                "amplitude"
            )
        if self._recording.dropped > max(self._recording.rows, 2 * poses.timeout):
            troubles["ignored"] = f"the robot has not answered most of the commands. {IGNORED}"
        return troubles, figures | {"recorded_rows": self._recording.rows}

    def rest(self) -> None:
        """Write all that has been recorded, and say so."""
        with self._supervisor.lock:
            self._recording.keep()
        self._save()
        episodes = self._recording.episodes()
        rows = sum(map(len, episodes))
        if rows > self._announced:
            self._announced = rows
            self.get_logger().info(
                f"Wrote {rows} rows in {len(episodes)} episode(s). "
                f"Next: nys-koop train {self._output} -o model.npz"
            )

    def _save(self) -> None:
        with self.changing:
            if self.loop is None:
                return
            try:
                self._recording.save(self._output)
            except NysKoopError as error:
                # The robot's time is worth more than the choice of folder.
                self._output = Path(tempfile.mkdtemp(prefix="koopman_excite_")) / self._output.name
                self.get_logger().error(f"{error} Writing the whole log to {self._output}.")
                self._recording.save(self._output)

    def _record(self, sample: Sample) -> None:
        recording, x = self._recording, sample.state
        if sample.first:  # after which time counts anew
            recording.keep()
            recording.cut()
        assert sample.command is not None
        if sample.hidden is not None:
            x = np.where(sample.hidden, np.nan, x)
        self._poses.record(recording, x, sample.command, sample.time)
        if recording.full:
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
