import gzip
import json

import numpy as np
import pandas as pd
import pytest
from log_reading import lengths, read, said, write_csv

from nys_koop_lqr_ros import NysKoopError

T = np.arange(40) / 128
X, U = np.sin(9 * T).round(6), np.cos(50 * T).round(6)
FRAME = pd.DataFrame({"timestamp": T, "x": X, "u": U})
RECORDS = FRAME.to_dict("records")


def lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


def saved(tmp_path, content, name="log.json", encoding="utf-8"):
    text = content if isinstance(content, str) else json.dumps(content)
    data = text.encode(encoding)
    (tmp_path / name).write_bytes(gzip.compress(data) if name.endswith(".gz") else data)
    return tmp_path / name


@pytest.mark.parametrize(
    "content",
    [
        {"motor": "a", "gains": [1, 2, 3], "tags": [{"k": "v"}], "entries": RECORDS},
        {"log": {"data": [record | {"mode": "run"} for record in RECORDS]}},
        [{key: str(value) for key, value in reversed(record.items())} for record in RECORDS],
        {"dt": 1 / 128, "x": X.tolist(), "u": U.tolist(), "limits": [-1, 1]},
        FRAME.to_dict("list"),
        *(FRAME.to_json(orient=way) for way in ("records", "columns", "index", "split")),
        lines([{"robot": "a"}, *RECORDS]),
        "\r\n".join(json.dumps(record, indent=2) for record in RECORDS),
    ],
    ids=lambda content: str(content)[:20],
)
def test_every_layout_gives_the_same_episode(tmp_path, content):
    (run,) = read(saved(tmp_path, content)).runs
    assert (run.state_names, run.input_names, run.dt) == (("x",), ("u",), 1 / 128)
    assert np.array_equal(run.states[:, 0], X) and np.array_equal(run.inputs[:, 0], U)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("a.jsonl", "utf-16"), ("a.ndjson.gz", "utf-8"), ("a.log", "utf-8-sig"), ("A.JSON", "cp1252")],
)
def test_json_is_known_by_its_name_or_its_start(tmp_path, name, encoding):
    assert lengths(read(saved(tmp_path, lines(RECORDS), name, encoding))) == [40]


def test_nested_values_are_named_as_in_a_bag(tmp_path):
    def record(k):
        joints = {"name": ["a", "b"], "position": [X[k], 2.0]}
        joints = {key: value[:: (-1) ** k] for key, value in joints.items()}
        stamp = {"sec": 5, "nanosec": k * 10**7}
        return {"header": {"stamp": stamp}, **joints, "cmd": {"data": [U[k]]}}

    (run,) = read(saved(tmp_path, list(map(record, range(40)))), input="cmd.data[0]").runs
    assert run.state_names == ("a/position", "b/position") and run.dt == 0.01
    assert np.array_equal(run.states[:, 0], X)


@pytest.mark.parametrize(
    "content",
    [
        [RECORDS, RECORDS[:30]],
        {"episodes": [{"id": 0, "steps": RECORDS}, {"id": 1, "steps": RECORDS[:30]}]},
        {"first": RECORDS, "second": RECORDS[:30]},
        lines([FRAME.to_dict("list"), FRAME[:30].to_dict("list")]),
        [row | {"episode": name} for name, n in (("a", 40), ("b", 30)) for row in RECORDS[:n]],
    ],
    ids=range(5),
)
def test_episodes_are_kept_apart(tmp_path, content):
    assert lengths(read(saved(tmp_path, content))) == [40, 30]


def test_states_and_commands_in_records_of_their_own_are_joined_by_time(tmp_path):
    states, commands = (FRAME[["timestamp", key]].to_dict("records") for key in "xu")
    mixed = sorted(states + commands[::2], key=lambda record: record["timestamp"])
    for content in (lines(mixed), {"states": states, "commands": commands[::2]}):
        (run,) = read(saved(tmp_path, content), state="x", input="u").runs
        assert np.array_equal(run.inputs[:39, 0], np.repeat(U[::2], 2)[:39])


def test_a_last_line_that_was_cut_off_is_dropped_with_a_warning(tmp_path):
    dataset = read(saved(tmp_path, lines(RECORDS)[:-9]))
    assert lengths(dataset) == [39] and "cut off" in said(dataset)


def test_a_folder_gives_its_json_only_where_it_has_no_other_logs(tmp_path):
    for name in ("run_1.json", "run_2.json"):
        saved(tmp_path, RECORDS, name)
    saved(tmp_path, {"robot": "a"}, "meta.json")
    assert lengths(read(tmp_path)) == [40, 40]
    write_csv(tmp_path / "tables" / "log.csv", "t,x,u", T[:20], X[:20], U[:20])
    assert lengths(read(tmp_path)) == [20]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (json.dumps(RECORDS)[:-20], r"line 1, column \d+: this is not valid JSON"),
        (lines(RECORDS[:5]) + "{oops\n" + lines(RECORDS[5:]), "line 6"),
        (lines(RECORDS) + '{"x": 1,}', "line 41"),
        ([*RECORDS[:3], RECORDS[3] | {"x": "high"}], "record 4: 'high' in x is not a number"),
        ({"gain": 3, "limits": [1, 2]}, "holds no samples"),
        ("", "holds no samples"),
        ("[" * 100_000, "no log in JSON"),
    ],
    ids=range(7),
)
def test_bad_json_is_refused_with_its_place(tmp_path, content, message):
    with pytest.raises(NysKoopError, match=message):
        read(saved(tmp_path, content))
