import numpy as np
import pytest
from log_reading import read

from nys_koop_lqr_ros.errors import NysKoopError


def test_ros2_echo_matches_joints_by_name(tmp_path):
    """The order changes, velocity is an empty array, and the last line is cut."""
    lines = [
        f"1700000000,{k * 10**7},base,"
        + (f"a,b,{k},{-k},,0.5,1.5" if k % 2 else f"b,a,{-k},{k},,1.5,0.5")
        for k in range(20)
    ]
    (tmp_path / "echo.csv").write_text("\n".join(lines) + "\n1700000000,200000000,base,a,b,2")
    dataset = read(tmp_path / "echo.csv", state="a/position,b/position", input="a/effort")
    (run,) = dataset.runs
    np.testing.assert_array_equal(run.states, np.arange(20)[:, None] * [1, -1])
    assert (run.dt, set(run.inputs[:, 0])) == (0.01, {0.5})
    assert "cut off" in dataset.warnings[0]


def test_rostopic_echo_merges_partial_messages(tmp_path):
    lines = [
        "%time,field.header.seq,field.header.stamp,field.header.frame_id,field.name0,"
        "field.position0,field.effort0"
    ]
    for k in range(40):
        lines.append(f"{10**12 + k * 10**7},{k},0,,{'ab'[k % 2]},{k}.0,1.0")
    path = tmp_path / "echo.csv"
    path.write_text("\n".join(lines) + "\n")
    (run,) = read(path, state="*/position", input="a/effort").runs
    assert (run.dt, run.state_names) == (0.02, ("a/position", "b/position"))
    np.testing.assert_allclose(run.states[:, 0], run.states[:, 1])
    path.write_text("\n".join([*lines[:9], "1,2,3,,a,b,1.0", *lines[9:]]))
    with pytest.raises(NysKoopError, match="line 10"):
        read(path, input="a/effort")


def test_other_stamped_echoes_are_numbered(tmp_path):
    lines = (f"1700000000,{k * 5 * 10**7},odom,base,{k}.0,1.0,2.0,3.0,4.0\n" for k in range(12))
    (tmp_path / "echo.csv").write_text("".join(lines))
    (run,) = read(tmp_path / "echo.csv", state="x1", input="x5").runs
    assert (run.dt, run.states[3, 0], run.inputs[3, 0]) == (0.05, 3, 4)
