import numpy as np
import pytest
from log_reading import lengths, read, write_csv

from nys_koop_lqr_ros.base.errors import NysKoopError

TIME = np.arange(41) / 20
FLAGS = {"state": "angle,speed", "input": "torque"}


def signals(folder, name="{}.csv", header="time,{}", shift=0):
    """Each is its time plus its place and `shift`. The speed has twice the rate of the others."""
    clocks = {"angle": TIME[::2], "speed": TIME, "torque": TIME[::2]}
    return [
        write_csv(folder / name.format(signal), header.format(signal), time, time + place + shift)
        for place, (signal, time) in enumerate(clocks.items())
    ]


def assert_joined(dataset, *shifts):
    for run, shift in zip(dataset.runs, shifts, strict=True):
        expected = TIME[::2, None] + [0, 1, 2] + shift
        np.testing.assert_allclose(np.hstack([run.states, run.inputs]), expected)


@pytest.mark.parametrize("header", ["time,{}", "t,value", ""])
def test_files_or_their_folder_are_joined_by_time(header, tmp_path):
    files = signals(tmp_path, header=header)
    (tmp_path / "settings.txt").write_text("Gains as usual.\n")
    for given in ([tmp_path], files, files[::-1]):
        dataset = read(*given, **FLAGS, time=None if header else "x1")
        assert dataset.runs[0].state_names == ("angle", "speed")
        assert_joined(dataset, 0)


def test_what_is_no_input_is_a_state(tmp_path):
    signals(tmp_path)
    assert_joined(read(tmp_path, input="torque"), 0)


@pytest.mark.parametrize("header", ["time,{}", "time,value"])
@pytest.mark.parametrize("name", ["run{k}/{{}}.csv", "run{k}_{{}}.csv", "{{}}-{k}.csv"])
def test_each_recording_is_an_episode(name, header, tmp_path):
    for k in (1, 2, 10):
        last = signals(tmp_path, name.format(k=k), header, k)[-1]
    assert_joined(read(tmp_path, **FLAGS), 1, 2, 10)
    last.unlink()
    with pytest.raises(NysKoopError, match="not every recording has one of each"):
        read(tmp_path, **FLAGS)


def test_columns_of_one_name_take_their_files_names(tmp_path):
    for name, sign in (("pose", 1), ("twist", -1)):
        write_csv(tmp_path / f"{name}.csv", "t,x,y", TIME, sign * TIME, 2 * sign * TIME)
    (run,) = read(tmp_path, state="pose", input="twist:y").runs
    assert run.state_names + run.input_names == ("pose:x", "pose:y", "twist:y")
    np.testing.assert_array_equal(run.inputs, -2 * run.states[:, :1])


def test_files_without_times_go_row_by_row(tmp_path):
    for name, values in {"x": TIME, "y": -TIME, "u": 2 * TIME[:-1], "time": TIME}.items():
        write_csv(tmp_path / f"{name}.csv", "", values)
    (run,) = read(tmp_path, state="x,y", input="u").runs
    assert (run.dt, run.states[20].tolist(), run.inputs[20].tolist()) == (0.05, [1, -1], [2])


def test_files_that_have_every_channel_stay_episodes(tmp_path):
    write_csv(tmp_path / "a.csv", "time,angle,speed,torque", *[TIME] * 4)
    write_csv(tmp_path / "b.csv", "time,angle,speed,torque,heat", *[TIME] * 5)
    assert lengths(read(tmp_path, **FLAGS)) == [41, 41]
    write_csv(tmp_path / "a.csv", "time,angle,torque", *[TIME] * 3)
    with pytest.raises(NysKoopError, match=r"speed matches no free channel of .*a\.csv"):
        read(tmp_path, **FLAGS)


def test_columns_count_for_more_than_the_names_of_files(tmp_path):
    write_csv(tmp_path / "angle_test.csv", "time,angle", TIME, TIME)
    write_csv(tmp_path / "angle_test_drive.csv", "time,torque,current", TIME, -TIME, TIME)
    for state, names in (("angle", ("angle",)), (None, ("angle", "current"))):
        (run,) = read(tmp_path, state=state, input="torque").runs
        assert run.state_names == names and (run.states == -run.inputs).all()


def test_a_file_that_cannot_be_read_is_named(tmp_path):
    signals(tmp_path)[-1].write_text("time,torque\n")
    with pytest.raises(NysKoopError, match=r"has torque\. .*torque\.csv has no rows"):
        read(tmp_path, **FLAGS)
