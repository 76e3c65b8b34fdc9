"""Command lines that work as they are printed, in a workspace and after a pip install."""

import shlex
import shutil
import sys
from contextlib import suppress
from pathlib import Path

PACKAGE = "nys_koop_lqr_ros"


def executable(name: str, module: str) -> list[str]:
    """Return the words that start one of this installation's programs, also if not on the PATH."""
    if _in_workspace(name):
        return ["ros2", "run", PACKAGE, name]
    beside = Path(sys.executable).with_name(name)
    if not beside.is_file():
        return [sys.executable, "-m", f"{PACKAGE}.{module}".rstrip(".")]
    return [name if shutil.which(name) == str(beside) else str(beside)]


def run_line(parameters: Path, state_topic: str, command_topic: str) -> str:
    """Return the line that starts koopman_controller, in the namespace of the robot's own."""
    namespace = "/".join(command_topic.split("/")[:-2])
    if _in_workspace("koopman_controller"):
        words = [
            *("ros2", "launch", PACKAGE, "controller.launch.py"),
            f"params_file:={parameters}",
            f"state_topic:={state_topic}",
            f"command_topic:={command_topic}",
        ]
        return shlex.join([*words, f"namespace:={namespace}"] if namespace else words)
    words = [
        *executable("koopman_controller", "ros.controller_node"),
        *("--ros-args", "--params-file", str(parameters)),
        *("-r", f"~/measured_state:={state_topic}"),
        *("-r", f"~/commands:={command_topic}"),
    ]
    return shlex.join([*words, "-r", f"__ns:={namespace}"] if namespace else words)


def _in_workspace(name: str) -> bool:
    with suppress(ImportError, LookupError, OSError):
        from ament_index_python import get_package_prefix

        program = Path(get_package_prefix(PACKAGE), "lib", PACKAGE, name)
        return program.is_file() and shutil.which("ros2") is not None
    return False
