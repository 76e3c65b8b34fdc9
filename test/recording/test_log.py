"""A log that grows by whole stretches, after the episodes of an earlier run."""

import numpy as np

from nys_koop_lqr_ros import read_logs
from nys_koop_lqr_ros.logs.writer import write_table
from nys_koop_lqr_ros.recording.log import Recording


def rows(*steps):
    return [(np.array([step]), np.array([-step]), 0.1 * step) for step in steps]


def test_a_resumed_log_loses_its_torn_row_and_grows_as_one_table(tmp_path):
    path = tmp_path / "log.csv"
    first = Recording(0, 0.1, ["x"], ["u"])
    first.extend(rows(0, 1, 2))
    first.save(path)
    path.write_text(path.read_text() + "0,0.3,3.")

    second = Recording(0, 0.1, ["x"], ["u"], earlier=first.runs)
    for stretch in (rows(3, 4), rows(), rows(5), rows(6, 7, 10, 11)):
        second.extend(stretch)
        second.save(path)
    episodes = [run.states[:, 0].tolist() for run in read_logs(path)]
    assert episodes == [[0, 1, 2], [3, 4], [6, 7], [10, 11]] and second.seconds == 0.5
    write_table(second.runs, tmp_path / "whole.csv")
    assert path.read_bytes() == (tmp_path / "whole.csv").read_bytes()
