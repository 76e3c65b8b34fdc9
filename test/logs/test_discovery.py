import numpy as np
import pytest
from log_reading import lengths, read, write_csv

from nys_koop_lqr_ros.base.errors import NysKoopError


def episodes(folder, state_name, input_name, numbers=(1, 2, 10)):
    """Files whose every value is their number."""
    return [
        [write_csv(folder / name.format(n), "", np.full(rows, n + 0.0)) for n in numbers]
        for name, rows in ((state_name, 5), (input_name, 4))
    ]


def pairs(dataset):
    return [(run.states[0, 0], run.inputs[0, 0]) for run in dataset.runs]


@pytest.mark.parametrize("names", [("s_{}.csv", "c_{:03}.csv"), ("run{}/a.csv", "run{}/b.csv")])
def test_files_pair_by_name_in_any_order(names, tmp_path):
    states, inputs = episodes(tmp_path, *names)
    pattern = str(tmp_path / names[1].replace("{:03}", "*").format("*"))
    for given in (inputs[::-1], pattern, ",".join(map(str, inputs))):
        dataset = read(*sorted(states), input_data=given, dt=1)
        assert pairs(dataset) == [(1, 1), (2, 2), (10, 10)]
        assert not dataset.warnings


def test_unsafe_pairs_are_refused_or_questioned(tmp_path):
    states, inputs = episodes(tmp_path, "s{}.csv", "c{}.csv")
    with pytest.raises(NysKoopError, match="3 files of states but 2"):
        read(*states, input_data=inputs[:2], dt=1)
    with pytest.raises(NysKoopError, match=r"named to match .*s1\.csv"):
        read(*states[:2], input_data=inputs[1:], dt=1)
    assert "Is that right?" in read(states[0], input_data=inputs[1], dt=1).warnings[0]
    write_csv(inputs[0], "", np.ones(3))
    with pytest.raises(NysKoopError, match="5 and 3 rows"):
        read(states[0], input_data=inputs[0], dt=1)


@pytest.mark.parametrize(
    "names", [("state_{}.csv", "input_{}.csv"), ("m{}/trajectory.csv", "m{}/input.csv")]
)
def test_folders_pair_their_own_files(names, tmp_path):
    episodes(tmp_path, *names)
    assert pairs(read(tmp_path, dt=1)) == [(1, 1), (2, 2), (10, 10)]


def test_a_file_of_times_gives_the_period(tmp_path):
    episodes(tmp_path, "states.csv", "inputs.csv", [1])
    with pytest.raises(NysKoopError, match="--dt"):
        read(tmp_path)
    write_csv(tmp_path / "time.csv", "", np.arange(5) / 4)
    assert read(tmp_path).runs[0].dt == 0.25


def test_inputs_are_shared_out_among_episodes(tmp_path):
    states = write_csv(tmp_path / "a.csv", "episode,x", np.arange(8) // 4, np.arange(8))
    inputs = write_csv(tmp_path / "b.csv", "v", [0, 1, 2, 4, 5, 6])
    dataset = read(states, input_data=inputs, dt=1)
    assert (pairs(dataset), lengths(dataset)) == ([(0, 0), (4, 4)], [4, 4])


def test_later_logs_take_the_order_and_period_of_the_first(tmp_path):
    time = np.arange(41) / 100
    write_csv(tmp_path / "1.csv", "t,xa,xb,u", time[::2], *np.full((21, 3), [1, 2, 3]).T)
    write_csv(tmp_path / "2.csv", "t,XB,XA,u", time, *np.full((41, 3), [2, 1, 3]).T)
    first, second = read(tmp_path, state="x*").runs
    np.testing.assert_array_equal(first.states, second.states)
    write_csv(tmp_path / "3.csv", "t,xa,xc,u", time, time, time, time)
    with pytest.raises(NysKoopError, match="xa, xc, but the first log gave xa, xb"):
        read(tmp_path, state="x*")


def test_paths_that_hold_no_log(tmp_path):
    with pytest.raises(NysKoopError, match="no file or folder"):
        read(tmp_path / "absent*.csv")
    with pytest.raises(NysKoopError, match="holds no bag"):
        read(tmp_path)


def test_a_log_given_twice_is_refused(tmp_path):
    path = write_csv(tmp_path / "a.csv", "x,u", np.ones((5, 2)))
    with pytest.raises(NysKoopError, match=r"a\.csv is given twice"):
        read(tmp_path, path, dt=1)
