"""Each law in C, held to Python in closed loop."""

import copy
from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest
from c_library import GOLDEN, needs_compiler, open_law
from small_robots import DT, LaggingArm, link
from systems import Valve, valve_controller

from nys_koop_lqr_ros import Controller, load

pytestmark = needs_compiler
ARMS = "lqr", "refined", "scheduled", "smooth", "mpc"
TARGET = np.array([0.5, -0.4, 0, 0])


def aimed(name, reference=TARGET):
    controller = load(GOLDEN / f"{name}.npz")
    controller.set_reference(reference)
    return controller


def agree(controller, law, plants, x, periods):
    """Close a loop around each, and return C's last state and its healths."""
    ours, theirs, healths = x, x, []
    for elapsed in periods:
        u, expected = law.answer("step", ours, elapsed), controller.command(theirs, elapsed)
        np.testing.assert_allclose(u, expected, rtol=0, atol=1e-9)
        assert law.health == controller.health
        ours, theirs = plants[0](ours, u), plants[1](theirs, expected)
        healths.append(law.health)
    return ours, [health for health, _ in groupby(healths)]


def arms(pose=(0.0, 0.0)):
    return [lambda _, u, arm=arm: arm.step(u) for arm in (LaggingArm(pose), LaggingArm(pose))]


@pytest.mark.parametrize("name", ARMS)
def test_an_arm_before_and_after_a_reset(name, tmp_path):
    controller = aimed(name)
    law = open_law(controller, tmp_path)
    x, healths = agree(controller, law, arms(), np.zeros(4), [DT] * 300)
    np.testing.assert_allclose(x, TARGET, atol=0.02)
    assert healths == ["ok"]
    for last in ([0.1, 0.2], None):
        controller.reset(last)
        law.reset(last)
        uneven = DT * np.random.default_rng(0).uniform(0.8, 1.2, 100)
        agree(controller, law, arms((0.1, 0.2)), np.array([0.1, 0.2, 0, 0]), uneven)


@pytest.mark.parametrize("name", ["link", "link_lqr"])
def test_a_link_under_torques(name, tmp_path):
    controller = aimed(name, [0.4, 0])
    x, _ = agree(controller, open_law(controller, tmp_path), [link] * 2, np.zeros(2), [DT] * 400)
    np.testing.assert_allclose(x, [0.4, 0], atol=0.01)


def test_an_input_map(tmp_path):
    controller, valves = copy.deepcopy(valve_controller()), (Valve(), Valve())
    assert controller.model.input_map
    (x, _), plants = [v.reset(0.3) for v in valves], [lambda _, u, v=v: v.step(u) for v in valves]
    x, _ = agree(controller, open_law(controller, tmp_path), plants, x, [Valve.dt] * 100)
    assert x == pytest.approx(controller.reference, abs=0.01)


def test_a_search_for_other_plans_at_the_limits(tmp_path):
    plain = load(GOLDEN / "mpc.npz")
    controller = Controller(plain.model, replace(plain.law, challengers=1))
    controller.tighten(-0.55, 0.55)
    controller.set_reference(TARGET)
    x, _ = agree(controller, open_law(controller, tmp_path), arms(), np.zeros(4), [DT] * 150)
    np.testing.assert_allclose(x, TARGET, atol=0.02)


def test_the_monitor_finds_a_loop_that_is_off_its_period(tmp_path):
    controller = aimed("scheduled")
    law = open_law(controller, tmp_path)
    assert agree(controller, law, arms(), np.zeros(4), [3 * DT] * 50)[1] == ["ok", "off_target"]


def test_a_blocked_arm_is_held_once_free_until_a_reset(tmp_path):
    controller, arm = aimed("scheduled"), LaggingArm()
    law, healths = open_law(controller, tmp_path), []
    for step in range(900):
        u = law.answer("command", arm.x)
        controller.core.update(arm.x, DT)  # with no planner, as in C
        np.testing.assert_allclose(u, controller.core.command, rtol=0, atol=1e-9)
        healths.append(law.health)
        arm.x = np.append(arm.x[:2], [0, 0]) if 8 <= step < 500 else arm.step(u)
    assert [health for health, _ in groupby(healths)][-2:] == ["blocked", "off_target"]
    assert np.abs(arm.x - TARGET).max() > 0.1
    law.reset(u)
    for _ in range(300):
        arm.step(law.answer("command", arm.x))
    assert law.health == "ok"
    np.testing.assert_allclose(arm.x, TARGET, atol=1e-3)


@pytest.mark.parametrize("name", ["refined", "mpc"])
def test_bad_arguments_are_refused_and_leave_no_trace(name, tmp_path):
    controller = aimed(name)
    law = open_law(controller, tmp_path)
    law.reset([np.nan, 0])
    law.u[:] = 7
    for x, elapsed in [(np.nan, DT), (np.inf, DT), (1e200, DT), (0, -1), (0, np.nan), (0, np.inf)]:
        assert law.answer("step", [x, 0, 0, 0], elapsed).tolist() == [7, 7]
        assert law.health == "refused"
    agree(controller, law, arms(), np.zeros(4), [DT] * 20)


def test_a_law_tells_its_channels_and_its_period(tmp_path):
    law = open_law(aimed("lqr"), tmp_path)
    assert (law.states(), law.inputs(), law.period()) == (4, 2, DT)
    assert [law.state_name(j) for j in range(-1, 5)] == [None, *LaggingArm.states, None]
    assert [law.input_name(i) for i in range(-1, 3)] == [None, *LaggingArm.inputs, None]
