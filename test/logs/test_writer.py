import csv

import numpy as np
import pytest
from log_reading import read

from nys_koop_lqr_ros.data.trajectory import Trajectory
from nys_koop_lqr_ros.logs.writer import write_table


@pytest.mark.parametrize(
    "names",
    [
        ("a", "u", "b", "c"),
        ('=HYPERLINK("a","b")', "-x", "@y", "'+z"),
        ("/o:pose.covariance[0]", "time", "1", "a;b"),
        ("1", "2", "3", "4"),
    ],
)
@pytest.mark.parametrize("short", [0, 1])
def test_a_table_reads_back_exactly_with_no_flags(names, short, tmp_path):
    rng = np.random.default_rng(0)
    runs = [
        Trajectory(
            rng.normal(size=(rows, 2)),
            rng.normal(size=(rows - short, 2)),
            1 / 30,
            state_names=names[:2],
            input_names=names[2:],
        )
        for rows in (40, 2, 9)
    ]
    write_table(runs, tmp_path / "table.csv")
    with (tmp_path / "table.csv").open() as stream:
        header = next(csv.reader(stream))
    assert header[:2] == ["episode", "time"] and not any(name[0] in "=+-@" for name in header)
    for run, back in zip(runs, read(tmp_path / "table.csv").runs, strict=True):
        assert (back.state_names, back.input_names, back.dt) == (names[:2], names[2:], run.dt)
        np.testing.assert_array_equal(back.states, run.states)
        np.testing.assert_array_equal(back.inputs[: len(run.inputs)], run.inputs)
