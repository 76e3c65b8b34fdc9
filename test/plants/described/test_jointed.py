"""Robots that are measured at their joints."""

import numpy as np
import pytest
from describing import INERTIAL, LIMIT, MOTORS, ROD, TWO_LINKS, keep, link, mjcf, plant_of, urdf

from nys_koop_lqr_ros import NysKoopError
from nys_koop_lqr_ros.plants import make_plant
from nys_koop_lqr_ros.plants.described import robot

WHEEL = (
    '<mujoco><worldbody><body><joint name="a"/><inertial pos="0 0 0" mass="1" diaginertia="2 2 2"/>'
    '</body></worldbody><actuator><motor joint="a" gear="5" ctrlrange="-2 2"/></actuator></mujoco>'
)
SERVOS = '<position joint="b" kp="80" kv="4" gear="2"/><position joint="a" kp="300" kv="30"/>'
CART = (
    '<mujoco><worldbody><body><joint name="cart" type="slide" axis="1 0 0"/><geom size="0.06"/>'
    f'<body><joint name="pole" axis="0 1 0"/>{ROD.replace("-0.3", "0.8")}</body></body></worldbody>'
    '<actuator><motor joint="cart" ctrlrange="-40 40"/></actuator></mujoco>'
)


@pytest.mark.parametrize("latency", [0, 0.25, 1, 2.63])
def test_a_torque_acts_after_exactly_the_latency_and_within_its_limit(tmp_path, latency):
    plant = plant_of(tmp_path, WHEEL, latency=latency)
    speeds = [plant.step([99])[1] for _ in range(5)]
    assert speeds == pytest.approx(10 / 2 * 0.01 * np.maximum(np.arange(1, 6) - latency, 0))


def test_friction_armature_and_payload_have_their_units(tmp_path):
    plant = plant_of(tmp_path, WHEEL, friction=1, armature=2, dt=0.005)
    assert keep(plant, [9], 1)[1] == pytest.approx((9 - 1) / (2 + 2), rel=0.01)
    level = np.array([np.pi / 2, 0, 0, 0])
    bare, loaded = (plant_of(tmp_path, TWO_LINKS, payload=m).holding_command(level) for m in (0, 1))
    assert loaded - bare == pytest.approx([9.81 * 0.5, 9.81 * 0.2])


def test_noise_is_in_the_measurements_only_and_repeats(tmp_path):
    plant = plant_of(tmp_path, TWO_LINKS, noise=(0.001, 0.1))
    first, again = (plant.replay(None, np.zeros((400, 2))).states for _ in range(2))
    assert first.std(axis=0) == pytest.approx([0.001, 0.001, 0.1, 0.1], rel=0.15)
    assert (first == again).all() and not plant.truth.any()


@pytest.mark.parametrize("command", ["auto", "torque", "position"])
@pytest.mark.parametrize("text", [TWO_LINKS, mjcf(MOTORS), mjcf(SERVOS)], ids=["urdf", "m", "s"])
def test_the_holding_command_holds_a_pose_under_either_command(tmp_path, text, command):
    plant, pose = plant_of(tmp_path, text, command=command, latency=1.5), [0.6, -0.3, 0, 0]
    positions = command == "position" or (command == "auto" and "kp" in text)
    assert plant.input_names[0] == ("/commands:a/position" if positions else "a/effort")
    holding = plant.holding_command(plant.reset(pose))
    assert keep(plant, holding, 0.3) == pytest.approx(pose, abs=1e-6)
    if positions:
        plant.reset()
        assert holding == pytest.approx(pose[:2], abs=0.02)
        assert keep(plant, holding, 1.5) == pytest.approx(pose, abs=1e-3)


def test_a_saturated_servo_on_a_light_joint_does_not_chatter(tmp_path):
    servo = '<position joint="a" kp="800" kv="80" forcerange="-20 20"/>'
    text = WHEEL.replace("2 2 2", "1e-3 1e-3 1e-3").split("<motor")[0]
    plant = plant_of(tmp_path, f"{text}{servo}</actuator></mujoco>")
    assert keep(plant, [0.3], 1.5) == pytest.approx([0.3, 0], abs=1e-4)


def test_a_mimic_joint_follows_and_its_leader_bears_its_weight(tmp_path):
    mimic = f'{LIMIT}<mimic joint="a" multiplier="-1"/>'
    parts = link("a", "base"), link("b", "a", joint=mimic), link("tool", "b", "fixed")
    plant = plant_of(tmp_path, urdf(*parts))
    assert (plant.state_names, plant.input_names) == (("a/position", "a/velocity"), ("a/effort",))
    holding = plant.holding_command(plant.reset([0.5, 0]))
    assert holding == pytest.approx([9.81 * np.sin(0.5) * (0.2 + 2 * 0.3)])
    assert keep(plant, holding, 0.5) == pytest.approx([0.5, 0], abs=2e-3)


def test_a_gripper_is_held_still_unless_its_joint_is_named(tmp_path):
    light = INERTIAL.replace("0.01", "1e-4").replace("-0.2", "0")
    rubbing = f'{LIMIT}<dynamics damping="1" friction="1"/>'
    hand = link("finger", "b", inside=light), link("pad", "finger", inside=light)
    text = urdf(
        link("a", "base", joint=rubbing), link("b", "a", inside=light, joint=rubbing), *hand
    )
    plant = plant_of(tmp_path, text)
    assert plant.input_names == ("a/effort", "b/effort") and "finger, pad" in plant.notes[0]
    pose = plant.reset([0.5, 0.4, 0, 0])
    assert keep(plant, plant.holding_command(pose), 1) == pytest.approx(pose, abs=1e-5)
    assert plant_of(tmp_path, text, joints=["finger"]).input_names == ("finger/effort",)


def test_a_tool_on_a_fixed_tendon_leaves_an_arm_of_servos(tmp_path):
    tendon = '<tendon><fixed name="t"><joint joint="c" coef="1"/></fixed></tendon>'
    tool = f'<body><joint name="c"/>{ROD}</body><body><joint name="coupler"/>{ROD}</body>'
    text = mjcf(f'<position tendon="t"/>{SERVOS}', tool, tendon)
    plant = plant_of(tmp_path, text.replace("<body pos", '<body name="gripper_link" pos'))
    assert len(plant.state_names) == 4
    assert plant.input_names == ("/commands:a/position", "/commands:b/position")


def test_named_joints_hold_a_floating_base_still(tmp_path):
    floating = plant_of(tmp_path, mjcf(MOTORS, base="<freejoint/>"), joints="a,b")
    fixed = plant_of(tmp_path, mjcf(MOTORS))
    assert keep(floating, [2, 1], 0.5) == pytest.approx(keep(fixed, [2, 1], 0.5), abs=1e-5)


def test_an_effort_of_zero_is_a_passive_joint_unless_all_have_it(tmp_path):
    one = plant_of(tmp_path, TWO_LINKS.replace('effort="20"', 'effort="0"', 1))
    assert (len(one.state_names), one.input_names) == (4, ("b/effort",))
    both = plant_of(tmp_path, TWO_LINKS.replace('effort="20"', 'effort="0"'))
    assert len(both.input_names) == 2 and "no effort limits" in both.notes[0]


def test_a_joint_with_no_command_interface_is_passive(tmp_path):
    listed = '<joint name="a"><command_interface name="effort"/></joint><joint name="b"/>'
    text = TWO_LINKS.replace("</robot>", f"<ros2_control>{listed}</ros2_control></robot>")
    assert plant_of(tmp_path, text).input_names == ("a/effort",)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (TWO_LINKS, {"latency": 1.5, "noise": (1e-4, 5e-3), "friction": 0.1}),
        (TWO_LINKS.replace('upper="2"', 'upper="0"'), {"command": "position"}),
        (CART, {"latency": 2.5, "noise": 1e-4}),
    ],
    ids=["torques", "positions", "balanced"],
)
def test_a_recording_covers_the_references_and_stays_near_them(tmp_path, text, options):
    plant = plant_of(tmp_path, text, **options)
    (run,), (low, high) = plant.collect(1), plant.task.references
    moved, width = high > low, (high - low).max()
    assert run.steps * run.dt == robot.EPISODE
    assert (np.ptp(run.states, axis=0)[moved] > 0.8 * (high - low)[moved]).all()
    assert np.abs(run.states - plant.task.start)[:, :2].max() < 0.9 * width
    # The excitation is what the state does not explain.
    regressors = np.c_[run.states[:-1], np.ones(run.steps)]
    unexplained = np.sqrt(np.linalg.lstsq(regressors, run.inputs, rcond=None)[1] / run.steps)
    assert (unexplained > 0.02 * run.inputs.std(axis=0)).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"latency": -1}, "latency must be from 0"),
        ({"dt": 0}, "dt must be from"),
        ({"noise": [1, 2, 3]}, "one value, or 4"),
        ({"friction": -1}, "friction cannot be negative"),
        ({"command": "velocity"}, "auto, torque, position"),
        ({"joints": ["c"]}, "Choose one of: a, b"),
        ({"mesh": 4}, "does not take these options: mesh"),
    ],
)
def test_a_bad_option_is_refused(tmp_path, options, message):
    with pytest.raises(NysKoopError, match=message):
        plant_of(tmp_path, TWO_LINKS, **options)


def test_a_hold_that_loses_the_robot_says_so(tmp_path):
    plant = plant_of(tmp_path, CART.replace("-40 40", "-0.1 0.1"))
    with pytest.raises(NysKoopError, match="The hold lost"):
        plant.collect(1)


def test_a_pd_law_takes_the_shipped_arm_to_its_target():
    plant = make_plant("arm6")
    task, x = plant.task, plant.state
    kp, kd = np.array([300, 300, 200, 40, 40, 40]), np.array([25, 25, 15, 2, 2, 2])
    for _ in range(task.steps):
        x = plant.step(task.holding + kp * (task.target - x)[:6] - kd * x[6:])
    assert plant.truth == pytest.approx(task.target, abs=0.005)
