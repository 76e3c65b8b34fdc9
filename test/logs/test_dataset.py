import json
import pickle
import tracemalloc

import numpy as np
import pytest
from log_reading import lengths, read, write_csv

from nys_koop_lqr_ros.base.errors import NysKoopError
from nys_koop_lqr_ros.logs import align, pace
from nys_koop_lqr_ros.logs.dataset import plan_logs
from nys_koop_lqr_ros.logs.options import DataOptions
from nys_koop_lqr_ros.logs.tables import csv_table


def test_options_survive_json_and_logs_survive_pickling(tmp_path):
    options = DataOptions(state="x, y", input=["u"], dt=0.5, skip=0.5)
    assert DataOptions.from_settings(json.loads(json.dumps(options.to_settings()))) == options
    (log,) = plan_logs([write_csv(tmp_path / "a.csv", "x,y,u", np.ones((4, 3)))], options)
    assert lengths(pickle.loads(pickle.dumps(log)).read()) == [3]


@pytest.mark.parametrize(
    "flags", [{"dt": 0}, {"dt": np.nan}, {"skip": -1}, {"encoding": "hex"}, {"time_unit": "h"}]
)
def test_bad_options_name_their_flag(flags):
    with pytest.raises(NysKoopError, match=f"--{next(iter(flags)).replace('_', '-')}"):
        DataOptions(**flags)


def test_a_table_is_held_once(tmp_path, monkeypatch):
    monkeypatch.setattr(csv_table, "_BLOCK", 1 << 16)
    monkeypatch.setattr(align, "_BLOCK", 1 << 12)
    monkeypatch.setattr(pace, "_SAMPLE", 1000)
    values = np.random.default_rng(0).integers(0, 99, (100_000, 12))
    path = write_csv(tmp_path / "a.csv", ",".join("abcdefghijku"), values)
    read(path, state="a", dt=1)
    tracemalloc.start()
    (run,) = read(path, state="a,b,c,d,e,f", dt=1).runs
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.8 * (run.states.nbytes + run.inputs.nbytes)


def test_uniform_recordings_pass_through(outside_data):
    table = np.loadtxt(outside_data / "duffing/duffing.csv", delimiter=",", skiprows=1)
    runs = read(outside_data / "duffing/duffing.csv", state="x1,x2", input="u").runs
    assert (len(runs), runs[0].dt) == (200, 0.01)
    np.testing.assert_array_equal(np.vstack([run.states for run in runs]), table[:, 2:4])
    for log, inputs, dt in (
        ("cloth/state_12.csv", "input_12.csv", 0.05),
        ("schunk_arm/measurement_7/trajectory.csv", "input.csv", 0.004),
    ):
        files = [outside_data / log, (outside_data / log).with_name(inputs)]
        (run,) = read(files[0], input_data=files[1], dt=dt).runs
        np.testing.assert_array_equal(run.states, np.loadtxt(files[0], delimiter=","))
        np.testing.assert_array_equal(run.inputs, np.loadtxt(files[1], delimiter=","))


@pytest.mark.parametrize(
    ("log", "flags", "episodes", "states", "dt"),
    [
        ("cloth", {"dt": 0.05}, 40, 192, 0.05),
        ("schunk_arm", {}, 40, 12, 0.004),
        ("double_pendulum", {"state": "pos_meas*,vel_meas*", "input": "tau_con*"}, 5, 4, 0.002),
        ("cascaded_tanks", {"state": "yEst", "input": "uEst", "dt": 4}, 1, 1, 4),
        ("ros2_echo", {"state": "*/position", "input": "*/effort"}, 1, 5, 0.01),
        ("tb3_mcap", {"state": "/joint_states", "input": "/cmd_vel"}, 1, 4, 0.05),
        ("tb3_odom_db3", {"state": "/odom:twist", "input": "/cmd_vel"}, 1, 6, 0.05),
    ],
)
def test_real_recordings(log, flags, episodes, states, dt, outside_data):
    runs = read(outside_data / log, **flags).runs
    assert (len(runs), len(runs[0].state_names), runs[0].dt) == (episodes, states, dt)


def test_the_turtlebot_moves_just_after_its_commands(outside_data):
    """With its stamps taken at face value, it would seem to lag by 15 steps more."""
    (run,) = read(outside_data / "tb3_mcap", state="*/velocity", input="twist.angular.z").runs
    turning, asked = run.states[:, 1] - run.states[:, 0], run.inputs[:, 0]
    fit = [np.corrcoef(np.roll(turning, -lag)[: len(asked)], asked)[0, 1] for lag in range(-9, 30)]
    assert 0 <= np.argmax(fit) - 9 <= 6
