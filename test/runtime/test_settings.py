"""Parameters: what they accept, what they refuse, and that the configs agree."""

import math
from dataclasses import replace
from pathlib import Path

import pytest
import yaml

from nys_koop_lqr_ros import NysKoopError, load
from nys_koop_lqr_ros.control.verdict import RobotTrial
from nys_koop_lqr_ros.data.angles import angle_channels
from nys_koop_lqr_ros.ros.isolation import on_loopback, private_environment
from nys_koop_lqr_ros.runtime.grippers import Grippers
from nys_koop_lqr_ros.runtime.parameters import build_settings
from nys_koop_lqr_ros.runtime.settings import ControllerSettings, ExciteSettings, LoopSettings
from nys_koop_lqr_ros.runtime.tracker import Tracker
from nys_koop_lqr_ros.training.pipeline import _resolved

ROOT = Path(__file__).resolve().parents[2]


def test_the_commented_config_holds_the_defaults():
    values = yaml.safe_load((ROOT / "config" / "controller.yaml").read_text(encoding="utf-8"))
    assert (
        build_settings(ControllerSettings, values["/**"]["ros__parameters"]) == ControllerSettings()
    )


@pytest.mark.parametrize("name", ["example_position_arm", "example_arm", "example_diff_drive"])
def test_the_examples_hold_valid_parameters_for_both_nodes(name):
    sections = yaml.safe_load((ROOT / "config" / f"{name}.yaml").read_text(encoding="utf-8"))
    for node, kind in (("controller", ControllerSettings), ("excite", ExciteSettings)):
        shared, own = (sections[key]["ros__parameters"] for key in ("/**", f"/**/koopman_{node}"))
        assert build_settings(kind, shared | own).command_max


def test_whole_numbers_single_values_and_empty_lists_are_taken():
    given = {
        "state_timeout": 1,
        "command_min": -2,
        "command_max": [1, math.inf],
        "cpu_affinity": None,
    }
    settings = build_settings(ControllerSettings, given | {"state_channels": []})
    assert settings == ControllerSettings(
        state_timeout=1.0, command_min=(-2.0,), command_max=(1.0, math.inf)
    )


@pytest.mark.parametrize(
    "values",
    [
        {"state_timeout": -1},
        {"state_timeout": math.nan},
        {"state_timeout": True},
        {"state_timeout": "soon"},
        {"state_timeout": 0.001},
        {"autostart": "yes"},
        {"on_fault": "panic"},
        {"on_fault": "constant"},
        {"fault_command": [5.0], "on_fault": "constant"},
        {"fault_command": [math.inf]},
        {"command_min": [0.1, 0.2]},
        {"command_min": [0.5], "command_max": [0.2]},
        {"command_min": [3.0]},
        {"command_min": [0.1], "incremental": True},
        {"command_max": [math.nan]},
        {"command_rate_limit": 0},
        {"state_channels": [1, 2]},
        {"realtime_priority": 100},
        {"state_min": [0.0, 0.0, 0.0]},
        {"state_min": 1, "state_max": 0},
        {"command_interface": "position", "incremental": True},
        {"move_speed": 0},
        {"move_speed": 1, "move": "step"},
        {"model": ""},
        {"model": "/"},
    ],
    ids=str,
)
def test_a_bad_value_is_refused_by_name(limited, values):
    with pytest.raises(NysKoopError, match=next(iter(values))):
        Tracker(build_settings(ControllerSettings, {"model": str(limited)} | values))


@pytest.fixture(scope="module")
def limited(make_model):
    return make_model(input_limit=1.0)


def test_a_failed_model_runs_only_on_request_and_with_a_warning(make_model):
    setup = Tracker(
        ControllerSettings(model=str(make_model(verdict="failed")), allow_failed_model=True)
    ).setup
    assert "failed its design check" in setup.warnings[0]


def test_a_controller_that_failed_on_the_robot_is_refused_in_the_trials_words(limited, tmp_path):
    controller, trial = load(limited), RobotTrial("Under this controller the robot swung.")
    controller.check = replace(controller.check, verdict="failed", on_robot=trial)
    controller.save(tmp_path / "tried.npz")
    with pytest.raises(NysKoopError, match=r"tried on the robot\. Under this controller"):
        Tracker(ControllerSettings(model=str(tmp_path / "tried.npz")))


def test_zero_outside_the_limits_becomes_the_nearest_command(limited):
    setup = Tracker(ControllerSettings(model=str(limited), command_min=(0.25,))).setup
    assert setup.policy.safe.tolist() == [0.25] and "Zero is outside" in setup.warnings[0]


def test_a_strict_node_refuses_a_reference_that_was_not_designed_for(limited):
    setup = Tracker(ControllerSettings(model=str(limited), strict_reference=True)).setup
    assert setup.points.vet(setup.controller.reference) == []
    with pytest.raises(NysKoopError, match="designed range"):
        setup.points.vet(setup.controller.reference + 0.3)


@pytest.mark.parametrize(
    "values",
    [
        {"workspace_min": ()},
        {"gripper_start": ()},
        {"gripper_start": (0.0, 0.0, 2.0)},
        {"gripper_points": (2,), "gripper_start": ()},
        {"gripper_orientation": (0.0, 0.0, 0.0, 0.0)},
    ],
    ids=str,
)
def test_grippers_need_a_start_inside_a_workspace(values):
    good = {"workspace_min": (0, 0, 0), "workspace_max": (1, 1, 1), "gripper_start": (0, 0, 1)}
    with pytest.raises(NysKoopError, match=next(iter(values))):
        Grippers(LoopSettings(**good | values), inputs=3, states=6)


def test_angles_are_found_by_name_ending_or_wildcard():
    names = ["pose.pose.orientation.yaw", "a/position", "a/velocity", "b/position", "data[0]"]
    assert angle_channels(["yaw", "*/position", "data[0]"], names).tolist() == [0, 1, 3, 4]
    with pytest.raises(NysKoopError, match="unwrap_channels"):
        angle_channels(["aw"], names)


@pytest.mark.parametrize(
    ("typed", "names"),
    [
        ("angle", ["angle [rad]", "angle rate (rad/s)"]),
        ("q[*]", ["q[0]", "qd[0]", "q[1]"]),
        ("q", ["q[0]", "qd[0]", "q[1]"]),
        ("Yaw_Angle", ["speed", "yaw angle (rad)"]),
        ("a/position", ["/joint_states:a/velocity", "/joint_states:a/position"]),
        ("j?", ["j1", "j22", "j3"]),
    ],
)
def test_an_old_files_unwrap_means_the_channels_that_training_unwrapped(typed, names):
    assert [names[i] for i in angle_channels([typed], names)] == [*_resolved((typed,), names)]


def test_simulations_drop_every_setting_that_reaches_the_network(monkeypatch):
    wide = {"ROS_STATIC_PEERS": "robot", "ROS_DISCOVERY_SERVER": "robot", "ROS_LOCALHOST_ONLY": "0"}
    assert on_loopback(wide) == {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
    assert on_loopback(wide | {"ROS_DISTRO": "humble"})["ROS_LOCALHOST_ONLY"] == "1"
    monkeypatch.setenv("ROS_DOMAIN_ID", "7")
    assert not {"0", "7"} & {private_environment()["ROS_DOMAIN_ID"] for _ in range(1000)}
