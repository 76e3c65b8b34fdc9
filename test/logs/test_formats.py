"""Workbooks and ULog, and what holds for every format that needs a library."""

import datetime
import struct
import sys

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from log_reading import lengths, read, said

from nys_koop_lqr_ros.base.errors import NysKoopError
from nys_koop_lqr_ros.logs import extras

ROWS = [[k / 20, k + 0.25, -k] for k in range(30)]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def ulog(path):
    """The topic att at 100 Hz, turning by 0.01 a sample, and two instances of out at 50 Hz."""

    def record(kind, content):
        return struct.pack("<HB", len(content), ord(kind)) + content

    data = b"ULog\x01\x12\x35\x01" + bytes(8)
    data += record("F", b"att:uint64_t timestamp;uint64_t timestamp_sample;float[4] q;")
    data += record("F", b"out:uint64_t timestamp;float value;float unused;")
    for key, (instance, name) in enumerate([(0, b"att"), (0, b"out"), (1, b"out")]):
        data += record("A", struct.pack("<BH", instance, key) + name)
    for k in range(60):
        time, half = 5_000_000 + 10_000 * k, k / 200
        data += record("D", struct.pack("<HQQ4f", 0, time, time, np.cos(half), 0, 0, np.sin(half)))
        for key in (1, 2) * (k % 2 == 0):
            data += record("D", struct.pack("<HQ2f", key, time, key * k, np.nan))
    path.write_bytes(data)
    return path


def test_a_sheet_is_read_as_a_text_table_is(tmp_path):
    start = datetime.datetime(2024, 1, 31, 12)
    rows = [[None, start + datetime.timedelta(seconds=t), x, u] for t, x, u in ROWS]
    head = [["Rig 3"], [], [None, "Time", "angle", "u"], [None, None, "[rad]", "[V]"]]
    (run,) = read(workbook(tmp_path / "a.xlsx", notes=[["by hand"]], log=head + rows)).runs
    assert (run.dt, run.state_names) == (0.05, ("angle",))
    np.testing.assert_array_equal(np.hstack([run.states, run.inputs]), np.array(ROWS)[:, 1:])
    rows[4][2] = "stuck"
    with pytest.raises(NysKoopError, match="sheet log, line 9: 'stuck'"):
        read(workbook(tmp_path / "a.xlsx", log=head + rows))


def test_sheets_are_episodes_or_signals(tmp_path):
    turned = [["u", "x", "t"], *(row[::-1] for row in ROWS[:9])]
    dataset = read(workbook(tmp_path / "a.xlsx", a=[["t", "x", "u"], *ROWS], b=turned))
    assert lengths(dataset) == [30, 9] and "each is an episode" in said(dataset)
    np.testing.assert_array_equal(dataset.runs[1].states, dataset.runs[0].states[:9])
    sheets = {name: [["t", name], *([r[0], r[k]] for r in ROWS)] for k, name in enumerate("xu", 1)}
    (run,) = read(workbook(tmp_path / "a.xlsx", **sheets)).runs
    np.testing.assert_array_equal(run.states + run.inputs, 0.25)


def test_ulog_topics_are_joined_by_time(tmp_path):
    path = ulog(tmp_path / "a.ulg")
    (run,) = read(path, state="att:q.yaw", input="out,out_1").runs
    assert (run.dt, run.input_names) == (0.01, ("out:value", "out_1:value"))
    np.testing.assert_allclose(run.states[:, 0], np.arange(60) / 100, atol=1e-6)
    np.testing.assert_array_equal(run.inputs, np.arange(60)[:, None] // 2 * [2, 4])
    assert len(read(path, state="att", input="out").runs[0].state_names) == 4
    with pytest.raises(NysKoopError, match="both --state and --input"):
        read(path, input="out")


@pytest.fixture(params=["pyarrow", "h5py", "openpyxl", "pyulog"])
def sample(request, tmp_path):
    """A library, a file that needs it, and the file's flags."""
    frame, path = pd.DataFrame(ROWS, columns=["t", "x", "u"]), tmp_path / "log"
    if request.param == "pyulog":
        return request.param, ulog(path), {"state": "att", "input": "out"}
    if request.param == "pyarrow":
        frame.to_parquet(path)
    elif request.param == "openpyxl":
        workbook(path, log=[list(frame), *ROWS])
    else:
        with h5py.File(path, "w") as file:
            file.update({name: frame[name].to_numpy() for name in frame})
    return request.param, path, {}


def test_a_missing_library_is_named(sample, monkeypatch):
    library, path, flags = sample
    assert read(path, **flags).runs  # by its content, as it has no suffix
    for module in (library, f"{library}.parquet"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(NysKoopError, match=rf"is an? .*pip install {library}.*\[logs\]"):
        read(path, **flags)


def test_the_limit_on_size_holds(sample, monkeypatch):
    monkeypatch.setattr(extras, "MAX_RESAMPLED_VALUES", 50)
    with pytest.raises(NysKoopError, match="the limit is 50"):
        read(sample[1], **sample[2])


def test_a_stump_is_refused_in_silence(sample, capsys):
    _, path, flags = sample
    whole = path.read_bytes()
    path.write_bytes(whole[:40])
    with pytest.raises(NysKoopError, match="cut off"):
        read(path, **flags)
    assert not capsys.readouterr().out


@pytest.mark.parametrize("name", ["a.csv", "a.parquet", "a.mat", "a.bag", "a.db3"])
def test_a_git_lfs_pointer_is_refused(name, tmp_path):
    (tmp_path / name).write_text(
        "version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 9\n"
    )
    for path in (tmp_path / name, tmp_path):
        with pytest.raises(NysKoopError, match="Git LFS pointer"):
            read(path)
