import gzip

import numpy as np
import pytest
from log_reading import lengths, read, said, write_csv

from nys_koop_lqr_ros.base.errors import NysKoopError
from nys_koop_lqr_ros.logs.tables import csv_table

VALUES = np.round(np.random.default_rng(0).normal(size=(30, 3)) * [1, 2000, 1], 4)
HEADER = "time,größe,speed,torque"
ROWS = [f"{k / 100:.2f},{a:.4f},{b:.4f},{c:.4f}" for k, (a, b, c) in enumerate(VALUES)]
CLEAN = "\n".join([HEADER, *ROWS]) + "\n"
FLAGS = {"state": "größe,speed", "input": "torque"}


def text(header=HEADER, row=lambda k, line: line):
    return "\n".join([header, *(row(k, line) for k, line in enumerate(ROWS))]) + "\n"


def timed(time, name="time"):
    return text(HEADER.replace("time", name), lambda k, line: time(k) + line[4:])


def quoted(line):
    return ",".join(f'"{cell}"' for cell in line.split(","))


SAVED_AS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "windows-1252": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "quoted decimal commas": text(row=lambda k, line: quoted(line).replace(".", ",")),
    "thousands": text(
        row=lambda k, _: f'{k / 100},{VALUES[k, 0]},"{VALUES[k, 1]:,}",{VALUES[k, 2]}'
    ),
    "aligned blanks": "  " + CLEAN.replace(",", "   "),
    "spaces and case": text(" Time , GRÖSSE , Speed , Torque", lambda k, x: x.replace(",", ", ")),
    "quoted header": text(quoted(HEADER)),
    "units in names": text("time [s],größe (m),speed [m/s],torque [Nm]"),
    "row of units": text(HEADER + "\ns,m,m/s,Nm"),
    "groups and types": text(f",arm,,drive\n{HEADER}\ndouble,float,float,float"),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "titles": "Run 7 of the arm,,,\nRate,100,,\n\n" + CLEAN,
    "settings": "Gains,1.5,2.5,3.5\n" + CLEAN,
    "comments": "# by numpy\n# " + text(row=lambda k, line: line + "\n# pause" * (k == 9)),
    "blank rows": text(row=lambda k, line: line + "\n\n,,," * (k % 7 == 0)),
    "no last newline": CLEAN.rstrip(),
    "index column": text("," + HEADER, lambda k, line: f"{k},{line}"),
    "text column": text(HEADER + ",note", lambda k, line: f'{line},"slow, then\nfast"'),
    "unicode minus": CLEAN.replace("-", "−"),
    "iso times": timed(lambda k: f"2024-03-05T10:00:00.{k:02}+01:00"),
    "dotted dates": timed(lambda k: f"05.03.2024 10:00:00.{k:02}"),
    "time of day": timed(lambda k: f"10:59:59.{k:02}"),
    "named milliseconds": timed(lambda k: str(10 * k), "time_ms"),
    "epoch nanoseconds": timed(lambda k: str(1_700_000_000 * 10**9 + k * 10**7), "timestamp"),
}


@pytest.fixture
def save(tmp_path):
    def save(content, name="log.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


@pytest.mark.parametrize("block", [64, 1 << 21])
@pytest.mark.parametrize("way", SAVED_AS)
def test_every_way_of_saving_gives_the_same_numbers(way, block, save, monkeypatch):
    monkeypatch.setattr(csv_table, "_BLOCK", block)
    (run,) = read(save(SAVED_AS[way]), **FLAGS).runs
    assert run.dt == 0.01
    np.testing.assert_array_equal(np.hstack([run.states, run.inputs]), VALUES)


def test_gzip_and_a_named_code_page(save):
    packed = gzip.compress(CLEAN.replace("größe", "угол").encode("cp1251"))
    (run,) = read(save(packed, "log.csv.gz"), state="угол", input="torque", encoding="cp1251").runs
    np.testing.assert_array_equal(run.states[:, 0], VALUES[:, 0])
    with pytest.raises(NysKoopError, match="damaged or cut off"):
        read(save(packed[:200], "log.csv.gz"), input="torque")


def test_doubles_arrive_bit_for_bit(tmp_path):
    rng = np.random.default_rng(1)
    values = rng.normal(size=(3000, 2)) * 10.0 ** rng.integers(-30, 30, (3000, 2))
    (run,) = read(write_csv(tmp_path / "a.csv", "x,u", values), dt=0.1).runs
    np.testing.assert_array_equal(np.hstack([run.states, run.inputs]), values)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("0.10,1.0,oops,2.0", "'oops' in column speed is not a number"),
        ('0.10,1.0,2.0,"3.0', "never closed"),
        ("0.10,1.0,2.0", "3 cells where 4"),
        ("0.10,1,5,2.0,3.0", "5 cells where 4"),
        ('0.10,"1,5",2.0,3.0', "another decimal mark"),
        ('0.10,"1,500",2.0,3.0', "--decimal"),
        ("03/05/2024 10:00,1.0,2.0,3.0", "day and month"),
    ],
)
@pytest.mark.parametrize("block", [64, 1 << 21])
def test_a_doubtful_line_is_named(line, cause, block, save, monkeypatch):
    monkeypatch.setattr(csv_table, "_BLOCK", block)
    path = save("Title\n" + text(row=lambda k, clean: line if k == 10 else clean))
    with pytest.raises(NysKoopError, match=rf"log\.csv, line 13: .*{cause}"):
        read(path, **FLAGS)


def test_the_decimal_flag_settles_a_doubtful_mark(save):
    path = save("x\tu\n1,250\t2,500\n3,750\t4,125\n")
    with pytest.raises(NysKoopError, match=r"line 2.*--decimal"):
        read(path, dt=1)
    assert read(path, dt=1, decimal="comma").runs[0].states[0, 0] == 1.25
    assert read(path, dt=1, decimal="point").runs[0].states[0, 0] == 1250


@pytest.mark.parametrize("missing", range(3, 25))
def test_a_file_cut_anywhere_yields_only_true_values(missing, save):
    dataset = read(save(CLEAN[:-missing]), state="größe,torque", input="speed")
    (run,) = dataset.runs
    assert "cut off in line 31" in dataset.warnings[0] or CLEAN[:-missing].endswith(",")
    assert len(run.states) == 29 or missing == 3
    np.testing.assert_array_equal(run.states[:29], VALUES[:29, [0, 2]])


@pytest.mark.parametrize("bad", ["nan", "", "#N/A", "-inf"])
def test_a_bad_state_splits_the_episode(bad, save):
    dataset = read(save(text(row=lambda k, x: f"0.10,{bad},1.0,1.0" if k == 10 else x)), **FLAGS)
    assert lengths(dataset) == [10, 19]
    assert "NaN, infinite or empty: 1" in said(dataset)


def test_joined_files_split_at_the_repeated_header(save):
    assert lengths(read(save("x,u\n1.5,2\n2.5,3\nx,u\n7.5,1\n8.5,1\n9.5,1\n"), dt=1)) == [2, 3]


def test_a_first_row_of_nan_keeps_two_files_in_step(save):
    states, inputs = save("nan,nan\n1.5,1\n2.5,2\n3.5,3\n"), save("10\n11\n12\n", "u.csv")
    (run,) = read(states, input_data=inputs, dt=1).runs
    assert (run.states[0, 0], run.inputs[0, 0]) == (1.5, 11)


def test_a_clock_without_a_name_is_questioned(tmp_path):
    time = np.arange(20) / 8
    states, inputs = (write_csv(tmp_path / name, "", time, VALUES[:20, 0]) for name in "ab")
    assert "--time x1,u1" in read(states, input_data=inputs, time="x1").warnings[0]
    (run,) = read(states, input_data=inputs, time="x1,u1").runs
    assert (run.state_names, run.input_names, run.dt) == (("x2",), ("u2",), 0.125)


def test_numbered_columns_are_a_header(save):
    (run,) = read(save(",0,1\n0,0.5,1.5\n1,2.5,3.5\n"), input="x2", dt=1).runs
    assert run.states.tolist() == [[0.5], [2.5]]


def test_one_column_of_decimal_commas(save):
    (run,) = read(save("0,05\n1,5\n2,25\n"), input_data=save("u\n1,5\n2,5\n", "u.csv"), dt=1).runs
    assert (run.states.T.tolist(), run.inputs.T.tolist()) == ([[0.05, 1.5, 2.25]], [[1.5, 2.5]])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no rows of numbers"),
        (HEADER, "no rows of numbers"),
        (bytes(range(256)) + bytes(9) + b"1", "is binary"),
        ("x,x,u\n1,2,3\n4,5,6\n", "2 columns called 'x'"),
        ("x,y,u\n1,,3\n4,,6\n", "always empty or NaN: y"),
        ("t,x,u\n0,1,1,5,2,5\n0,2,1,5,2,5\n", "line 2: 6 cells where 3"),
        ("time [s] x u\n0.1 2 3\n0.2 5 6\n", "4 names"),
        ("time,x,u\n" + "".join(f"{45356 + k / 86400},1,2\n" for k in range(9)), "count days"),
    ],
)
def test_unreadable_tables_say_why(content, cause, save):
    with pytest.raises(NysKoopError, match=cause):
        read(save(content), dt=1)


def test_plotjuggler_cells_are_sparse(save):
    lines = ["__time,/js/header/stamp,/js/elbow/position,/cmd/x"]
    for k in range(60):
        lines.append(f"{1700000000 + k / 50:.3f},7,{'nan' if k == 40 else k},")
        if k % 5 == 0:
            lines.append(f"{1700000000.015 + k / 50:.3f},,,{k}")
    dataset = read(save("\n".join(lines) + "\n"), state="/js", input="/cmd/x")
    run = dataset.runs[0]
    assert (run.dt, run.state_names, lengths(dataset)) == (0.02, ("/js/elbow/position",), [39, 19])
    np.testing.assert_array_equal(run.inputs[:, 0], (run.states[:, 0] - 1) // 5 * 5)


def test_rostopic_names_become_field_paths(save):
    rows = "".join(f"{10**9 + k * 10**7},0,{k},{-k}\n" for k in range(9))
    path = save("%time,field.layout.data_offset,field.data0,field.data1\n" + rows)
    (run,) = read(path, input_data=save(path.read_text(), "u.csv"), input="field.data1").runs
    assert (run.dt, run.state_names) == (0.01, ("data[0]", "data[1]"))
    assert run.input_names == ("input:data[1]",)
