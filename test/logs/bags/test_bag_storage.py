import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from bag_writing import Recorder, ramp, storage_file
from log_reading import read
from rosbags.rosbag2 import Reader

from nys_koop_lqr_ros.base.errors import NysKoopError
from nys_koop_lqr_ros.logs.bags.storage import bag_messages
from nys_koop_lqr_ros.logs.discovery import find_logs
from nys_koop_lqr_ros.logs.streams import Remarks

FLAGS = {"state": "/joint_states:elbow/position", "input": "/commands"}


def messages(path, remarks=None):
    (bag,) = find_logs([path], ())
    return [(t.name, time, data) for t, time, data in bag_messages(bag, remarks or Remarks())]


def assert_a_start_of_the_ramp(dataset, least):
    (run,) = dataset.runs
    assert len(run.states) >= least
    np.testing.assert_array_equal(run.states[:, 0], np.arange(len(run.states)))
    np.testing.assert_array_equal(run.inputs[: run.steps], -run.states[:-1])


@pytest.mark.parametrize(
    ("kind", "compression"),
    [("mcap", None), ("mcap", "FILE"), ("sqlite3", None), ("ros1", None), ("ros1", "LZ4")],
)
def test_a_bag_cut_off_yields_its_start(kind, compression, tmp_path):
    path = ramp(kind, 4000 if compression == "FILE" else 1000).save(tmp_path, compression)
    file = storage_file(path)
    whole = file.read_bytes()
    for share in (0.8, 0.53):
        file.write_bytes(whole[: int(share * len(whole))])
        dataset = read(path, **FLAGS)
        assert_a_start_of_the_ramp(dataset, 300)
        assert "cut off" in dataset.warnings[0]
    for size in (0, 5, 30, 150):
        file.write_bytes(whole[:size])
        with pytest.raises(NysKoopError, match="cut off or damaged"):
            read(path, **FLAGS)


def test_rows_are_found_where_sqlite_has_lost_its_index(tmp_path):
    recorder = Recorder("sqlite3")
    for k in range(700):  # some rows overflow their page
        recorder.array(k / 100, np.full(400 if k % 9 else 1500, float(k)))
    file = storage_file(recorder.save(tmp_path))
    whole = messages(file)
    file.write_bytes(file.read_bytes()[:1_000_000])
    found = messages(file)
    assert len(found) > 150 and found == whole[: len(found)]


def test_the_journal_of_a_crashed_recorder_is_replayed(tmp_path):
    file = storage_file(ramp("sqlite3", 50).save(tmp_path))
    crashed = tmp_path / "crashed"
    with closing(sqlite3.connect(file)) as database:
        database.executescript(
            "PRAGMA journal_mode = WAL; INSERT INTO messages (topic_id, timestamp, data) "
            "SELECT topic_id, timestamp + 5000000000, data FROM messages;"
        )
        shutil.copytree(file.parent, crashed)
    before = {path: path.read_bytes() for path in crashed.iterdir()}
    assert len(messages(crashed)) == 200
    assert before == {path: path.read_bytes() for path in crashed.iterdir()}


def test_a_ros1_bag_that_was_never_closed(tmp_path):
    """Its header points to no index, and its open chunk has no size yet."""
    data = bytearray(ramp("ros1").save(tmp_path).read_bytes())
    index = data.index(b"index_pos=") + 10
    end = int.from_bytes(data[index : index + 8], "little")
    size = data.rindex(b"size=", 0, end) + 5
    end = size + 8 + int.from_bytes(data[size : size + 4], "little")
    data[index : index + 8] = data[size : size + 8] = bytes(8)
    (tmp_path / "run.bag.active").write_bytes(data[: end - 10])
    dataset = read(tmp_path / "run.bag.active", **FLAGS)
    assert_a_start_of_the_ramp(dataset, 199)
    assert "cut off" in dataset.warnings[0]


@pytest.mark.parametrize("kind", ["mcap", "sqlite3", "ros1"])
def test_random_damage_is_read_around_or_refused(kind, tmp_path):
    file = storage_file(ramp(kind, 30).save(tmp_path))
    whole, rng = file.read_bytes(), np.random.default_rng(0)
    survived = 0
    for at in rng.integers(0, len(whole), 25):
        file.write_bytes(whole[:at] + rng.bytes(40) + whole[at + 40 :])
        try:
            survived += bool(read(file, **FLAGS).runs)
        except NysKoopError as error:
            assert "run" in str(error)
    assert survived


@pytest.mark.parametrize(
    "name", ["split_db3", "split_mcap", "file_compression", "message_compression", "v7_mcap"]
)
def test_messages_are_those_that_rosbags_reads(name, outside_data):
    path = outside_data / "rosbag2_formats" / name
    with Reader(path) as reader:
        expected = [(c.topic, time, bytes(data)) for c, time, data in reader.messages()]
    remarks = Remarks()
    size = 2 if name == "message_compression" else 3  # those are unpacked only when decoded
    assert sorted(m[:size] for m in messages(path, remarks)) == sorted(m[:size] for m in expected)
    assert not remarks.warnings


def test_a_missing_part_is_reported(outside_data, tmp_path):
    for name in ("metadata.yaml", "wbag_0.mcap", "wbag_2.mcap"):
        shutil.copy(outside_data / "rosbag2_formats/split_mcap" / name, tmp_path)
    remarks = Remarks()
    assert messages(tmp_path, remarks)
    assert "lacks wbag_1.mcap, wbag_3.mcap" in remarks.warnings[0]
