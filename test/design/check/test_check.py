import copy
from dataclasses import replace

import numpy as np
import pytest
import systems

from nys_koop_lqr_ros import Controller, Trajectory, design_lqr, identify
from nys_koop_lqr_ros.design.check.judging import check_design
from nys_koop_lqr_ros.design.check.loops import Loops
from nys_koop_lqr_ros.design.check.trial import plan_trial
from nys_koop_lqr_ros.design.choice import design_checked
from nys_koop_lqr_ros.plants import make_plant
from nys_koop_lqr_ros.plants.closed_loop import close_loop
from nys_koop_lqr_ros.solvers.roles import ChannelRoles

RUNS = systems.record(systems.linear)
LINEAR = {"landmarks": 0, "include_state": True}


def checked(runs, **problem):
    return design_checked(identify(runs, **LINEAR), runs, "lqr", **problem).check


def test_verdicts_on_duffing_are_what_the_plant_does_and_auto_repairs_a_failure():
    plant = make_plant("duffing")
    runs, one_step, failed = systems.collected("duffing"), None, []
    for seed in range(8):
        model = identify(runs, landmarks=20, seed=seed)
        one_step = one_step or model.dynamics
        controller = design_checked(model.with_dynamics(one_step), runs, "lqr")
        ends = [
            close_loop(plant, controller.command, start).states[-1]
            for start in ([-0.5, 0], [0.5, 0], [0, 0.95], [0, -0.95], [0.95, 0], [-0.95, 0])
        ]
        assert (controller.check.verdict == "passed") == (np.abs(ends).max() < 0.02)
        failed += [controller.model] * (controller.check.verdict == "failed")
    repaired = design_checked(failed[0], runs)
    assert repaired.check.verdict == "passed" and "Kept the refined" in repaired.check.summary


def test_a_good_design_passes_with_its_figures():
    check = checked(RUNS, input_limit=0.2)
    assert (check.verdict, check.outcome, check.converged) == ("passed", "converges", 1)
    assert 0 < check.saturation < 0.5 and check.riccati_residual < 1e-9 and check.cost > 0


def test_a_gain_of_the_wrong_sign_diverges():
    model = identify(RUNS, **LINEAR)
    law = design_lqr(model, r=0.01).law
    wrong = replace(law, state_weights=-law.state_weights)
    check = check_design(Loops(plan_trial(model, law.problem, RUNS, 0), wrong))
    assert (check.verdict, check.outcome) == ("failed", "diverges")


def test_a_target_that_is_no_equilibrium_is_settled_near():
    check = checked(RUNS, reference=[0.2, 0.2])
    assert (check.verdict, check.outcome, check.holdable) == ("passed", "settles_near", False)
    assert "cannot be held" in check.summary


def test_a_target_beyond_the_limits_is_reported():
    check = checked(RUNS, reference=[0.6, 0.093], input_limit=0.05)
    assert check.verdict == "failed" and "beyond the limits" in check.summary


def under_feedback():
    runs = systems.record(lambda x, u: systems.linear(x, -0.5 * x[:1]))
    return [replace(run, inputs=-0.5 * run.states[:, :1]) for run in runs]


def noise():
    rng = np.random.default_rng(0)
    return [Trajectory(rng.normal(size=(60, 2)), rng.normal(size=60), 0.1) for _ in range(20)]


@pytest.mark.parametrize(
    ("runs", "problem", "reason"),
    [
        (noise(), {}, "too poor"),
        (under_feedback(), {}, "follows from the state"),
        (RUNS, {"reference": [30, 0]}, "outside the recorded"),
    ],
)
def test_it_says_when_it_cannot_judge(runs, problem, reason):
    check = checked(runs, **problem)
    assert check.verdict == "unchecked" and reason in check.summary


TORQUE = {"latency": 2.0, "servo": False}


def test_rash_weights_are_backed_off_and_the_user_is_told():
    modest, rash = (systems.joint_controller(r=r, **TORQUE) for r in (None, 1e-6))
    assert "backed off" not in modest.check.summary and "backed off" in rash.check.summary
    late = systems.Joint(latency=3.0)
    states, inputs = late.run(copy.deepcopy(rash), 0.5, 300)
    assert rash.check.verdict == "passed" and abs(states[-1, 0]) < 1e-3 and inputs[-50:].std() < 1
    asked = Controller(rash.model, replace(rash.law, R=rash.law.problem.R))
    assert late.run(asked, 0.5, 300)[1][-50:].std() > 5


def test_what_it_tells_the_user_to_expect_is_what_the_plant_does():
    controller = copy.deepcopy(systems.joint_controller(**TORQUE))
    check = controller.check
    controller.set_reference([0.9, 0])
    states, inputs = systems.Joint(**TORQUE).run(controller, -0.9, 300)
    settled = np.flatnonzero(np.abs(states[:, 0] - 0.9) > 0.05)[-1] * 0.01
    assert check.settling_time / 2 < settled < check.settling_time
    assert check.peak_speeds[0] / 2 < np.abs(states[:, 1]).max() < check.peak_speeds[0]
    assert abs(states[-1, 0] - 0.9) < check.errors[0] < 0.005
    assert np.abs(inputs).max() == check.peak_commands[0] == 20
    for factor, calm in ((1, True), (3, False)):
        late = systems.Joint(latency=2 + factor * check.latency_margin / 0.01)
        assert (late.run(controller, 0.5, 400)[1][-100:].std() < 1) == calm


def test_a_transient_beyond_the_recorded_speeds_is_no_divergence():
    model, runs = systems.joint_model(latency=6.0, servo=True)
    box = [[-1, 0], [1, 0]]
    check = design_checked(model, runs, q=[100, 0], r=10, reference_range=box).check
    assert check.peak_distance > 1 and check.verdict == "passed"


def test_missing_a_target_that_can_be_held_is_no_pass():
    runs = systems.record_tendons()
    model, limits = identify(runs, **LINEAR), [[0] * 3, [1] * 3]
    law = design_lqr(model, reference=[0.5, 0], input_limit=limits, hold=False, r=0.1).law
    check = check_design(Loops(plan_trial(model, law.problem, runs, 0), law))
    assert check.holdable and check.final_error < 0.5 and check.verdict == "failed"


def test_two_states_that_drive_each_other_are_both_judged():
    runs = systems.record(lambda x, u: x + 0.1 * np.array([x[1], x[0] + 0.1 * u[0]]), steps=15)
    assert len(ChannelRoles.of(identify(runs, **LINEAR)).speeds) < 2
    assert ChannelRoles.of(systems.joint_model(**TORQUE)[0]).speeds == {0: 1}


def test_the_papers_law_on_a_field_is_judged_on_all_the_points():
    spread = np.random.default_rng(0).normal(size=(2, 48))  # two modes, measured at many points
    runs = [Trajectory(run.states @ spread, run.inputs, run.dt) for run in RUNS]
    model = identify(runs, **LINEAR)
    assert model.dynamics.encoded
    assert design_checked(model, runs, "lqr", q=0.01).check.verdict == "passed"
    reversed_ = replace(model.dynamics, E=-50 * model.dynamics.E)
    doubtful = model.with_dynamics(replace(model.dynamics, alternatives=(reversed_,)))
    assert design_checked(doubtful, runs, "lqr", q=0.01).check.verdict == "failed"
