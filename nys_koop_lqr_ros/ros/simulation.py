"""A closed loop of two ROS processes: koopman_plant in lockstep with koopman_controller."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import NysKoopError
from ..base.resources import config_file
from ..plants import PLANTS, make_plant
from ..plants.plant import Plant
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


def training_steps(
    name: str, plant: Plant, options: Mapping[str, Any], data: Path, model: Path
) -> list[list[str]]:
    """Return the arguments of the nys-koop commands that make a model for a plant."""
    flags = [_flag(option, value) for option, value in options.items()]
    return [
        ["collect", name, *flags, "-o", str(data)],
        ["train", str(data), *task_flags(name, plant, options), "-o", str(model)],
    ]


def task_flags(name: str, plant: Plant, options: Mapping[str, Any]) -> list[str]:
    """Return the flags of `train` for a plant's task: its config, or what its description gives."""
    task = plant.task
    # These options change the channels, for which a config was written.
    reshaped = options.keys() & {"command", "joints", "tip"}
    if task.references is None or task.limits is None or (name in PLANTS and not reshaped):
        target = [_flag("reference", task.target)] if "mesh" in options else []
        return ["--config", str(config_file(f"{name}.yaml")), *target]
    names = ("q", "r", "reference", "reference_min", "reference_max", "input_min", "input_max")
    return list(map(_flag, names, (task.q, task.r, task.target, *task.references, *task.limits)))


def _flag(name: str, value: Any) -> str:
    words = (v if isinstance(v, str) else f"{v + 0.0:.12g}" for v in np.ravel(value).tolist())
    return f"--{name.replace('_', '-')}={','.join(words)}"


def plant_interface(plant: Plant, lockstep: bool) -> dict[str, Any]:
    """Return the parameters that a controller needs for koopman_plant's default messages."""
    parameters: dict[str, Any] = {"state_type": plant.state_types[0]}
    if parameters["state_type"] == "joint_state":  # the default, left for a params file to change
        parameters = {}
    if plant.incremental:
        parameters["incremental"] = True
    if plant.commands_positions:
        parameters["on_fault"] = "hold"
    if lockstep:  # the plant waits for each command, so no state can be late
        parameters["state_timeout"] = 0
    return parameters


def run_commissioning(plant: str, flags: Sequence[str], **options: Any) -> int:
    """Run `nys-koop commission` on a plant that hurries, and return its exit status."""
    environment, namespace = private_environment(), private_namespace()
    parameters = {"plant": plant, "fast_forward": True, **options}
    simulate = node_command("plant", namespace, parameters, {"~/state": "joint_states"})
    command = [sys.executable, "-m", "nys_koop_lqr_ros", "commission", *flags]
    with tempfile.TemporaryDirectory() as folder:
        environment |= {"ROS_LOG_DIR": folder, "RCUTILS_CONSOLE_OUTPUT_FORMAT": LOG_FORMAT}
        with child(simulate, environment, log := Path(folder, "plant.txt")) as simulator:
            end = time.monotonic() + DEADLINE
            while b"Simulating" not in log.read_bytes():
                if simulator.poll() is not None or time.monotonic() > end:
                    raise NysKoopError(f"The plant did not start:\n{log.read_text().rstrip()}")
                time.sleep(0.1)
            return subprocess.call([*command, "--namespace", namespace], env=environment)


def run_lockstep(
    plant: str,
    model: Path,
    steps: int,
    output: Path,
    params_file: Path | None = None,
    start: Sequence[float] = (),
    **options: Any,
) -> None:
    """Record `steps` of the way to the trained reference in the CSV file `output`.

    `options` are the plant's, and `params_file` is the controller's.
    """
    environment, namespace = private_environment(), private_namespace()
    parameters = {"model": model, **plant_interface(make_plant(plant, **options), lockstep=True)}
    parameters["initial_reference"] = "trained"
    control = node_command("controller", namespace, parameters, PLANT_TOPICS)
    control += ["--params-file", str(params_file)] if params_file else []
    parameters = {"plant": plant, "lockstep": True, "steps": steps, "output": output, **options}
    parameters |= {"start": list(start)} if start else {}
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
