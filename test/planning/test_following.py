import copy

import numpy as np
import pytest
from systems import Joint, joint_controller

from nys_koop_lqr_ros import NysKoopError

TORQUE, SERVO = {"latency": 2.0, "servo": False}, {"latency": 6.0, "servo": True, "speeds": False}
TIMES = np.arange(400) * 0.01
ANGLES = np.sin(1.2 * TIMES) ** 4
PATH = np.c_[ANGLES, np.gradient(ANGLES, 0.01)]


def controller_for(options=TORQUE, design="auto"):
    return copy.deepcopy(joint_controller(design=design, **options))


@pytest.mark.parametrize(
    ("options", "design", "bound"),
    [
        (TORQUE, "auto", 1e-3),
        (SERVO, "auto", 2e-3),
        (TORQUE, "lqr", 5e-3),
        (TORQUE, "refined", 5e-3),
    ],
)
def test_every_law_follows_a_path_and_then_holds_its_end(options, design, bound):
    controller, joint = controller_for(options, design), Joint(**options)
    controller.follow(TIMES, PATH[:, joint.measured])
    assert controller.moving and controller.reference == pytest.approx(PATH[-1, joint.measured])
    states, _ = joint.run(controller, 0.0, 500)
    assert np.sqrt(np.mean((states[:350, 0] - ANGLES[:350]) ** 2)) < bound
    assert not controller.moving and np.array_equal(controller.target, controller.reference)


def test_time_starts_at_the_next_command_and_runs_by_elapsed():
    controller, seen = controller_for(SERVO), []
    controller.follow([0, 1], [0, 0.5])
    for elapsed in (5.0, None, 0.095):
        controller.command([0.0], elapsed)
        seen.append(controller.target[0])
        with pytest.raises(NysKoopError):
            controller.command([np.nan])
    assert seen == pytest.approx([0, 0.005, 0.0525])
    controller.set_reference([0.2])
    assert not controller.moving and controller.target == 0.2


def test_a_path_beyond_the_limits_is_followed_within_them():
    controller = controller_for()
    controller.tighten(-4.0, 3.0)
    controller.follow(TIMES, 1.2 * PATH)
    states, inputs = Joint(**TORQUE).run(controller, 0.0, 400)
    assert inputs.max() == 3 and np.abs(states[:, 0] - 1.2 * ANGLES).max() < 0.3


@pytest.mark.parametrize("start", [[-0.8, 0.0], [0.0, -0.5]])
def test_a_move_keeps_to_its_speed_also_when_it_turns_round(start):
    controller, targets = controller_for(), []
    controller.aim(controller.prepare_move(start, [0.8, 0], 0.5))
    while controller.moving:
        controller.command(controller.target)
        targets.append(controller.target)
    assert 0.45 < np.abs(targets)[:, 1].max() < 0.52 and targets[-1].tolist() == [0.8, 0]


@pytest.mark.parametrize(
    ("times", "states", "message"),
    [
        ([0, 1], [[0, 0]], "shape"),
        ([], np.zeros((0, 2)), "shape"),
        ([1, 1], np.zeros((2, 2)), "must rise"),
        ([0, 1], [[0, 0], [np.nan, 0]], "finite"),
        ([0, 1e9], np.zeros((2, 2)), "in parts"),
        ([0, 1], [[0, 0], [1e6, 0]], "no way"),
    ],
)
def test_a_bad_path_is_named_and_the_target_stays(times, states, message):
    controller = controller_for()
    with pytest.raises(NysKoopError, match=message):
        controller.follow(times, states)
    assert not controller.moving and not controller.reference.any()
