"""The parts of the LeRobot plugin that need no LeRobot."""

import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType, SimpleNamespace

import numpy as np
import pytest

from nys_koop_lqr_ros import Compensator, load

# The plugin's __init__ imports LeRobot, so its modules are loaded under a package of another name.
PLUGIN = Path(__file__).parents[2] / "plugins" / "lerobot" / "lerobot_robot_nys_koop"
sys.modules["lerobot_plugin"] = ModuleType("lerobot_plugin")
sys.modules["lerobot_plugin"].__path__ = [str(PLUGIN)]
joints = import_module("lerobot_plugin.joints")
Correction = import_module("lerobot_plugin.correction").Correction

ELBOW = joints.Joint("elbow.pos", limit=60.0)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "calibration" / "arm.npz"


def follow(correction, seconds, rate=30, amplitude=40.0, cap=np.inf):
    """Drive a joint that lags by 0.1 s. Return its errors, its commands and the answers."""
    pose, rows = 0.0, []
    for now in np.arange(0, seconds, 1 / rate):
        action = {"elbow.pos": amplitude * np.sin(1.5 * now), "gripper.pos": now}
        command = correction.command({"elbow.pos": pose}, action, now)
        goal = np.clip(command["elbow.pos"], pose - cap, pose + cap)
        answer = correction.confirm(action, command, command | {"elbow.pos": goal})
        assert command["gripper.pos"] == answer["gripper.pos"] == now
        rows.append((action["elbow.pos"], pose, command["elbow.pos"], answer["elbow.pos"]))
        pose = goal + (pose - goal) * np.exp(-10 / rate)
    return SimpleNamespace(
        **dict(zip(("wanted", "pose", "sent", "answer"), np.transpose(rows), strict=True))
    )


def late_error(run):
    return np.abs(run.pose - run.wanted)[len(run.pose) // 2 :].max()


def teach(path):
    correction = Correction([ELBOW], 10.0, path)
    follow(correction, 20, rate=60)
    correction.save()


def follower(mode="degrees", low=1024, drive_mode=0):
    modes = {"elbow": mode, "thumb": "range_0_100", "gripper": mode}
    calibration = SimpleNamespace(range_min=low, range_max=3072, drive_mode=drive_mode)
    bus = SimpleNamespace(
        motors={name: SimpleNamespace(model="", norm_mode=each) for name, each in modes.items()},
        calibration=dict.fromkeys(modes, calibration),
        resolution=lambda _: 4097,
    )
    features = ["elbow.pos", "thumb.pos", "gripper.pos", "x.vel"]
    return SimpleNamespace(
        bus=bus,
        action_features=features,
        observation_features=features,
        calibration_fpath=Path("arm.v2.json"),
        config=SimpleNamespace(use_degrees=mode == "degrees"),
    )


@pytest.mark.parametrize(("mode", "scale"), [("degrees", 1.0), ("range_m100_100", 0.9)])
def test_servos_count_in_degrees_and_grippers_are_left_out(mode, scale):
    assert joints.calibrated_joints(follower(mode)) == [joints.Joint("elbow.pos", scale, 90.0)]


def test_the_file_is_shared_only_where_positions_mean_the_same():
    def name(*args, **kwargs):
        return joints.learned_path(follower(*args, **kwargs)).name

    assert name().startswith("arm.v2.compensator-")
    assert name() == name("range_m100_100") != name(low=1000)
    assert name(drive_mode=1) != name("range_m100_100", drive_mode=1)


@pytest.mark.parametrize(("rate", "scale"), [(15, 1.0), (30, 1.8), (200, 1.0)])
def test_what_was_learned_serves_another_rate_and_unit(path, rate, scale):
    joint = joints.Joint("elbow.pos", scale, 60.0)
    alone = follow(Correction([joint], 0.0, path), 6, rate, 40 / scale)
    teach(path)
    run = follow(Correction([joint], 10.0, path), 6, rate, 40 / scale)
    assert late_error(run) < 0.3 * late_error(alone) and (run.answer == run.wanted).all()


def test_a_new_bound_replaces_the_saved_one(path):
    teach(path)
    run = follow(Correction([ELBOW], 2.0, path), 5)
    assert np.abs(run.sent - run.wanted).max() == pytest.approx(2.0, abs=0.01)


def test_no_correction_goes_beyond_a_limit_and_an_action_may(path):
    teach(path)
    run = follow(Correction([ELBOW], 10.0, path), 8, amplitude=62.0)
    assert (np.abs(run.sent) <= np.maximum(np.abs(run.wanted), 60) + 1e-9).all()
    assert np.abs(run.sent).max() > 61


def test_commands_that_the_follower_clamps_spoil_nothing(path):
    teach(path)
    correction = Correction([ELBOW], 10.0, path)
    before = late_error(follow(Correction([ELBOW], 10.0, path), 6))
    run = follow(correction, 60, cap=4.0)
    correction.save()
    held = np.abs(run.wanted - run.pose) > 4
    assert held.any() and np.abs(run.answer - run.pose)[held].max() == pytest.approx(4.0)
    assert late_error(follow(Correction([ELBOW], 10.0, path), 6)) < 1.5 * before


def test_an_action_is_passed_on_where_nothing_is_known_of_a_joint(path):
    correction = Correction([ELBOW, joints.Joint("wrist.pos")], 10.0, path)
    assert correction.command({}, {"elbow.pos": 3.0}, 0.0) == {"elbow.pos": 3.0}


@pytest.mark.parametrize("damage", ["cut", "empty", "other joints"])
def test_an_unusable_file_is_kept_aside(path, caplog, damage):
    path.parent.mkdir()
    Compensator(["knee.pos"], 0.1).save(path)
    content = path.read_bytes()[: {"cut": 999, "empty": 0}.get(damage)]
    path.write_bytes(content)
    teach(path)
    (aside,) = path.parent.glob("*.unusable-*")
    assert aside.read_bytes() == content and aside.name in caplog.text
    assert load(path).joints == ("elbow.pos",)


def test_what_cannot_be_saved_in_its_place_is_saved_elsewhere(path, caplog, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(path.parents[1]))
    path.parent.write_text("no folder")
    teach(path)
    (spare,) = path.parents[1].glob(f"*/{path.name}")
    assert str(spare) in caplog.text and load(spare).joints == ("elbow.pos",)
