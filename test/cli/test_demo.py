import re

import pytest
from ros_rig import read_runs

from nys_koop_lqr_ros import load
from nys_koop_lqr_ros.plants import make_plant
from nys_koop_lqr_ros.plants.closed_loop import close_loop, quadratic_cost


def test_the_demo_brings_duffing_to_the_origin_from_any_folder(nys_koop, tmp_path):
    done = nys_koop("demo", cwd=tmp_path, timeout=900)
    folder, plant = tmp_path / "nys-koop-demo", make_plant("duffing")
    cost = quadratic_cost(close_loop(plant, load(folder / "duffing.npz").command), plant.task)
    assert float(re.search(r"Cost over 2,000 steps: (\S+)", done.stdout)[1]) == pytest.approx(
        cost, rel=1e-5
    )
    assert abs(read_runs(folder / "duffing_run.csv")[0].states[-1]).max() < 0.02
    assert (folder / "duffing.png").read_bytes().startswith(b"\x89PNG")


def test_a_folder_that_cannot_be_made_is_refused_before_any_work(nys_koop, tmp_path):
    (tmp_path / "file").touch()
    assert "Cannot create" in nys_koop("demo", "-o", tmp_path / "file" / "below", ok=False).stderr


def test_an_arm_at_work_ends_far_better_than_with_its_path_sent_early(nys_koop, tmp_path):
    said = nys_koop("demo", "work", "--dt", 0.02, "-o", tmp_path).stdout
    alone, early, compensated = map(float, re.findall(r"RMS error (\S+)", said))
    assert compensated < early / 2 < alone / 4
    assert (tmp_path / "work.png").read_bytes().startswith(b"\x89PNG")
