import h5py
import numpy as np
import pytest
from log_reading import lengths, read

from nys_koop_lqr_ros.base.errors import NysKoopError

X, TIME = np.random.default_rng(0).normal(size=(20, 3)), 0.05 * np.arange(20)


def save(path, arrays, **attributes):
    with h5py.File(path, "w") as file:
        file.update(arrays)
        file.attrs.update(attributes)
    return path


@pytest.mark.parametrize("state", [None, "states", "data/states", "/data/demo_*/states"])
def test_numbered_groups_are_episodes(state, tmp_path):
    arrays = {"mask/train": np.array([b"demo_2", b"demo_10"])}
    for number, rows in ((10, 20), (2, 12)):
        arrays |= {
            f"data/demo_{number}/states": X[:rows] + number,
            f"data/demo_{number}/actions": X[:rows, :1],
            f"data/demo_{number}/rewards": X[:rows, 0],
            f"data/demo_{number}/obs/camera": np.zeros((rows, 8, 8, 3), np.uint8),
        }
    dataset = read(save(tmp_path / "demo.hdf5", arrays, fps=20), state=state)
    assert (lengths(dataset), dataset.runs[0].dt) == ([12, 20], 0.05)
    np.testing.assert_array_equal(dataset.runs[1].states, X + 10)


def test_groups_with_their_own_times_are_joined(tmp_path):
    records = np.rec.fromarrays([TIME[::2], 10 * TIME[::2]], names="time,torque")
    arrays = {"joint_1/time": TIME, "joint_1/q": X, "joint_2/time": TIME, "joint_2/q": -X}
    arrays |= {"commands": records, "elsewhere": h5py.ExternalLink("absent.h5", "/")}
    (run,) = read(save(tmp_path / "a.h5", arrays), state="*/q[0]", input="torque").runs
    np.testing.assert_array_equal(run.states, X[:, :1] * [1, -1])
    np.testing.assert_allclose(run.inputs[:, 0], np.arange(20) // 2)


def test_flags_end_the_episodes_of_a_flat_file(tmp_path):
    arrays = {"observations": X, "actions": X[:, :1], "timeouts": np.arange(20) % 8 == 7}
    assert lengths(read(save(tmp_path / "a.h5", arrays), dt=1)) == [8, 8, 4]


def test_a_data_frame_has_its_columns_names(tmp_path):
    arrays = {"df/block0_values": X, "df/block0_items": np.array([b"a", b"b", b"u"])}
    path = save(tmp_path / "a.h5", arrays | {"df/axis1": TIME})
    with h5py.File(path, "a") as file:
        file["df"].attrs.update(pandas_type=np.bytes_("frame"), nblocks=1)
    (run,) = read(path).runs
    assert (run.state_names, run.dt) == (("df/a", "df/b"), 0.05)
    np.testing.assert_array_equal(run.inputs, X[:, 2:])


def test_matlab_73_with_a_struct_array(tmp_path):
    path = tmp_path / "a.mat"
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in {"t": TIME[:, None], "x": X, "u": X[:, :1]}.items():
            parts = [
                file.create_dataset(f"#refs#/{name}{rows}", data=values[:rows].T)
                for rows in (20, 9)
            ]
            file.create_dataset(f"log/{name}", data=[[p.ref] for p in parts], dtype=h5py.ref_dtype)
        file["note"] = np.full((20, 1), 65, np.uint16)
        file["note"].attrs["MATLAB_class"] = np.bytes_("char")
    path.write_bytes(b"MATLAB 7.3 MAT-file".ljust(512) + path.read_bytes()[512:])
    dataset = read(path)
    assert (lengths(dataset), dataset.runs[0].dt) == ([20, 9], 0.05)
    assert dataset.runs[0].state_names == ("log.x[0]", "log.x[1]", "log.x[2]")
    np.testing.assert_array_equal(dataset.runs[1].states, X[:9])


def test_a_small_file_that_unpacks_to_too_much_is_refused(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for name in "xu":
            file.create_dataset(name, (10**9, 2), "f8", chunks=True)
    with pytest.raises(NysKoopError, match=r"4,000,000,000 values.*GB"):
        read(tmp_path / "a.h5", dt=1)


def test_a_first_axis_counts_episodes_or_samples(tmp_path):
    stacked = np.tile(X[:12], (30, 1, 1))
    arrays = {"x": stacked, "u": stacked[..., :1], "reward": stacked[..., 0]}
    assert lengths(read(save(tmp_path / "a.h5", arrays), dt=1)) == [12] * 30
    arrays = {"time": TIME, "points": stacked[:20], "u": X, "jpeg": np.ones((20, 70_000), np.uint8)}
    assert read(save(tmp_path / "a.h5", arrays)).runs[0].states.shape == (20, 36)


def test_an_episode_may_be_shorter_than_it_is_wide(tmp_path):
    arrays = {"observations/qpos": np.ones((12, 14)), "action": np.ones((12, 14))}
    assert read(save(tmp_path / "a.h5", arrays), dt=1).runs[0].states.shape == (12, 14)
