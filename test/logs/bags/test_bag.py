import numpy as np
import pytest
from bag_writing import Recorder, ramp, storage_file
from log_reading import lengths, read, said
from rope import recorded

from nys_koop_lqr_ros.base.errors import NysKoopError

FLAGS = {"state": "/joint_states", "input": "/commands"}


@pytest.mark.parametrize(
    ("kind", "compression"),
    [(kind, way) for kind in ("mcap", "sqlite3") for way in (None, "FILE", "MESSAGE")]
    + [("mcap", "STORAGE"), ("ros1", None), ("ros1", "BZ2"), ("ros1", "LZ4")],
)
def test_every_kind_of_bag_gives_the_same_table(kind, compression, tmp_path):
    path = ramp(kind, 50).save(tmp_path, compression)
    for given in (path, storage_file(path)):
        dataset = read(given, **FLAGS)
        (run,) = dataset.runs
        assert run.state_names == ("/joint_states:elbow/position", "/joint_states:elbow/velocity")
        assert (run.input_names, run.dt, dataset.warnings) == (("/commands:data[0]",), 0.01, [])
        expected = np.arange(50)[:, None] * [1, 2, -1]
        np.testing.assert_array_equal(np.hstack([run.states, run.inputs]), expected)


@pytest.mark.parametrize("ahead", [0.0, 0.77, -3600.0, None])
def test_offset_or_zero_stamps_do_not_shift_the_commands(ahead, tmp_path):
    recorder, rng = Recorder(), np.random.default_rng(0)
    for time in np.arange(200) / 20:
        stamp = None if ahead is None else time + ahead
        recorder.joints(time + rng.uniform(0, 0.004), stamp, ["wheel"], [time])
    for time in np.arange(100) / 10 + 0.035:
        recorder.twist(time, time)
    (run,) = read(recorder.save(tmp_path), state="/joint_states", input="linear.x").runs
    age = run.states[: len(run.inputs)] - run.inputs
    assert run.dt == 0.05 and age.min() > 0 and age.max() < 0.075


def test_a_simulation_is_timed_by_its_stamps(tmp_path):
    recorder = Recorder()
    wall = np.cumsum(np.linspace(0.002, 0.03, 200))
    for k in range(200):
        recorder.joints(wall[k], k / 100, ["a"], [k])
        recorder.array(wall[k] + 0.0005, [float(k)])
    (run,) = read(recorder.save(tmp_path), **FLAGS).runs
    assert (run.dt, len(run.states)) == (0.01, 200)
    np.testing.assert_array_equal(run.states, run.inputs)


@pytest.mark.parametrize("kind", ["mcap", "sqlite3"])
@pytest.mark.parametrize("receipt_restarts", [False, True])
def test_a_restarted_clock_splits_the_bag(kind, receipt_restarts, tmp_path):
    recorder = Recorder(kind)
    for k in range(200):
        time = (k % 120 if receipt_restarts else k) / 100
        recorder.joints(time, k % 120 / 100, ["a"], [k])
        recorder.array(time + 0.001, [float(k)])
    dataset = read(recorder.save(tmp_path), **FLAGS)
    assert lengths(dataset) == [120, 80]
    np.testing.assert_array_equal(dataset.runs[1].states, dataset.runs[1].inputs)


def test_partial_joint_states_merge_across_clocks(tmp_path):
    recorder = Recorder()
    for k in range(100):
        time, order = k / 100, 1 if k % 2 else -1
        names, values = ["a", "b"][::order], [time, -time][::order]
        recorder.joints(time, time + 5, names, values, effort=[np.nan] * 2)
        recorder.joints(time + 0.004, time - 9, ["grip"], [time + 0.004])
        recorder.array(time, [1.0])
    path = recorder.save(tmp_path)
    (run,) = read(path, state="a/position,b/position,/joint_states:grip", input="/commands").runs
    np.testing.assert_allclose(run.states, run.states[:, :1] * [1, -1, 1], atol=1e-6)
    again = read(path, state=run.state_names, input=run.input_names).runs[0]
    np.testing.assert_array_equal(again.states, run.states)
    assert len(read(path, state="/joint_states:*", input="/commands").runs[0].state_names) == 3


def test_bad_messages_split_the_episode(tmp_path):
    recorder = Recorder()
    for k in range(90):
        position = {30: [np.nan, 1], 60: [1]}.get(k, [k, k])
        recorder.joints(k / 100, k / 100, ["a", "b"], position)
        recorder.array(k / 100, [1.0])
    dataset = read(recorder.save(tmp_path), **FLAGS)
    assert lengths(dataset) == [30, 29, 29]
    assert "NaN, infinite or empty: 2" in said(dataset)


def cloud(recorder, time, points):
    """Big-endian points with padding, and a field that is no coordinate."""
    layout = {"intensity": 0, "z": 4, "x": 8, "y": 12}
    fields = [recorder.make("sensor_msgs/PointField", *each, 7, 1) for each in layout.items()]
    data = np.zeros((len(points), 5), ">f4")
    data[:, [2, 3, 1]] = points
    shape = (1, len(points), fields, True, 20, 20 * len(points))
    content = data.view(np.uint8).ravel()
    message = recorder.make("sensor_msgs/PointCloud2", recorder.header(time), *shape, content, True)
    recorder.add("/cloud" if len(points) < 100 else "/lidar", time, message)


def test_point_clouds_and_quaternions(tmp_path):
    recorder = Recorder()
    cloud(recorder, 0, np.zeros((5000, 3)))
    for k in range(20):
        cloud(recorder, k / 10, np.arange(6).reshape(2, 3) + k)
        turn = recorder.make("geometry_msgs/Quaternion", 0, 0, np.sin(k / 4), np.cos(k / 4))
        point = recorder.make("geometry_msgs/Point", 1, 2, 3)
        recorder.add("/pose", k / 10, recorder.make("geometry_msgs/Pose", point, turn))
        recorder.array(k / 10, [1.0])
    path = recorder.save(tmp_path)
    (run,) = read(path, state="/cloud,/pose:orientation.yaw", input="/commands", unwrap="*yaw").runs
    assert run.state_names[:6] == tuple(f"/cloud:points[{i}].{a}" for i in "01" for a in "xyz")
    np.testing.assert_allclose(run.states[19], [19, 20, 21, 22, 23, 24, 9.5])
    assert len(read(path, state="/pose", input="/commands").runs[0].state_names) == 7
    with pytest.raises(NysKoopError, match=r"20,000 numbers in /lidar:points.*GB"):
        read(path, state="/lidar", input="/commands")


def test_wrong_names_get_advice(tmp_path):
    path = ramp("mcap", 5).save(tmp_path)
    with pytest.raises(NysKoopError, match="nearest are: /joint_states:elbow/position"):
        read(path, state="/joint_state:elbow/position", input="/commands")
    with pytest.raises(NysKoopError, match=r"both --state and --input.*/commands, /joint_states"):
        read(path)


def test_a_cloud_with_hidden_points_keeps_its_messages(tmp_path):
    recorder, (run, truth) = Recorder(), recorded(steps=400)
    for k, (x, u) in enumerate(zip(run.states, run.inputs, strict=True)):
        cloud(recorder, 1 + k / 20, x.reshape(-1, 3))
        recorder.array(1.001 + k / 20, u)
    (filled,) = read(recorder.save(tmp_path), state="/cloud", input="/commands").runs
    assert filled.states.shape == truth.shape and np.std(filled.states - truth) < 0.003
