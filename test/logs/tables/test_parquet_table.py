import json

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from log_reading import lengths, read

from nys_koop_lqr_ros.base.errors import NysKoopError

X = np.random.default_rng(0).normal(size=(20, 2))


def save(path, columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns), path, row_group_size=7)
    return path


def test_lists_structs_dates_and_labels(tmp_path):
    columns = {
        "time": np.datetime64("2024-01-31", "ms") + 50 * np.arange(20),
        "run": pa.array(["first"] * 12 + ["second"] * 8).dictionary_encode(),
        "q": pa.array([None, *X[1:].tolist()], pa.large_list(pa.float64())),
        "arm": [{"grid": [[k, 2 * k], [3 * k, 4 * k]], "picture": b"png"} for k in range(20)],
        "u": pa.FixedSizeListArray.from_arrays(pa.array(X.ravel()), 2),
    }
    dataset = read(save(tmp_path / "a.parquet", columns))
    assert (lengths(dataset), dataset.runs[0].dt) == ([11, 8], 0.05)
    run = dataset.runs[1]
    assert run.state_names == ("q[0]", "q[1]", *(f"arm.grid[{k}]" for k in range(4)))
    np.testing.assert_array_equal(run.states[0], [*X[12], 12, 24, 36, 48])
    np.testing.assert_array_equal(run.inputs, X[12:])


@pytest.mark.parametrize("names", [["pan", "lift"], {"motors": ["pan", "lift"]}, [["pan", "lift"]]])
def test_a_lerobot_folder_as_it_is(names, tmp_path):
    frames = np.arange(20) % 10
    for number in (0, 1):
        columns = {
            "action": (-X).tolist(),
            "action.gripper": X[:, 0],
            "observation.state": (X + number).tolist(),
            "timestamp": (frames / 30).astype(np.float32),
            "frame_index": frames,
            "episode_index": 2 * number + np.arange(20) // 10,
        }
        save(tmp_path / f"data/chunk-000/file-00{number}.parquet", columns)
    save(tmp_path / "meta/tasks.parquet", {"task_index": [0]})
    features = {key: {"names": names} for key in ("action", "observation.state")}
    (tmp_path / "meta/info.json").write_text(json.dumps({"fps": 30, "features": features}))
    for flags in ({}, {"state": "observation.state", "input": "action"}):
        dataset = read(tmp_path, **flags)
        run = dataset.runs[3]
        assert (lengths(dataset), run.dt) == ([10] * 4, 1 / 30)
        assert run.state_names == ("observation.state:pan", "observation.state:lift")
        assert run.input_names == ("action:pan", "action:lift")
        np.testing.assert_array_equal(run.states, X[10:] + 1)


def test_lists_of_different_lengths_are_refused(tmp_path):
    path = save(tmp_path / "a.parquet", {"x": [[1, 2], [3, 4], [5]], "u": [1, 2, 3]})
    with pytest.raises(NysKoopError, match="row 3: x has 1 elements"):
        read(path, dt=1)


def test_a_list_beyond_the_limit_is_refused_only_by_name(tmp_path):
    path = save(tmp_path / "a.parquet", {"depth": [[0.0] * 5000] * 2, "x": [1, 2], "u": [1, 2]})
    assert read(path, dt=1).runs[0].state_names == ("x",)
    with pytest.raises(NysKoopError, match=r"5,000 numbers in depth.*limit is 4,096"):
        read(path, state="depth", dt=1)


def test_numbers_in_text_are_read_and_a_word_is_named(tmp_path):
    columns = {"x": X[:, 0], "u": [None, *map(str, range(1, 20))]}
    (run,) = read(save(tmp_path / "a.parquet", columns), input="u", dt=1).runs
    np.testing.assert_array_equal(run.inputs[:, 0], np.arange(1, 20))
    columns["u"][11] = "off"
    with pytest.raises(NysKoopError, match="row 12: 'off' in column u is not a number"):
        read(save(tmp_path / "a.parquet", columns), input="u", dt=1)
