import copy

import numpy as np
import pytest
import systems
from hypothesis import given, settings
from hypothesis import strategies as st
from systems import Valve, valve_controller

from nys_koop_lqr_ros import NysKoopError, design_lqr, evaluate, load
from nys_koop_lqr_ros.models.input_map import KNOTS, LAGGED, InputMap, effect_of, send


def drawn_map(seed, lag):
    knots = np.cumsum(np.random.default_rng(seed).uniform(0.01, 1, (2, KNOTS, 2)), axis=1) - 8
    knots[1, :, 1] = knots[0, :, 1]
    return InputMap(*knots, lag)


def run(controller, start, target, steps=300):
    valve, rows = Valve(), []
    controller.set_reference([target])
    controller.reset([0.0])
    x = valve.reset(start)
    for _ in range(steps):
        rows.append([valve.x, *(u := controller.command(x))])
        x = valve.step(u)
    return np.array(rows).T


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(0, 99), st.sampled_from([0.0, 0.3, 0.9]))
def test_a_map_inverts_and_its_compiled_form_agrees(seed, lag):
    curves, commands = drawn_map(seed, lag), np.random.default_rng(seed).uniform(-12, 12, (30, 2))
    np.testing.assert_allclose(curves.command(curves.effect(commands)), commands, atol=1e-9)
    table, effects = curves.rows(2), np.empty(commands.shape)
    table[LAGGED] = commands[0]
    for t, i in np.ndindex(*commands.shape):
        effects[t, i] = effect_of(table, i, commands[t, i])
        send(table, i, commands[t, i])
    np.testing.assert_allclose(effects, curves.along(commands), atol=1e-9)
    np.testing.assert_allclose(effects[:, 1], commands[:, 1], atol=1e-9)


def test_the_curve_and_the_lag_of_a_valve_are_found():
    curves, commands = valve_controller().model.input_map, np.linspace(-0.8, 0.8, 50)
    assert np.corrcoef(curves.effect(commands[:, None])[:, 0], Valve.flow(commands))[0, 1] > 0.999
    assert curves.lag == pytest.approx(0.6, abs=0.1)
    assert evaluate(valve_controller(), Valve().record()).dynamics_error < 0.05


def test_a_torque_whose_effect_depends_on_the_pose_gets_no_map():
    assert not systems.joint_model(latency=2.0, servo=False)[0].input_map


def test_a_valve_comes_to_rest_and_its_command_does_not_leap_the_dead_zone():
    controller = copy.deepcopy(valve_controller())
    x, u = run(controller, -0.3, 0.2)
    assert controller.check.verdict == "passed" and np.abs(x[-100:] - 0.2).max() < 0.002
    assert np.abs(np.diff(u[-100:])).max() < 0.25 and np.abs(u).max() <= 1
    assert abs(controller.holding_input[0]) < 0.27


def test_limits_are_kept_in_commands_and_not_in_effects():
    controller = copy.deepcopy(valve_controller())
    controller.tighten(lower=-0.5, upper=0.6, rate_limit=4)
    x, u = run(controller, -0.3, 0.2)
    assert u.max() == 0.6 and u.min() >= -0.5 and np.abs(np.diff(u)).max() <= 0.08 + 1e-12
    assert np.abs(x[-50:] - 0.2).max() < 0.02


def test_a_slow_path_is_planned_through_the_dead_zone():
    controller, valve, times = copy.deepcopy(valve_controller()), Valve(), np.arange(0, 8, 0.02)
    path, errors = 0.1 * (1 - np.cos(1.5 * times)), []
    controller.reset([0.0])
    controller.follow(times, path)
    x = valve.reset(0.0)
    for wanted in path[:-25]:
        errors.append(valve.x - wanted)
        x = valve.step(controller.command(x))
    assert np.sqrt(np.mean(np.square(errors))) < 0.002


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_papers_design_gets_no_map_and_takes_one_that_a_model_has():
    assert not valve_controller(design="lqr", delays=1).model.input_map
    x, _ = run(design_lqr(valve_controller().model, q=20, input_limit=1), -0.3, 0.2)
    assert abs(x[-1] - 0.2) < 0.05


def test_a_saved_map_gives_the_same_commands_and_a_falling_one_is_refused(tmp_path):
    valve_controller().save(path := tmp_path / "model.npz")
    np.testing.assert_array_equal(
        run(load(path), 0, 0.2), run(copy.copy(valve_controller()), 0, 0.2)
    )
    arrays = dict(np.load(path))
    arrays["input_map"][1] *= -1
    np.savez(path, **arrays)
    with pytest.raises(NysKoopError, match="input_map must rise"):
        load(path)
