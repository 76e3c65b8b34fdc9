"""A log of a field keeps the rows in which some points are missing."""

import numpy as np
import pytest
from rope import DT, NAMES, NOISE, recorded

from nys_koop_lqr_ros import read_logs
from nys_koop_lqr_ros.logs.writer import write_table


@pytest.mark.parametrize("gap", ["nan", ""])
def test_rows_with_gaps_are_kept(tmp_path, gap):
    (run, truth), path = recorded(), tmp_path / "rope.csv"
    write_table(run, path)
    assert "nan" in path.read_text()
    path.write_text(path.read_text().replace("nan", gap))
    (read,) = read_logs(path)
    assert read.state_names == NAMES and read.dt == DT
    assert read.states.shape == truth.shape and np.std(read.states - truth) < 2 * NOISE


def test_a_wide_state_that_is_no_field_is_still_cut(tmp_path):
    table = np.random.default_rng(0).normal(size=(400, 31)).cumsum(axis=0)
    table[200, 3] = np.nan
    header = ",".join([*NAMES, "u"])
    np.savetxt(tmp_path / "wide.csv", table, delimiter=",", header=header, comments="")
    runs = read_logs(tmp_path / "wide.csv", state="points*", input="u", dt=DT)
    assert [len(run.states) for run in runs] == [200, 199]
