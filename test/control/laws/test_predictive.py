import copy
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import systems
from reference_maths import lqr_gain
from scipy.linalg import solve_discrete_are
from scipy.optimize import LinearConstraint, minimize
from systems import Joint

from nys_koop_lqr_ros import Controller, NysKoopError, Trajectory, identify, load
from nys_koop_lqr_ros.control import timing
from nys_koop_lqr_ros.control.laws.predictive import PredictiveLaw
from nys_koop_lqr_ros.control.problem import make_problem
from nys_koop_lqr_ros.core.predictive import update
from nys_koop_lqr_ros.core.tables import GAINS
from nys_koop_lqr_ros.design.choice import design_checked
from nys_koop_lqr_ros.plants import make_plant
from nys_koop_lqr_ros.plants.closed_loop import close_loop
from nys_koop_lqr_ros.solvers.predictive.workspace import FORESIGHT

A, B = systems.A, np.array([[0.005, 0.03], [0.10, -0.04]])
Q, R, H = np.diag([4.0, 1.0]), np.diag([0.05, 0.1]), 8
TORQUE = {"latency": 2.0, "servo": False}


@cache
def linear_model():
    rng, x = np.random.default_rng(0), [np.zeros(2)]
    inputs = rng.uniform(-4, 4, (1500, 2))
    for u in inputs:
        x.append(A @ x[-1] + B @ u)
    return identify(Trajectory(x, inputs, 0.1), landmarks=0, include_state=True)


def planner(iterations=1, penalty=(0.0, 0.0), **limits):
    problem = make_problem(linear_model(), Q, R, **limits)
    planning = H, np.array(penalty), iterations, 0, np.zeros(2)
    law = PredictiveLaw("mpc", problem, np.zeros(2), 0.0, 0.0, R, 1.0, R, *planning)
    return Controller(linear_model(), law)


@cache
def speed_limited():
    model, runs = systems.joint_model(**TORQUE)
    task = {"q": [100, 1], "r": 0.1, "input_limit": 20, "reference_range": [[-1, 0], [1, 0]]}
    return design_checked(model, runs, state_limit=[[-np.inf, -1], [np.inf, 1]], **task)


def test_with_no_limit_it_gives_the_lqrs_command():
    controller, x = planner(), np.array([0.8, -0.5])
    for _ in range(5):
        u = controller.command(x)
        np.testing.assert_allclose(u, -lqr_gain(A, B, Q, R) @ x, atol=1e-5)
        x = A @ x + B @ u


@pytest.mark.parametrize("x0", [[1.0, -0.2], [-0.6, 0.1], [0.3, 0.25]])
@pytest.mark.parametrize(
    ("most", "rate", "speed"), [(0.8, np.inf, np.inf), (3, 4, np.inf), (2, np.inf, 0.3)]
)
def test_with_limits_it_gives_an_outside_solvers_command(x0, most, rate, speed):
    P, stiff = solve_discrete_are(A, B, Q, R), 1e5

    def states(plan):
        x = [np.array(x0)]
        for u in plan.reshape(H, 2):
            x.append(A @ x[-1] + B @ u)
        return np.array(x)

    def cost(plan):
        x, u = states(plan), plan.reshape(H, 2)
        return np.sum(x[:-1] @ Q * x[:-1]) + np.sum(u @ R * u) + x[-1] @ P @ x[-1]

    def heading(plan):
        return states(plan)[1:, 1] + FORESIGHT * np.diff(states(plan)[:, 1])

    free, unit = heading(np.zeros(2 * H)), np.eye(2 * H)
    slopes, bound = np.array([heading(e) - free for e in unit]).T, min(speed, 99)
    reach = min(0.1 * rate, 99)
    rules = [
        LinearConstraint(unit - np.eye(2 * H, k=-2), -reach, reach),
        LinearConstraint(slopes, -bound - free, bound - free),
    ]
    options = {"ftol": 1e-13, "maxiter": 500}
    best = minimize(
        cost,
        0 * unit[0],
        bounds=[(-most, most)] * 2 * H,
        constraints=rules,
        method="SLSQP",
        options=options,
    )
    limits = {
        "input_limit": most,
        "rate_limit": rate,
        "state_limit": [[-np.inf, -speed], [np.inf, speed]],
    }
    found = planner(50, (0, stiff * np.isfinite(speed)), **limits).command(x0)
    np.testing.assert_allclose(found, best.x[:2], atol=0.01)


def test_state_limits_make_auto_take_it_and_the_plant_keeps_to_them_under_a_load():
    controller = copy.deepcopy(speed_limited())
    assert (controller.law.design, controller.check.verdict) == ("mpc", "passed")
    assert 0 <= controller.check.excess[1] < 0.3 and "state limits" in controller.check.summary
    controller.set_reference([0.9, 0])
    states, _ = Joint(**TORQUE, load=0.5).run(controller, -0.9, 400)
    assert 0.95 < states[:, 1].max() < 1.1 and states[-1, 0] == pytest.approx(0.9, abs=1e-3)
    assert not any(controller.fallbacks.values())


def test_a_start_beyond_the_state_limits_is_led_back():
    controller, x = (
        planner(3, (0, 1e4), input_limit=1, state_limit=[[-9, -0.3], [9, 0.3]]),
        np.array([0.0, 1.5]),
    )
    for _ in range(15):
        x = A @ x + B @ controller.command(x)
    assert abs(x[1]) < 0.31 and not any(controller.fallbacks.values())


def test_it_follows_a_path_but_no_faster_than_its_limit():
    times = np.arange(300) * 0.01
    for size, error in ((0.3, 1e-3), (1.0, 0.3)):
        angles, controller = size * np.sin(1.2 * times) ** 4, copy.deepcopy(speed_limited())
        controller.follow(times, np.c_[angles, np.gradient(angles, 0.01)])
        states, _ = Joint(**TORQUE).run(controller, 0.0, 250)
        assert (
            np.abs(states[:, 0] - angles[:250]).max() < 2 * error
            and np.abs(states[:, 1]).max() < 1.1
        )


def test_a_failed_solve_falls_back_and_is_counted():
    controller, x = planner(3), np.array([0.8, -0.5])
    first = controller.command(x)
    x, work, gains = A @ x + B @ first, controller._bound.work, controller.core.tables[GAINS]
    planned = -lqr_gain(A, B, Q, R) @ x
    work.inputs[-2:] = gains[6:, :2] = work.Q[:] = 0  # no curvature
    np.testing.assert_allclose(controller.command(x), planned, atol=1e-4)
    assert controller.fallbacks == {"fallback_last_plan": 1, "fallback_scheduled": 0}
    gains[6:, :2] = np.inf  # no plan has a cost
    np.testing.assert_allclose(controller.command(x), planned, atol=1e-4)
    assert controller.fallbacks == {"fallback_last_plan": 1, "fallback_scheduled": 1}


def test_it_swings_a_pendulum_up_where_no_linear_gain_can():
    plant = make_plant("pendulum")
    runs, task = plant.collect(), plant.task
    model = identify(runs, landmarks=0, include_state=True)
    problem = {
        "q": task.q,
        "r": task.r,
        "reference": task.target,
        "input_limit": plant.torque_limit,
    }
    controller = design_checked(model, runs, **problem)
    assert (controller.law.design, controller.check.verdict) == ("mpc", "passed")
    for angle in (np.pi, 2.0, -1.0):
        controller.reset()
        run = close_loop(plant, controller.command, [np.cos(angle), np.sin(angle), 0])
        np.testing.assert_allclose(run.states[-1], task.target, atol=0.02)


def test_it_is_saved_whole_and_compiled_once_without_numbas_allocator(tmp_path):
    controller = copy.deepcopy(speed_limited())
    controller.save(tmp_path / "m.npz")
    loaded = load(tmp_path / "m.npz")
    assert np.array_equal(*(Joint(**TORQUE).run(c, 0.5, 50)[1] for c in (controller, loaded)))
    assert loaded.check == controller.check and len(update.signatures) == 1
    assert update.targetoptions["_nrt"] is False


def test_a_step_that_does_not_fit_in_the_period_is_a_warning():
    controller = speed_limited()
    for dt, fits in ((1e-7, False), (1e3, True)):
        notes, warnings = timing.timing_remarks(
            Controller(replace(controller.model, dt=dt), controller.law)
        )
        assert (len(notes), len(warnings)) == (fits, not fits)
    assert timing.timing_remarks(systems.joint_controller(**TORQUE)) == ([], [])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mpc_horizon": 1}, "2 to 500"),
        ({"state_limit": [[0.1, -1], [1, 1]]}, "beyond the state limits"),
    ],
)
def test_bad_settings_are_named(options, message):
    with pytest.raises(NysKoopError, match=message):
        design_checked(*systems.joint_model(**TORQUE), "mpc", **options)
