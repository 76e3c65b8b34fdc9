"""Running nys-koop as a user does, for its time and its peak memory."""

import os
import subprocess
import sys
import tempfile
import threading
import time

_DEADLINE = 1200


def run_command(*arguments: object) -> tuple[str, float, float]:
    """Return the command's output, its seconds and its peak resident memory in MB."""
    command = [sys.executable, "-m", "nys_koop_lqr_ros", *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=errors)
        watchdog = threading.Timer(_DEADLINE, process.kill)
        watchdog.start()
        try:
            _, status, usage = os.wait4(process.pid, 0)
        finally:
            watchdog.cancel()
        seconds = time.perf_counter() - start
        output.seek(0), errors.seek(0)
        if status:
            sys.exit(f"{' '.join(command)} failed:\n{errors.read()}")
        return output.read(), seconds, usage.ru_maxrss * 1024 / 1e6
