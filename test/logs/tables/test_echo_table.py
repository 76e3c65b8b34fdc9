import numpy as np
import pytest
from log_reading import read

from nys_koop_lqr_ros.base.errors import NysKoopError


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


def echo(path, fields, rows, ahead=0.0, late=0.0):
    """Stamped messages every 20 ms, which come up to `late` seconds later."""
    delays = np.random.default_rng(0).uniform(0, late, len(rows))
    names = ["header.seq", "header.stamp", "header.frame_id", *fields]
    lines = [",".join(["%time", *(f"field.{name}" for name in names)])]
    for k, (row, delay) in enumerate(zip(rows, delays, strict=True)):
        times = (1_700_000_000 * 10**9 + round(1e9 * (k / 50 + each)) for each in (delay, ahead))
        lines.append("{1},{0},{2},odom,".format(k, *times) + ",".join(map(str, row)))
    path.write_text("\n".join(lines) + "\n")
    return path


def test_rostopic_echo_has_stamps_and_angles(tmp_path):
    fields = [*(f"orientation.{axis}" for axis in "xyzw"), "linear.x"]
    rows = [(0, 0, np.sin(0.02 * k), np.cos(0.02 * k), k) for k in range(40)]
    path = echo(tmp_path / "odom.csv", fields, rows, late=0.015)
    (run,) = read(path, state="orientation.yaw", input="linear.x").runs
    assert run.dt == 0.02
    np.testing.assert_array_equal(run.inputs[:, 0], np.arange(40))
    np.testing.assert_allclose(run.states, 0.04 * run.inputs, atol=1e-12)
    assert len(read(path, state="orientation", input="linear").runs[0].state_names) == 4


def test_echoes_share_a_clock_whatever_their_stamps(tmp_path):
    rows = [("a", k) for k in range(60)]
    states = echo(tmp_path / "joints.csv", ["name0", "position0"], rows, ahead=7, late=0.002)
    lines = (f"{1_700_000_000_004_000_000 + k * 2 * 10**7},{k}\n" for k in range(60))
    (tmp_path / "cmd.csv").write_text("%time,field.data\n" + "".join(lines))
    for dataset in (read(states, input_data=tmp_path / "cmd.csv"), read(tmp_path, input="data")):
        (run,) = dataset.runs
        assert (run.dt, len(run.states)) == (0.02, 60)
        np.testing.assert_array_equal(run.states, run.inputs)


def test_an_echo_of_a_controller_state_goes_by_joint(tmp_path):
    arrays = ("joint_names", "desired.positions", "actual.positions")
    fields = [f"{name}{k}" for name in arrays for k in (0, 1)] + ["actual.time_from_start"]
    rows = [("a", "b", 1, 2, 3, 4, 0), ("b", "a", 2, 1, 4, 3, 0)] * 6
    path = echo(tmp_path / "state.csv", fields, rows)
    for flags in ({}, {"state": "actual", "input": "desired.positions"}):
        (run,) = read(path, **flags).runs
        assert run.state_names == ("actual.a/position", "actual.b/position")
        assert (run.states == [3, 4]).all() and (run.inputs == [1, 2]).all()


def test_an_echo_of_transforms_goes_by_child_frame(tmp_path):
    fields = ["header.seq", "header.stamp", "header.frame_id", "child_frame_id"]
    fields += [f"transform.translation.{axis}" for axis in "xyz"]
    fields += [f"transform.rotation.{axis}" for axis in "xyzw"]
    lines = [",".join(["%time", *(f"field.transforms0.{name}" for name in fields)])]
    for k in range(30):
        frames = [f"0,0,map,{name},{x},0,0,0,0,1,0" for name, x in (("a", 1), ("b", 2))]
        lines.append(",".join([str(10**18 + k * 10**7), *frames[:: -1 if k % 2 else 1][: 1 + k]]))
    (tmp_path / "tf.csv").write_text("\n".join(lines) + "\n")
    (run,) = read(tmp_path / "tf.csv", state="*translation.x", input="b/rotation.yaw").runs
    assert (run.states == [1, 2]).all() and (run.inputs == np.pi).all()
