from dataclasses import replace

import numpy as np
import pytest
import systems

from nys_koop_lqr_ros import Controller, NysKoopError, design_lqr, design_refined, identify
from nys_koop_lqr_ros.design.objective import Objective
from nys_koop_lqr_ros.design.rollout_kernels import FREE
from nys_koop_lqr_ros.design.rollouts import ClosedLoop
from nys_koop_lqr_ros.design.scenarios import draw_scenarios
from nys_koop_lqr_ros.plants import make_plant
from nys_koop_lqr_ros.plants.closed_loop import close_loop, quadratic_cost

SWINGS = systems.record(systems.pendulum, episodes=150, steps=25, size=3, dt=0.02)


@pytest.mark.parametrize(
    ("kernel", "delays", "limits"),
    [
        ("matern52", 0, {}),
        ("rbf", 2, {"input_limit": 1.5}),
        ("matern32", 1, {"input_limit": 2.5, "rate_limit": 30.0}),
    ],
)
def test_the_adjoint_is_the_finite_difference(kernel, delays, limits):
    model = identify(SWINGS, kernel, landmarks=6, delays=delays, include_state=True)
    law = design_lqr(model, reference_range=([-0.3, 0], [0.3, 0]), **limits).law
    scenarios = draw_scenarios(model, law.problem, SWINGS, 7, 0)
    rng, size = np.random.default_rng(0), law.state_weights.shape[1]
    objective = Objective(model, law, np.eye(size), 25)
    gain, weights = np.c_[law.state_weights, rng.normal(0, 0.3, (1, 6))], rng.uniform(size=7)
    _, gradient = objective.costs(gain, scenarios, weights)

    def cost(trial):
        return weights @ objective.costs(trial, scenarios)[0]

    numeric = [(cost(gain + h) - cost(gain - h)) / 2e-5 for h in 1e-5 * np.eye(gain.size)]
    np.testing.assert_allclose(gradient[0], numeric, atol=1e-3 * np.abs(numeric).max())
    modes = ClosedLoop(model, objective.law(gain)).run(scenarios, 25).mode[1:]
    saturation = (modes != FREE).any(axis=1).mean()
    assert (0 < saturation < 1) == bool(limits)


def test_a_rollout_is_the_controller_on_the_one_step_model():
    model = identify(SWINGS, landmarks=10, include_state=True)
    limits = {"input_limit": 2, "rate_limit": 40}
    refined = design_refined(model, SWINGS, reference=[0.2, 0], **limits)
    model, law = refined.model, refined.law
    scenarios = draw_scenarios(model, law.problem, SWINGS, 3, 0).scaled(np.full(3, 0.3))
    rollouts, controller = ClosedLoop(model, law).run(scenarios, 40), Controller(model, law)
    controller.reset(law.holding_input)
    x = scenarios.starts[1]
    for t in range(1, 41):
        x = model.dynamics.predict(x[None], controller.command(x)[None])[0]
        np.testing.assert_allclose(rollouts.S[t, :, 1], x, atol=1e-7)


@pytest.mark.parametrize(("m", "noise"), [(20, 0), (50, 0.002)])
def test_duffing_reaches_the_origin_near_the_optimal_cost(m, noise):
    plant, rng = make_plant("duffing"), np.random.default_rng(0)
    clean = systems.collected("duffing")
    runs = [replace(run, states=rng.normal(run.states, noise)) for run in clean]
    loop = close_loop(plant, design_refined(identify(runs, landmarks=m), runs).command)
    assert np.linalg.norm(loop.states[-1]) < 0.02 and quadratic_cost(loop, plant.task) < 120


def test_the_cubic_plant_reaches_its_optimum():
    plant = make_plant("cubic")
    runs = plant.collect()
    loop = close_loop(plant, design_refined(identify(runs), runs).command)
    assert quadratic_cost(loop, plant.task) <= 56.76


def test_the_arm_holds_any_pose_and_a_payload_with_integral_action():
    runs, task = systems.collected("arm"), make_plant("arm").task
    model = identify(runs, lengthscale=4.0, scaling="standard", landmarks=50)
    box = [-1, -1, 0, 0], [1, 1, 0, 0]
    with_integral = design_refined(
        model, runs, task.q, task.r, input_limit=25, reference_range=box, integral=True
    )
    law = replace(with_integral.law, integral_gain=np.zeros((2, 4)))
    without = Controller(with_integral.model, law)

    def worst_error(controller, mass):
        errors = []
        for target in ([0.9, 0.8, 0, 0], [-0.7, 0.2, 0, 0]):
            assert controller.set_reference(target).holdable
            controller.reset()
            run = close_loop(make_plant("arm", tip_mass=mass), controller.command)
            errors.append(np.abs(run.states[-1] - target).max())
        return max(errors)

    assert worst_error(without, 1.0) < 0.005 < worst_error(without, 1.2)
    assert worst_error(with_integral, 1.2) < 0.005


def test_an_unstable_plant_is_balanced_from_its_angle_alone_within_limits():
    runs = [replace(run, states=run.states[:, :1], state_names=()) for run in SWINGS]
    model = identify(runs, landmarks=20, delays=1)
    controller = design_refined(model, runs, q=10, reference=0.2, input_limit=3)
    states, inputs = systems.drive(systems.pendulum, controller, [-0.6, 0], 600, slice(1))
    assert states[-1, 0] == pytest.approx(0.2, abs=0.01) and np.abs(inputs).max() <= 3


def test_the_integral_does_not_wind_up_against_a_limit():
    model = identify(systems.record(systems.linear), landmarks=0, include_state=True)
    controller = design_lqr(model, input_limit=0.5, integral=True)

    def after_being_stuck(steps):
        controller.reset()
        for _ in range(steps):
            controller.command([1.0, 0.0])
        return controller.command([0.0, 0.0])

    assert after_being_stuck(5000) == after_being_stuck(500)
    assert abs(after_being_stuck(5000)) < 0.5


def test_runs_of_another_plant_are_refused():
    with pytest.raises(NysKoopError, match="identified from"):
        design_refined(identify(SWINGS, landmarks=5), systems.record(systems.linear))
