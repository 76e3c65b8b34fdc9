import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def outside_data():
    """The folder of recordings by others, which is no part of the project."""
    folder = os.environ.get("NYS_KOOP_DATA")
    if not folder:
        pytest.skip("NYS_KOOP_DATA is unset, so the outside recordings are not available")
    return Path(folder)


@pytest.fixture(scope="session")
def nys_koop():
    """Run the command line in a process of its own, and check how it ends."""

    def run(*arguments, ok=True, timeout=300, **options):
        command = [sys.executable, "-m", "nys_koop_lqr_ros", *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)
        assert "Traceback" not in done.stderr, done.stderr
        assert ok is None or (done.returncode == 0) == ok, done.stdout + done.stderr
        return done

    return run
