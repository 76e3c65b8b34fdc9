"""What is made of a driver's parameters and periods, and the rules of the simulated driver."""

import numpy as np
import pytest
import yaml
from exciting import make_excitation

from nys_koop_lqr_ros.base.resources import config_file
from nys_koop_lqr_ros.planning.waypoints import Waypoints
from nys_koop_lqr_ros.plants import make_plant
from nys_koop_lqr_ros.plants.driver_rules import DriverRules
from nys_koop_lqr_ros.recording.log import Recording
from nys_koop_lqr_ros.runtime.driver import DriverSettings
from nys_koop_lqr_ros.runtime.parameters import build_settings
from nys_koop_lqr_ros.runtime.periods import uneven_steps
from nys_koop_lqr_ros.runtime.settings import ExciteSettings
from nys_koop_lqr_ros.runtime.trajectory_input import TrajectoryInput

JAZZY, HUMBLE = "interpolate_from_desired_state", "open_loop_control"


@pytest.mark.parametrize(
    ("values", "duration", "period", "words"),
    [
        ({JAZZY: True, "update_rate": 500}, None, None, ""),
        ({JAZZY: False, HUMBLE: False, "update_rate": 500}, None, None, f"{JAZZY} to true in its"),
        ({HUMBLE: False, "update_rate": 0}, None, 0.002, "cannot ramp"),
        ({HUMBLE: True, "update_rate": 100}, 0.01, None, "Leave command_duration out"),
        ({JAZZY: False, HUMBLE: True, "update_rate": 500}, None, None, ""),
        ({JAZZY: False, "update_rate": 100}, None, 0.002, ""),
        ({JAZZY: False, "update_rate": 500}, 0.0, None, ""),
        ({JAZZY: False, "update_rate": 100}, 0.01, None, "trails far behind"),
        ({}, 0.01, 0.002, ""),
    ],
)
def test_it_says_what_to_set_for_a_ramp(values, duration, period, words):
    trouble = DriverSettings("/arm", values).ramp_trouble(duration, 0.01, period)
    assert words in trouble and bool(words) == bool(trouble) and HUMBLE not in trouble


def test_humbles_ramps_stand_still_under_a_stream_and_so_are_not_used():
    names, reached = ["a/position", "a/velocity"], {}
    for duration in (0.0, 0.01):
        controller = TrajectoryInput(names[:1], names, from_last=True, waits=True)
        for pose in np.linspace(0, 1, 20):
            point = np.array([[[pose]], [[np.nan]], [[np.nan]]])
            controller.accept(Waypoints(("a",), np.array([duration]), point), False, 0)
            reached[duration] = controller.command(np.zeros(2), 0.01)[0]
    assert reached == pytest.approx({0.0: 1, 0.01: 0})
    assert not DriverSettings("/arm", {HUMBLE: True}).ramps


def test_other_joints_and_another_order_are_told_of():
    settings = DriverSettings("/arm", {"joints": ["a", "b"]})
    assert "refuses" in settings.joint_trouble(["a", "c"], by_name=True)
    assert "wrong joint" in settings.joint_trouble(["b", "a"], by_name=False)
    assert not settings.joint_trouble(["b", "a"], True) + settings.joint_trouble(
        ["u1", "u2"], False
    )


def test_jitter_is_not_taken_for_a_period_that_does_not_divide_dt():
    assert uneven_steps([0.00191, 0.00193, 0.00192, 0.00199, 0.0019], 0.01) is None
    assert uneven_steps([0.0199, 0.02, 0.0201], 0.05) == pytest.approx((0.04, 0.06))


def test_a_recording_bridges_a_few_missed_states_at_a_high_rate():
    recording = Recording(9, 0.002, ["x"], ["u"])
    for step in (0, 1, 4, 5, 30, 31):
        recording.add(np.array([step]), np.array([-step]), 0.002 * step)
    assert recording.episodes() == [range(6), range(6, 8)]
    assert recording.x[:6, 0].tolist() == [0, 1, 2, 3, 4, 5] and recording.u[3] == -1


def record(rules, plant, **changes):
    sections = yaml.safe_load(config_file("example_position_arm.yaml").read_text(encoding="utf-8"))
    shared, own = (sections[key]["ros__parameters"] for key in ("/**", "/**/koopman_excite"))
    settings = build_settings(ExciteSettings, shared | own | {"duration": 10} | changes)
    law = make_excitation(settings, settings.state_channels, settings.command_channels)
    law.begin(plant.state, plant.truth[:6])
    return np.array(
        [rules.step(law.command(plant.state, plant.dt, None)) for _ in range(law.steps)]
    )


def test_the_example_recording_is_gentle_and_keeps_the_drivers_rules():
    pytest.importorskip("mujoco")
    plant = make_plant("arm6", command="position", latency=3)
    home, rules = plant.reset()[:6], DriverRules(plant, 0.04, 7.5)
    X = record(rules, plant)
    assert not (rules.ignored or rules.stop)
    assert 0.15 < np.abs(X[:, :6] - home).max() < 0.3 and np.abs(X[:, 6:]).max() < 1

    rough = {"command_rate_limit": [], "command_acceleration_limit": [], "amplitude": 0.05}
    plant.reset()
    record(rules := DriverRules(plant, 0.04, 0), plant, **rough)
    assert rules.ignored > 100
    plant.reset()
    X = record(rules := DriverRules(plant, 0, 7.5), plant, **rough)
    assert "accelerated" in rules.stop and np.ptp(X[-300:, :6], axis=0).max() < 0.002
