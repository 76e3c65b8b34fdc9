"""Logs of ordinary work, given with no task: what is suggested, designed for and warned of."""

import logging
import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import systems

from nys_koop_lqr_ros import Controller, Trajectory, check, design_lqr, identify, train
from nys_koop_lqr_ros.control.verdict import DesignCheck
from nys_koop_lqr_ros.solvers.holding import find_hold
from nys_koop_lqr_ros.training.caveats import expectation_warnings
from nys_koop_lqr_ros.training.designing import problem_arguments
from nys_koop_lqr_ros.training.suggestions import suggest, top_speeds

NAMES = {"state_names": ("a/position", "b/position", "grip/position")}
STATIONS = np.array([[20.0, 95, 2], [50, 60, 2], [55, 50, 30], [30, 75, 30], [25, 80, 2]])
QUICK = {"landmarks": 0, "tune": "none", "design": "scheduled"}


def servos(x, u):
    """In degrees. They sag, one drags the next along, and they ignore a small error."""
    error = u - x - 0.03 * (np.roll(x, 1) - 40)
    return x + 0.3 * (error - np.clip(error, -0.1, 0.1))


@cache
def pick_and_place(noise=0.03):
    """The joints move together from station to station, and dwell at the ends of their range."""
    rng, goal, inputs = np.random.default_rng(0), STATIONS[0], []
    for visit in range(1, 40):
        start, goal = goal, STATIONS[visit % 5] + rng.normal(0, [2, 2, 0.2])
        s = np.minimum(np.arange(40)[:, np.newaxis] / rng.uniform(12, 30, 3), 1)
        inputs += list(start + (goal - start) * s**2 * (3 - 2 * s) + rng.normal(0, 0.3, (40, 3)))
    states = [inputs[0]]
    for u in inputs:
        states.append(servos(states[-1], u))
    return Trajectory(states + rng.normal(0, noise, (len(states), 3)), inputs, 1 / 30, **NAMES)


def suggested(runs, **flags):
    model = identify(runs, landmarks=0, include_state=True)
    problem = problem_arguments(flags, model.state_names, model.input_names)
    return model, suggest(model, runs, flags, problem)


def trained(run, **flags):
    """Return the controller, and its warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        controller = train(run, **QUICK, **flags)
    return controller, "\n".join(str(each.message) for each in caught)


def test_joints_that_move_together_all_get_a_range_and_a_weight_that_work():
    run = pick_and_place()
    task = suggested([run])[1].flags
    low, high = task["reference_min"], task["reference_max"]
    assert (high - low > np.ptp(run.states, axis=0) / 3).all()
    assert np.isfinite(task["tolerated_error"]).all()
    controller, x = trained(run, **task)[0], low
    assert controller.check.verdict == "passed"
    controller.set_reference(high)
    controller.reset(low)
    for _ in range(200):
        x, before = servos(x, controller.command(x)), x
        assert (np.abs(x - before) / run.dt < 1.2 * top_speeds([run])).all()
    assert np.abs(x - high).max() < 0.3


def test_a_suggestion_keeps_to_the_limits_that_were_given():
    model, task = suggested([pick_and_place()], input_max=70.0, state_max={"a": 45.0})
    assert "input_max" not in task.flags and "available_command" in task.flags
    assert task.flags["reference_max"][0] == 45 and task.flags["reference_max"][1] < 75
    assert find_hold(model, task.flags["reference"], np.outer([-1, 1], [70.0] * 3)).holdable


def test_a_rough_model_gets_a_task_too_whose_ends_it_can_hold():
    model, task = suggested([pick_and_place(noise=3.0)])
    limit = np.array([task.flags["input_min"], task.flags["input_max"]])
    assert model.dynamics.error > 0.25
    for end in ("reference", "reference_min", "reference_max"):
        assert find_hold(model, task.flags[end], limit).holdable


def test_a_plant_that_never_rests_gets_the_reason_for_no_reference():
    def drifting(x, u):
        return np.array([x[0] + 0.1, 0.8 * x[1] + 0.2 * u[0]])

    task = suggested(systems.record(drifting, episodes=6))[1]
    assert set(task.flags) == {"input_min", "input_max"}
    assert "No reference is suggested" in task.remark and "Record" in task.remark


def test_an_origin_outside_the_data_gives_way_to_its_middle():
    run = pick_and_place()
    controller, said = trained(run)
    assert np.abs(controller.reference - np.median(run.states, axis=0)).max() < 3
    assert "middle of the data: a/position = " in said and "knows nothing" not in said
    partly = trained(run, reference={"a": 45}, state_max={"b": 60})[0].reference
    assert partly.tolist() == [45, 60, controller.reference[2]]
    assert not design_lqr(controller.model).reference.any()


def test_a_log_of_copies_never_passes_and_suggests_nothing(caplog):
    states = pick_and_place().states - 40 * np.array([1, 2, 0.4])
    run = Trajectory(states, states[1:], 1 / 30)
    with caplog.at_level(logging.INFO):
        controller, said = trained(run)
    assert "copies of the next state" in said and "Suggested" not in caplog.text
    for each in (controller, check(controller, run)):
        assert each.check.verdict == "unchecked" and "Record what was sent" in each.check.summary


@pytest.mark.parametrize(
    ("errors", "faster", "expected"),
    [
        ([0.1, 0.1, 0.1], 0.9, []),
        ([0.1, 12.0, 0.1], 0.9, ["large final error in b/position (12)"]),
        ([2.0, 0.1, 0.1], 2, ["above --tolerated-error in a/position", "speeds beyond any"]),
    ],
)
def test_a_pass_does_not_hide_a_state_that_ends_far_off_or_races(errors, faster, expected):
    runs = [pick_and_place()]
    model = identify(runs, landmarks=0, include_state=True)
    speeds = (faster * top_speeds(runs)).tolist()
    passed = replace(DesignCheck(verdict="passed"), errors=errors, peak_speeds=speeds)
    controller = Controller(model, design_lqr(model, q=[1, 0, 0]).law, passed)
    found = expectation_warnings(controller, runs, {"tolerated_error": {"a": 1.0}})
    assert all(part in warning for part, warning in zip(expected, found, strict=True))
