"""The example that goes from a CSV file to the node, run as a user would."""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_pendulum_reaches_a_set_point_that_python_sends(ros_environment, tmp_path):
    command = [sys.executable, str(ROOT / "examples/own_plant.py"), "-0.6", "0.3"]
    done = subprocess.run(
        command, cwd=tmp_path, env=ros_environment, capture_output=True, text=True, timeout=400
    )
    assert done.returncode == 0, done.stderr
    assert float(done.stdout.split()[-1]) < 0.01
