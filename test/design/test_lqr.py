import json

import numpy as np
import pytest
import systems
from hypothesis import given
from hypothesis import strategies as st
from reference_maths import lqr_gain

from nys_koop_lqr_ros import NysKoopError, Trajectory, design_lqr, identify
from nys_koop_lqr_ros.plants import make_plant
from nys_koop_lqr_ros.plants.closed_loop import close_loop, quadratic_cost
from nys_koop_lqr_ros.solvers.riccati import is_stable, solve_riccati

RUNS = systems.record(systems.linear)


@given(st.integers(1, 12), st.integers(1, 4), st.integers(0, 1000))
def test_doubling_gives_scipys_gain(size, n_u, seed):
    rng = np.random.default_rng(seed)
    A, B = 1.1 * rng.normal(size=(size, size)) / size**0.5, rng.normal(size=(size, n_u))
    C, R = rng.normal(size=(2, size)), np.diag(rng.uniform(0.1, 10, n_u))
    solution, expected = solve_riccati(A, B, C.T @ C, R), lqr_gain(A, B, C.T @ C, R)
    np.testing.assert_allclose(solution.K, expected, atol=1e-6 * np.abs(expected).max())
    assert solution.residual < 1e-6


def test_an_unstable_mode_that_q_does_not_see_is_still_stabilised():
    A, B = np.diag([1.2, 0.5]), np.ones((2, 1))
    assert is_stable(A - B @ solve_riccati(A, B, np.diag([0.0, 1.0]), np.eye(1)).K)


def test_a_model_that_cannot_be_stabilised_says_so():
    runs = systems.record(lambda x, u: np.array([1.05 * x[0], 0.9 * x[1] + u[0]]), steps=20)
    runs = [Trajectory(run.states, 0 * run.inputs, 0.1) for run in runs]
    with pytest.raises(NysKoopError, match="cannot be stabilised"):
        design_lqr(identify(runs, landmarks=0, include_state=True))


@pytest.mark.parametrize(
    ("options", "tolerance"),
    [({"landmarks": 0, "include_state": True}, 1e-6), ({"kernel": "rbf", "lengthscale": 8}, 2e-2)],
)
def test_it_recovers_the_command_of_a_linear_system(options, tolerance):
    Q, x = np.array([[2, 0.5], [0.5, 1]]), np.array([0.4, -0.7])
    controller = design_lqr(identify(RUNS, regularization=1e-10, **options), q=Q, r=0.5)
    K = lqr_gain(systems.A, systems.B, Q, 0.5 * np.eye(1))
    np.testing.assert_allclose(controller.command(x), -K @ x, rtol=tolerance)


def test_the_cubic_plant_costs_what_the_paper_reports():
    plant, costs = make_plant("cubic"), []
    for seed in range(20):
        controller = design_lqr(identify(plant.collect(seed=seed), seed=seed))
        costs.append(quadratic_cost(close_loop(plant, controller.command), plant.task))
    assert 56.9 <= np.median(costs) <= 57.2


def test_the_holding_input_follows_the_reference_unless_turned_off():
    plant = make_plant("cubic")
    model = identify(plant.collect())
    controller = design_lqr(model, reference=0.6)
    assert close_loop(plant, controller.command).states[-1] == pytest.approx(0.6, abs=1e-3)
    assert controller.set_reference([-0.8]).input == pytest.approx(-(0.8**3), abs=1e-3)
    assert close_loop(plant, controller.command).states[-1] == pytest.approx(-0.8, abs=1e-3)
    assert design_lqr(model, reference=0.6, hold=False).command([0.6]) == 0


@pytest.mark.parametrize(("name", "tolerance"), [("duffing", 1e-4), ("cloth", 1e-2)])
def test_it_matches_the_authors_code(outside_data, name, tolerance):
    known = json.loads((outside_data / "published_code_outputs.json").read_text())[name]
    if name == "duffing":
        table = np.loadtxt(outside_data / "duffing/duffing.csv", delimiter=",", skiprows=1)
        episodes = np.split(table, np.flatnonzero(np.diff(table[:, 0])) + 1)
        runs = [Trajectory(rows[:, 2:4], rows[:, 4], 0.01) for rows in episodes]
    else:

        def read(kind, index):
            return np.loadtxt(outside_data / f"cloth/{kind}_{index}.csv", delimiter=",")

        runs = [Trajectory(read("state", i), read("input", i), 0.05) for i in range(10, 40)]
    landmarks = np.vstack([run.states[1:] for run in runs])[known["landmark_rows"]]
    model = identify(
        runs, known["kernel"], known["lengthscale"], known["regularization"], landmarks
    )
    controller = design_lqr(model, known["q"], known["r"], known["reference"])
    end = model.forecast(known["forecast_start"], known["forecast_inputs"])[-1]
    commands = [controller.command(x) for x in known["states"]]
    for found, wanted in ((end, known["forecast_end"]), (commands, known["commands"])):
        np.testing.assert_allclose(found, wanted, rtol=0, atol=tolerance * np.abs(wanted).max())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"q": [1, 2, 3]}, "one per channel"),
        ({"q": [[1, 2], [0, 1]]}, "symmetric"),
        ({"q": -1}, "semidefinite"),
        ({"r": 0}, "positive definite"),
        ({"reference": [0, np.inf]}, "finite"),
        ({"input_limit": -1}, "above zero"),
        ({"input_limit": [[1], [-1]]}, "low ≤ high"),
        ({"rate_limit": np.nan}, "above zero"),
        ({"reference_range": [0, 1, 2]}, "pair"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(NysKoopError, match=message):
        design_lqr(identify(RUNS, landmarks=5), **options)
