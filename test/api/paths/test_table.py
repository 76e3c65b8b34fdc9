import json

import numpy as np
import pytest

from nys_koop_lqr_ros import Trajectory, identify
from nys_koop_lqr_ros.api.paths.table import in_spelling_of, read_path

STATES = [f"/js:{j}/{field}" for field in ("position", "velocity") for j in ("hip", "left_knee")]
POINTS = [
    {"positions": [0.1, 0.2], "time_from_start": {"sec": 1, "nanosec": 500_000_000}},
    {"positions": [0.3, 0.4], "time_from_start": {"sec": 3, "nanosec": 0}},
]


def table(header, times=("1.5", "3")):
    return f"{header}\n{times[0]},0.1,0.2\n{times[1]},0.3,0.4\n"


@pytest.mark.parametrize(
    "text",
    [
        table("Time,Hip,Left Knee"),
        table("time_from_start,HIP/Position [rad],/js:left_knee"),
        table("Time From Start (ms),hip,left_knee", ("1500", "3000")),
        table("time_from_start.nanosec,time_from_start.sec,hip,left_knee", ("5e8,1", "0,3")),
        table("timestamp,time_from_start,hip,left_knee", ("1.7e9,1.5", "1.7e9,3")),
        json.dumps({"joint_names": ["hip", "left_knee"], "points": POINTS}),
    ],
    ids=range(6),
)
def test_a_paths_names_are_read_as_those_of_a_log(tmp_path, text):
    (tmp_path / "path.txt").write_text(text)
    path = in_spelling_of(STATES, read_path(str(tmp_path / "path.txt")))
    assert path.names == tuple(STATES[:2]) and path.times.tolist() == [1.5, 3]
    assert path.values[0].tolist() == [[0.1, 0.2], [0.3, 0.4]]


def test_a_last_row_that_lacks_a_cell_is_told_of(tmp_path):
    (tmp_path / "path.csv").write_text(table("time,hip,knee") + "4.5,0.2")
    with pytest.warns(UserWarning, match="cut off in line 4"):
        assert read_path(str(tmp_path / "path.csv")).times.tolist() == [1.5, 3]


@pytest.mark.parametrize(
    ("state", "reach", "header", "factor", "words"),
    [
        ("hip/position", 1, "time,hip [deg],hip/velocity (°/s)", np.pi / 180, "converted"),
        ("hip/position", 1, "time,hip,hip/velocity\ns,mm,mm/s", 0.001, "converted"),
        ("hip [deg]", 90, "time,hip [rad],hip/velocity [rad/s]", 180 / np.pi, "converted"),
        ("hip [deg]", 90, "time,hip (degrees),hip/velocity", 1, ""),
        ("hip/position", 1, "time,hip [rad],hip/velocity [rad/s]", 1, ""),
        ("hip/position", 90, "time,hip [deg],hip/velocity", 1, "as they are"),
        ("hip", 1, "time,hip [ticks],hip/velocity", 1, "as they are"),
    ],
)
def test_another_unit_is_converted_or_told_of(tmp_path, state, reach, header, factor, words):
    x, said = np.random.default_rng(0).uniform(-reach, reach, (40, 1)), []
    model = identify(
        [Trajectory(x, x[1:], 0.1, state_names=[state])], landmarks=0, include_state=True
    )
    (tmp_path / "path.csv").write_text(table(header))
    path = read_path(str(tmp_path / "path.csv"), model, said.append)
    assert path.values[:2, 0, 0] == pytest.approx([0.1 * factor, 0.2 * factor])
    assert words in "".join(said) and bool(said) == bool(words)


def test_a_speed_finds_its_joint_in_another_spelling(tmp_path):
    (tmp_path / "path.csv").write_text(table("time,Hip,hip/VELOCITY"))
    assert read_path(str(tmp_path / "path.csv")).values[:2, 1, 0].tolist() == [0.3, 0.4]


def test_the_times_of_waypoints_are_never_evened_out(tmp_path):
    times = (np.arange(1, 60) / 3).round(1)
    (tmp_path / "path.csv").write_text("time,hip\n" + "".join(f"{t},{t}\n" for t in times))
    assert np.array_equal(read_path(str(tmp_path / "path.csv")).times, times)
