import sqlite3
from contextlib import closing

import numpy as np
import pytest
from bag_writing import Recorder, storage_file
from log_reading import read

from nys_koop_lqr_ros.base.errors import NysKoopError

MSG = {"Rig": "std_msgs/Header header\nMotor motor  # 20 °C\n", "Motor": "float64 x\nfloat64 u\n"}
IDL = {
    "Rig": '#include "std_msgs/msg/Header.idl"\n#include "lab/msg/Motor.idl"\n'
    "module lab { module msg { struct Rig {\n"
    '@verbatim (language="comment", text="The rig.")\n'
    "std_msgs::msg::Header header; lab::msg::Motor motor; }; }; };\n",
    "Motor": "module lab { module msg { struct Motor { double x; double u; }; }; };\n",
}
FLAGS = {"state": "motor.x", "input": "motor.u"}


def execute(bag, *statement):
    with closing(sqlite3.connect(storage_file(bag))) as database, database:
        database.execute(*statement)


@pytest.fixture
def bag(tmp_path, monkeypatch):
    """A bag as Humble writes it: with no definitions."""
    monkeypatch.delenv("AMENT_PREFIX_PATH", raising=False)
    recorder = Recorder("sqlite3", {f"lab/{name}": text for name, text in MSG.items()})
    for k in range(20):
        rig = recorder.make("lab/Rig", recorder.header(k / 10), recorder.make("lab/Motor", k, -k))
        recorder.add("/rig", k / 10, rig)
    path = recorder.save(tmp_path)
    execute(path, "DELETE FROM message_definitions")
    return path


def write(folder, texts, suffix="msg"):
    folder.mkdir(parents=True)
    for name, text in texts.items():
        (folder / f"{name}.{suffix}").write_text(text, encoding="cp1252", newline="\r\n")
    return sorted(folder.iterdir())


def assert_read(bag, **flags):
    (run,) = read(bag, **FLAGS, **flags).runs
    np.testing.assert_array_equal(np.hstack([run.states, -run.inputs]).T, [np.arange(20)] * 2)


@pytest.mark.parametrize(("texts", "suffix"), [(MSG, "msg"), (IDL, "idl")])
def test_definitions_come_from_msg_or_the_workspace(texts, suffix, bag, tmp_path, monkeypatch):
    files = write(tmp_path / "install/share/lab/msg", texts, suffix)
    for given in (files, files[0].parent, files[0].parents[1], tmp_path / "install"):
        assert_read(bag, msg=given)
    monkeypatch.setenv("AMENT_PREFIX_PATH", f"{tmp_path / 'other'}:{tmp_path / 'install'}")
    assert_read(bag)


def test_a_package_is_known_by_its_manifest(bag, tmp_path):
    for folder, package, texts in (("a", "other", {"Motor": "int8 x"}), ("b", "lab", MSG)):
        write(tmp_path / "src" / folder / "msg", texts)
        (tmp_path / "src" / folder / "package.xml").write_text(f"<name>{package}</name>")
    assert_read(bag, msg=tmp_path / "src")


def test_idl_with_includes_is_read_from_the_bag(bag):
    text = "".join(f"{'=' * 80}\nIDL: lab/msg/{name}\n{each}" for name, each in IDL.items())
    execute(
        bag, "INSERT INTO message_definitions VALUES (1, 'lab/msg/Rig', 'ros2idl', ?, '')", [text]
    )
    assert_read(bag)


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        (None, "no definition of lab/msg/Rig.*--msg PATH, or source"),
        ({"Rig": MSG["Rig"]}, "no definition of lab/msg/Motor"),
        (MSG | {"Motor": "float64 x\nfloat64 u\nfloat64 more"}, "do not fit the definition"),
        (MSG | {"Motor": "float64"}, "Motor.msg is no valid definition"),
        ({}, "holds no .msg or .idl file"),
    ],
)
def test_what_is_missing_is_named(texts, cause, bag, tmp_path):
    if texts is not None:
        write(tmp_path / "lab/msg", texts)
    for flags in (FLAGS, {"state": "/rig:motor.x", "input": "/rig"}):
        with pytest.raises(NysKoopError, match=cause):
            read(bag, **flags, msg=None if texts is None else tmp_path / "lab")


def test_the_flag_takes_several_files_before_the_bag(bag, nys_koop, tmp_path):
    files = write(tmp_path / "loose", MSG)
    assert "/rig:motor.x  20 samples" in nys_koop("inspect", "--msg", *files, bag).stdout
