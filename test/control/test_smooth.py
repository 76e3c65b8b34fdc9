"""The estimator, the limit on acceleration, and streams, for a caller in Python."""

from copy import copy
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from systems import Joint, joint_controller, joint_model

from nys_koop_lqr_ros import Controller, NysKoopError, design_lqr, load
from nys_koop_lqr_ros.design.choice import design_checked

DT, SERVO = Joint.dt, {"latency": 3.0, "servo": True}
T = DT * np.arange(600)
WAVE = 0.3 * (1 - np.cos(np.pi * T / 2))


@cache
def limited(design):
    box = {"reference_range": [[-1, 0], [1, 0]], "input_limit": 1.2}
    limits = {"rate_limit": 1.5, "acceleration_limit": 6.0}
    return design_checked(*joint_model(**SERVO), design, q=[100, 1], r=100, **box, **limits)


def bends(U, first=0.0):
    return np.abs(np.diff(np.append([first] * 2, U), 2)) / DT**2


@pytest.mark.parametrize("design", ["scheduled", "mpc"])
def test_steps_and_paths_keep_to_the_limits_that_the_design_was_checked_with(design, tmp_path):
    limited(design).save(tmp_path / "model.npz")
    controller, joint = load(tmp_path / "model.npz"), Joint(**SERVO)
    assert controller.check.verdict == "passed" and controller.acceleration_limit == 6
    controller.set_reference([1.0, 0])
    X, U = joint.run(controller, -1.0, 500)
    assert bends(U, -1).max() <= 6 and np.abs(np.diff(U[:, 0])).max() <= 1.5 * DT + 1e-9
    assert abs(X[-1, 0] - 1) < 0.003 and controller.health == "ok"
    controller.follow(T, np.c_[WAVE, np.gradient(WAVE, DT)])
    X, U = joint.run(controller, 0.0, 500)
    assert bends(U).max() <= 6 and np.abs(X[:, 0] - WAVE[:500])[50:].max() < 0.01


def test_a_move_is_planned_within_the_limits_and_does_not_lean_on_them():
    controller = copy(joint_controller(**SERVO))
    controller.tighten(rate_limit=0.4, acceleration_limit=0.5)
    planned = controller.prepare_move([-0.8, 0], [0.8, 0]).course.terms[:, 2]
    assert np.abs(np.diff(planned)).max() < 0.4 * DT and bends(planned)[2:].max() < 0.5
    with pytest.raises(NysKoopError, match="acceleration_limit must be above zero"):
        controller.tighten(acceleration_limit=0)


def test_the_estimator_keeps_noise_out_as_the_check_says_and_adds_no_lag():
    smooth = copy(limited("scheduled"))
    law = replace(smooth.law, problem=joint_controller(**SERVO).law.problem, estimator_gain=1.0)
    found = []
    for controller in (smooth, Controller(smooth.model, law)):
        rough = np.sqrt(np.mean(bends(Joint(**SERVO).run(controller, 0.0, 600)[1])[200:] ** 2))
        controller.follow(T, np.c_[WAVE, np.gradient(WAVE, DT)])
        found.append(
            (rough, np.std(Joint(**SERVO).run(controller, 0.0, 500)[0][:, 0] - WAVE[:500]))
        )
    (rough, error), (raw, raw_error) = found
    assert rough < 0.6 * raw and raw_error < error < 0.002  # a step of lag is 0.003
    assert smooth.check.roughness[0] == pytest.approx(rough, rel=0.5)
    assert "noise makes the commands accelerate" in smooth.check.summary


def test_a_torque_with_no_limit_gets_no_estimator_and_the_older_format():
    law = joint_controller(latency=2.0, servo=False).law
    assert (law.estimator_gain, law.format_version) == (1, 2)


def follow_stream(controller, **how):
    joint, poses = Joint(**SERVO), []
    x = joint.reset(0.0)
    controller.reset([0.0])
    for step in range(700):
        if step < 500:
            controller.set_reference([WAVE[step], 0], **how)
        poses.append(joint.x[0])
        x = joint.step(controller.command(x))
    return np.sqrt(np.mean((poses[:500] - WAVE[:500]) ** 2)), poses[-1] - WAVE[499]


@pytest.mark.parametrize("design", ["scheduled", "mpc", "lqr"])
def test_a_stream_is_followed_with_no_lag_and_ends_at_its_last_point(design):
    model, task = joint_model(**SERVO)[0], {"q": [100, 1], "r": 100, "integral": True}
    controller = design_lqr(model, **task) if design == "lqr" else copy(limited(design))
    (error, left), (stepped, _) = follow_stream(controller, stream=True), follow_stream(controller)
    assert error < 0.01 < stepped and abs(left) < 0.003
    assert controller.reference.tolist() == [WAVE[499], 0] and not controller.moving


def test_set_points_at_every_step_share_their_gains_and_lose_nothing_by_it():
    quick, exact = copy(limited("scheduled")), copy(limited("scheduled"))
    exact.set_reference = lambda reference: exact.aim(exact.prepare(reference))
    solves, solve = [], quick._bound._gains
    quick._bound._gains = lambda *point: solves.append(point) or solve(*point)
    assert follow_stream(quick) == pytest.approx(follow_stream(exact), abs=5e-4)
    assert len(solves) < 25
