"""Logs that could be read without an error, and wrongly."""

import numpy as np
import pytest
from log_reading import lengths, read, said, write_csv

from nys_koop_lqr_ros import NysKoopError, Trajectory

RNG = np.random.default_rng(0)
TIME = np.arange(40) / 20
SMOOTH, NOISE = np.array([np.sin(TIME), 2 + np.cos(TIME)]), RNG.normal(size=(3, 40))


@pytest.mark.parametrize("states", [SMOOTH, NOISE[:2]])
def test_time_along_the_columns_is_refused(states, tmp_path):
    with pytest.raises(NysKoopError, match=r"along the columns.*states\.T"):
        Trajectory(states, NOISE[2:], 0.05)
    paths = [write_csv(tmp_path / n, "", rows) for n, rows in (("a", states), ("b", NOISE[1:]))]
    with pytest.raises(NysKoopError, match="along the columns"):
        read(paths[0], input_data=paths[1], dt=0.05)


@pytest.mark.parametrize("names", [["", "", ""], ["time,", "x,", "u,"], ["a,", "b,", "u,"]])
@pytest.mark.parametrize("first", [TIME, None], ids=["clock", "noise"])
def test_one_file_with_a_signal_in_each_row_is_refused(first, names, tmp_path):
    rows = zip(names, NOISE if first is None else (first, *NOISE[:2]), strict=True)
    (tmp_path / "a").write_text("".join(f"{n}{','.join(map(str, row))}\n" for n, row in rows))
    with pytest.raises(NysKoopError, match="along the columns"):
        read(tmp_path / "a", input="x3", dt=1)


def test_short_episodes_of_wide_robots_are_no_mistake(tmp_path):
    states = NOISE[0] + 0.01 * NOISE
    assert Trajectory(states, NOISE, 0.05).window(0, 1).steps == 1
    assert Trajectory(NOISE, NOISE, 0.05, state_names=list(map(str, range(40)))).steps == 2
    paths = [write_csv(tmp_path / n, "", rows) for n, rows in (("a", states), ("b", NOISE[:2]))]
    assert lengths(read(paths[0], input_data=paths[1], dt=0.05)) == [3]


def test_absent_inputs_are_none_and_not_misread():
    run = Trajectory(SMOOTH.T, None, 0.05)
    assert run.input_names == () and run.inputs.shape == (len(run.states) - 1, 0)


@pytest.mark.parametrize("name", ["traj", "Run", "trial_id", "trajectory number"])
def test_a_column_of_labels_marks_episodes(name, tmp_path):
    path = write_csv(tmp_path / "a.csv", f"{name},x,u", np.arange(40) // 25, *NOISE[:2])
    dataset = read(path, dt=1)
    assert (lengths(dataset), dataset.runs[0].state_names) == ([25, 15], ("x",))
    for flags in ({"episode": "none"}, {"state": f"{name},x"}):
        assert read(path, dt=1, **flags).runs[0].states.shape == (40, 2)


@pytest.mark.parametrize("name", ["run", "trial", "traj", "demo"])
@pytest.mark.parametrize("clock", [True, False])
def test_a_state_that_could_be_a_label_is_kept_unless_the_recording_breaks(name, clock, tmp_path):
    def table(time):
        columns = [time] * clock + [np.arange(40) // 10, np.sin(time), NOISE[0]]
        path = write_csv(tmp_path / "a.csv", f"{'time,' * clock}{name},x,u", *columns)
        return read(path, dt=0.05)

    kept, cut = table(TIME), table(np.tile(TIME[:10], 4))
    assert (lengths(kept), kept.runs[0].state_names) == ([40], (name, "x"))
    assert f"--episode {name}" in kept.warnings[0]
    assert (lengths(cut), cut.runs[0].state_names, cut.warnings) == ([10] * 4, ("x",), [])


def test_a_signal_of_such_a_name_stays_one(tmp_path):
    columns = SMOOTH[0], np.arange(40) // 10 % 2, NOISE[0]
    dataset = read(write_csv(tmp_path / "a.csv", "trajectory,run,u", *columns), dt=1)
    assert dataset.runs[0].states.shape == (40, 2) and "--episode run" in said(dataset)
