"""Each script in examples/ runs, and ends by printing how far off its closed loop was.

The one that needs an arm has test_so101.py, those that need ROS have tests in ros/, and
the port of the laws has control/test_porting.py.
"""

import runpy
from pathlib import Path

import pytest

from nys_koop_lqr_ros import load

FOLDER = Path(__file__).parents[1] / "examples"
TESTED_ELSEWHERE = "so101", "own_plant", "move_the_cloth", "port_a_law"
EXAMPLES = [path for path in sorted(FOLDER.glob("*.py")) if path.stem not in TESTED_ELSEWHERE]
TOLERATED = {
    "follow_a_path": 0.01,
    "from_logs": 0.01,
    "repeat_a_path": 0.0002,
    "step_by_step": 0.02,
    "the_paper": 0.01,
}


@pytest.mark.parametrize("script", EXAMPLES, ids=lambda script: script.stem)
def test_an_example_controls_its_plant(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", [str(script)])
    runpy.run_path(str(script), run_name="__main__")
    assert float(capsys.readouterr().out.split()[-1]) < TOLERATED[script.stem]
    assert all(load(path).check.verdict == "passed" for path in tmp_path.glob("*.npz"))
