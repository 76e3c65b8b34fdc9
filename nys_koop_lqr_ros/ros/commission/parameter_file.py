"""The parameters under which koopman_controller runs what was commissioned."""

import json
from typing import Any

import numpy as np

from ...base.atomic import atomic_write
from ...commissioning.procedure import Commissioning
from ...control.controller import Controller
from .programs import run_line
from .wiring import Wiring

FILE = "controller.yaml"
# A path stops, and has arrived, at so many times the errors on the robot, or so much of the box.
MARGIN, ASTRAY, ARRIVED = 4, 1 / 6, 1 / 60


def write_parameters(wiring: Wiring, job: Commissioning, controller: Controller) -> str:
    """Write the parameter file into the job's folder, and return the line that starts the node."""
    path = job.folder.absolute() / FILE
    line = run_line(path, wiring.state_topic, wiring.command_topic)
    lines = ["# Parameters of koopman_controller: see docs/reference/parameters.md."]
    if controller.check.verdict == "passed":
        lines.append(f"# {line}")
    lines += ["/**:", "  ros__parameters:"]
    # JSON quotes every name. ROS would take a bare y for true.
    for name, value in _parameters(wiring, job, controller).items():
        lines.append(f"    {name}: {json.dumps(value, ensure_ascii=False)}")
    with atomic_write(path) as stream:
        stream.write("".join(f"{each}\n" for each in lines).encode())
    return line


def _parameters(wiring: Wiring, job: Commissioning, controller: Controller) -> dict[str, Any]:
    settings = wiring.settings
    room = job.room
    trial = controller.check.on_robot
    states = controller.model.state_names
    values: dict[str, Any] = {
        "model": str(job.model_path.absolute()),
        "use_sim_time": wiring.simulated,
        "state_type": settings.state_type,
        "state_channels": list(states),
        "unwrap_channels": list(settings.unwrap_channels),
        "decimate": True,
        "command_type": settings.command_type,
        "command_channels": list(settings.command_channels),
        "command_interface": settings.command_interface,
        "command_min": room.lower.tolist(),
        "command_max": room.upper.tolist(),
        "command_rate_limit": room.speed.tolist() if np.isfinite(room.speed).any() else [],
        "command_acceleration_limit": (
            room.acceleration.tolist() if np.isfinite(room.acceleration).any() else []
        ),
        "initial_reference": "measured",
        "max_distance": 0.5,
    }
    if settings.command_type == "joint_trajectory" and not settings.command_duration:
        values["command_duration"] = 0.0  # A ramp would add latency that was not learned.
    if not room.servos.all():
        values |= {"on_fault": "constant", "fault_command": room.home.tolist()}
    elif trial and trial.peak_error is not None and trial.resting_error is not None:
        for name, error, share in (
            ("path_tolerance", trial.peak_error, ASTRAY),
            ("goal_tolerance", trial.resting_error, ARRIVED),
        ):
            allowed = np.zeros(len(states))
            allowed[room.measured] = np.maximum(MARGIN * error, share * (room.upper - room.lower))
            values[name] = [float(f"{value:.2g}") for value in allowed]
    return {name: value for name, value in values.items() if value != []}  # ROS reads no []
