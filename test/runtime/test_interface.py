"""Telling what a model's commands are."""

import numpy as np
import pytest
from played_node import turn
from small_robots import link, save_controller, servo

from nys_koop_lqr_ros.planning.resting import nearest_rest
from nys_koop_lqr_ros.runtime.settings import ControllerSettings
from nys_koop_lqr_ros.runtime.states import Reading
from nys_koop_lqr_ros.runtime.tracker import Tracker


def half_gain(x, u):
    return servo(x, u / 2 + 0.75)


@pytest.mark.parametrize(
    ("step", "state", "command", "parameters", "kind"),
    [
        (servo, "/joint_states:a/position", "/commands:data[0]", {}, "position"),
        (servo, "a", "u", {}, "position"),
        (servo, "pos [rad]", "u", {"state_type": "array"}, "position"),
        (servo, "a/velocity", "u", {}, "velocity"),
        (servo, "twist.twist.linear.x", "u", {"state_type": "odometry"}, "velocity"),
        (servo, "x", "u", {"state_type": "array"}, "unclear"),
        (servo, "x", "u", {"state_type": "array", "command_interface": "position"}, "position"),
        (servo, "a/position", "a/effort", {}, "effort"),
        (servo, "a/position", "torque_1 (N m)", {}, "effort"),
        (servo, "a/position", "u", {"command_type": "joint_state"}, "effort"),
        (servo, "a/position", "linear.x", {"command_type": "twist"}, "velocity"),
        (servo, "a/position", "u", {"incremental": True}, "displacement"),
        (half_gain, "a/position", "u", {}, "unclear"),
        (half_gain, "a/position", "a/position_", {}, "position"),
    ],
)
def test_names_decide_and_then_the_model(tmp_path, step, state, command, parameters, kind):
    path = save_controller(tmp_path / "m.npz", step, [state], [command], 1.5, 0.5, reference=1.5)
    setup = Tracker(ControllerSettings(model=str(path), **parameters)).setup
    assert setup.policy.interface.kinds == (kind,)
    assert setup.policy.held.tolist() == [kind == "position"]
    assert any("Zero is far" in each for each in setup.warnings) == (kind == "unclear")
    if kind == "position" and step is servo:
        assert setup.policy.interface.measured.tolist() == [0]


@pytest.mark.parametrize("interface", ["auto", "position"])
def test_a_guess_is_called_one_at_the_start_and_in_the_faults_that_rest_on_it(tmp_path, interface):
    path = save_controller(tmp_path / "m.npz", link, ["x1", "x2"], ["u"])
    for pose, cause in ((0.9, "would be a jump"), (0.1, "no valid state")):
        told = {"command_interface": interface, "command_min": (-0.3,), "command_max": (0.3,)}
        tracker = Tracker(ControllerSettings(model=str(path), **told))
        tracker.supervisor.activate()
        turn(tracker, [Reading(np.array([pose, 0.0]))], 0.0)
        for now in np.arange(0.01, 0.3, 0.01):
            turn(tracker, [], now)
        assert cause in tracker.supervisor.fault
        for said in (tracker.supervisor.fault, " ".join(tracker.setup.warnings)):
            assert ("guess" in said and "command_interface" in said) == (interface == "auto")


def test_the_model_finds_a_pose_at_rest_where_names_do_not(tmp_path):
    path = save_controller(tmp_path / "m.npz", link, ["x1", "x2"], ["u"])
    model = Tracker(ControllerSettings(model=str(path))).setup.model
    rest = nearest_rest(model, np.array([0.6, 2.0]), ["unclear"] * 2)
    assert rest == pytest.approx([0.6, 0], abs=0.02)
