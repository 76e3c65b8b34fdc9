"""A cache with no room is as good as none, and one of older code is not used."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import nys_koop_lqr_ros

PROGRAM = """
import resource, sys
from nys_koop_lqr_ros.base.jit import compiled

@compiled
def answer():
    return {}

if room := sys.argv[1:]:
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(room[0]),) * 2)
print(answer(), sum(answer.stats.cache_hits.values()))
"""


@pytest.mark.parametrize("room", ["0", "3000"], ids=["for nothing", "for the index alone"])
def test_a_full_disk_is_no_error_and_revives_no_old_code(tmp_path, room):
    def run(*arguments):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, script, *arguments]
        return subprocess.check_output(command, env=environment, text=True, timeout=100).split()

    script = tmp_path / "script.py"
    script.write_text(PROGRAM.format(1))
    assert run() == ["1", "0"]
    script.write_text(PROGRAM.format(22))
    assert run(room) == ["22", "0"]
    assert run() == ["22", "0"]
    assert run(room) == ["22", "1"]


def test_a_change_of_the_cycles_tables_revives_no_old_code(tmp_path):
    def run():
        environment = os.environ | {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path)}
        command = [sys.executable, tmp_path / "script.py"]
        return subprocess.check_output(command, env=environment, text=True, timeout=100).split()

    package, unwanted = Path(nys_koop_lqr_ros.__file__).parent, shutil.ignore_patterns("*cache__")
    shutil.copytree(package, tmp_path / package.name, ignore=unwanted)
    (tmp_path / "script.py").write_text(PROGRAM.format(1))
    assert [run(), run()] == [["1", "0"], ["1", "1"]]
    (tmp_path / package.name / "core" / "tables.py").touch()
    assert run() == ["1", "0"]
