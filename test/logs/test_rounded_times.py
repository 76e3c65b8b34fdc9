import numpy as np
import pytest
from log_reading import lengths, read, said, write_csv

from nys_koop_lqr_ros import NysKoopError
from nys_koop_lqr_ros.logs.dataset import plan_logs
from nys_koop_lqr_ros.logs.options import DataOptions
from nys_koop_lqr_ros.logs.survey import survey

ROWS = np.arange(3000)
X, U = np.sin(ROWS / 40), np.random.default_rng(0).uniform(-1, 1, len(ROWS))


def logged(tmp_path, time, rows=slice(None)):
    return read(write_csv(tmp_path / "log.csv", "t,x,u", time[rows], X[rows], U[rows]))


def digits(time, count):
    return np.array([float(f"{each:.{count}g}") for each in time])


@pytest.mark.parametrize(
    ("rate", "written"),
    [
        (128, lambda time: digits(100 + time, 5)),
        (128, lambda time: digits(90 + time, 5)),
        (128, lambda time: np.floor(100 * time) / 100),
        (30, lambda time: time.round(2)),
        (400, lambda time: (1.7e9 + time).round(3)),
        (1000, lambda time: time.round(2)),
        (100, lambda time: (1e5 + time).astype(np.float32).astype(float)),
        (100, lambda time: 0.123456 + np.floor(64 * time) / 64),
        (50, lambda time: np.floor(1.7e9 + 0.3 + time)),
    ],
)
def test_rounded_times_give_their_rate_and_every_row(tmp_path, rate, written):
    dataset = logged(tmp_path, written(ROWS / rate))
    (run,) = dataset.runs
    assert run.dt == pytest.approx(1 / rate, rel=1e-9) and "are rounded" in said(dataset)
    assert np.array_equal(run.states[:, 0], X) and np.array_equal(run.inputs[:, 0], U)


def test_inspect_shows_the_same_rate_beside_a_command_that_is_held(tmp_path):
    path = write_csv(tmp_path / "log.csv", "t,u,x", (ROWS / 128).round(2), U[ROWS // 8], X)
    (log,) = plan_logs(path, DataOptions())
    assert [channel["rate"] for channel in survey(log)["channels"]] == [128, 128]


def test_gaps_and_restarts_still_split_rounded_times(tmp_path):
    time = ((ROWS % 2000) / 128 + 3.0 * (ROWS % 2000 >= 700)).round(2)
    dataset = logged(tmp_path, time)
    assert lengths(dataset) == [700, 1300, 700, 300] and dataset.runs[0].dt == 1 / 128


def test_a_wandering_clock_that_is_rounded_keeps_its_rate(tmp_path):
    time = np.cumsum(1 + 0.05 * np.sin(ROWS / 300)) / 128
    (run,) = logged(tmp_path, time.round(2)).runs
    assert run.dt == pytest.approx(np.diff(time).mean(), rel=0.02)
    true = np.interp(time[0] + run.dt * np.arange(len(run.states)), time, X)
    assert np.abs(run.states[:, 0] - true).max() < 0.03


@pytest.mark.parametrize(
    "rows",
    [
        np.delete(ROWS, 1500),
        np.flatnonzero(np.random.default_rng(0).random(len(ROWS)) > 0.03),
        np.delete(ROWS, ROWS[5::10]),
        np.sort(np.append(ROWS, ROWS[::4])),
    ],
)
def test_lost_and_doubled_rows_are_not_taken_for_rounding(tmp_path, rows):
    dataset = logged(tmp_path, (ROWS / 100).round(2), rows)
    assert dataset.runs[0].dt == 0.01 and "rounded" not in said(dataset)


def test_rows_for_several_joints_in_turn_are_not_taken_for_a_faster_clock(tmp_path):
    path = write_csv(tmp_path / "log.csv", "t,x,u", ROWS // 6 / 100, X + ROWS % 6, U)
    with pytest.raises(NysKoopError, match="stands still"):
        read(path)
