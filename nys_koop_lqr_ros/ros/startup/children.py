"""Running the nodes as child processes, without the launch system."""

import json
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any


def node_command(
    node: str, namespace: str, parameters: Mapping[str, Any], remap: Mapping[str, str] | None = None
) -> list[str]:
    """Return the command line of koopman_`node`."""
    command = [sys.executable, "-m", f"nys_koop_lqr_ros.ros.{node}_node", "--ros-args"]
    for old, new in {"__ns": namespace, **(remap or {})}.items():
        command += ["-r", f"{old}:={new}"]
    for name, value in parameters.items():
        text = json.dumps(str(value) if isinstance(value, Path) else value, ensure_ascii=False)
        command += ["-p", f"{name}:={text}"]
    return command


@contextmanager
def child(
    command: Sequence[str], environment: Mapping[str, str], log: Path
) -> Iterator["subprocess.Popen[bytes]"]:
    """Yield a running process whose output goes to `log`. It does not outlive the block."""
    with log.open("wb") as stream:
        process = subprocess.Popen(
            command, env=environment, stdin=subprocess.DEVNULL, stdout=stream, stderr=stream
        )
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(10)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
