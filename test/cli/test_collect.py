import numpy as np
from log_reading import read

from nys_koop_lqr_ros.plants import make_plant


def test_the_table_holds_the_plants_episodes(nys_koop, tmp_path):
    nys_koop("collect", "arm", "--episodes", 2, "--seed", 3, "-o", tmp_path / "arm.csv")
    expected = make_plant("arm").collect(2, 3)
    for run, made in zip(read(tmp_path / "arm.csv").runs, expected, strict=True):
        assert (run.input_names, run.dt) == (made.input_names, made.dt)
        np.testing.assert_array_equal(run.states, made.states)
