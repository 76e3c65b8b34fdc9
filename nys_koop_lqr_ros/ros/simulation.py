"""A closed loop of two ROS processes: koopman_plant in lockstep with koopman_controller."""

import subprocess
import tempfile
import time
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ..errors import NysKoopError
from ..resources import config_file
from .isolation import private_environment, private_namespace
from .startup.children import child, node_command
from .startup.process import NO_ROS

PLANT_TOPICS = {"~/measured_state": "koopman_plant/state", "~/commands": "koopman_plant/commands"}
"""Connects a controller, or koopman_excite, to the koopman_plant in its namespace."""
DEADLINE = 600.0  # s
LOG_FORMAT = "[{severity}] {message}"


def require_ros() -> None:
    """Refuse early where the nodes could not start."""
    if find_spec("rclpy") is None:
        raise NysKoopError(NO_ROS.format(error="no module named rclpy"))


def training_steps(plant: str, data: Path, model: Path) -> list[list[str]]:
    """Return the arguments of the nys-koop commands that make a model for a built-in plant."""
    config = str(config_file(f"{plant}.yaml"))
    return [
        ["collect", plant, "-o", str(data)],
        ["train", str(data), "--config", config, "-o", str(model)],
    ]


def plant_interface(plant: str, lockstep: bool) -> dict[str, Any]:
    """Return the parameters that a controller needs for koopman_plant's default messages."""
    cloth = {"state_type": "point_cloud", "incremental": True} if plant == "cloth" else {}
    # A plant in lockstep waits for each command, so no state can be late.
    return cloth | ({"state_timeout": 0} if lockstep else {})


def run_lockstep(plant: str, model: Path, steps: int, output: Path) -> None:
    """Record `steps` of the loop in the CSV file `output`."""
    environment, namespace = private_environment(), private_namespace()
    parameters = {"model": model, **plant_interface(plant, lockstep=True)}
    control = node_command("controller", namespace, parameters, PLANT_TOPICS)
    parameters = {"plant": plant, "lockstep": True, "steps": steps, "output": output}
    simulate = node_command("plant", namespace, parameters)
    with tempfile.TemporaryDirectory() as folder:
        environment |= {"ROS_LOG_DIR": folder, "RCUTILS_CONSOLE_OUTPUT_FORMAT": LOG_FORMAT}
        logs = [Path(folder, name) for name in ("controller.txt", "plant.txt")]
        with (
            child(control, environment, logs[0]) as controller,
            child(simulate, environment, logs[1]) as simulator,
        ):
            end = time.monotonic() + DEADLINE
            while simulator.poll() is None and controller.poll() is None and time.monotonic() < end:
                if b"[ERROR]" in logs[0].read_bytes():
                    break
                with suppress(subprocess.TimeoutExpired):
                    simulator.wait(0.2)
            if simulator.poll() == 0:
                return
        said = "".join(log.read_text(errors="replace") for log in logs)
    raise NysKoopError(f"The loop over ROS did not finish. The nodes said:\n{said.rstrip()}")
