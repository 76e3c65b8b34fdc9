"""The paper's method by itself, and the law of the paper on an unstable plant."""

import numpy as np
import pytest
import systems
from click.testing import CliRunner
from scipy.linalg import solve_discrete_are

from nys_koop_lqr_ros import NysKoopError, Trajectory, design_lqr, evaluate, identify, train
from nys_koop_lqr_ros.cli.main import main
from nys_koop_lqr_ros.training.paper import paper_remark

SWINGS = systems.record(systems.pendulum, episodes=15, steps=40, dt=0.02)
TASK = {"q": [100, 0.1], "input_limit": 40}


def falling(x, u):
    """A stick on its end, with a pole at 1.3."""
    speed = x[1] + 0.02 * (170 * np.sin(x[0]) + 10 * u[0])
    return np.array([x[0] + 0.02 * speed, speed])


@pytest.fixture(scope="module")
def balanced():
    rng, x, states, inputs = np.random.default_rng(0), np.zeros(2), [], []
    for aim in np.repeat(rng.uniform(-0.4, 0.4, 30), 50):
        states.append(y := rng.normal(x, [2e-4, 4e-3]))
        inputs.append([-17 * np.sin(y[0]) - 10 * (y[0] - aim) - 2 * y[1] + rng.uniform(-1, 1)])
        x = falling(x, inputs[-1])
    return Trajectory(states, inputs, 0.02)


@pytest.fixture(scope="module")
def paper():
    with pytest.warns(UserWarning) as caught:
        controller = train(SWINGS, paper=True, landmarks=30, q=[2, 1])
    assert any("regularization, 1e-07, lies on the edge" in str(each.message) for each in caught)
    return controller


def test_paper_is_the_best_of_the_whole_grid_with_the_papers_model_and_law(paper):
    rows = paper.model.candidates
    best = min(rows, key=lambda row: row["rmse"])
    assert len({(row["lengthscale"], row["regularization"]) for row in rows}) == 30
    model = identify(SWINGS, "matern52", best["lengthscale"], best["regularization"], 30)
    np.testing.assert_array_equal(paper.model.landmarks, model.landmarks)
    wanted = design_lqr(model, q=[2, 1]).command([0.3, -0.2])
    np.testing.assert_allclose(paper.command([0.3, -0.2]), wanted, rtol=1e-9)
    assert paper_remark(paper.model.settings, "lqr") == "This is the paper's method."


def test_the_gain_and_the_cost_to_go_are_those_of_the_lifted_model():
    model = identify(SWINGS, landmarks=8, regularization=1e-3)
    controller, lift = design_lqr(model, r=0.5), model.lift
    P = solve_discrete_are(model.A, model.B, model.C.T @ model.C, 0.5)
    np.testing.assert_allclose(controller.cost_to_go, P, rtol=1e-6)
    wanted = controller.gain @ (lift([0, 0]) - lift([0.3, 0.1]))
    np.testing.assert_allclose(controller.command([0.3, 0.1]), wanted)


@pytest.mark.parametrize("other", [{"delays": 2}, {"design": "mpc"}, {"tune": "forecast"}])
def test_paper_refuses_what_the_paper_lacks(other):
    with pytest.raises(NysKoopError, match=f"paper's method has no `{next(iter(other))}`"):
        train(SWINGS, paper=True, **other)


def test_the_model_for_lqr_holds_an_unstable_plant(balanced):
    controller = train(balanced, design="lqr", **TASK)
    x = np.array([0.2, 0])
    for _ in range(200):
        x = falling(x, controller.command(x))
    assert controller.check.verdict == "passed" and abs(x[0]) < 0.005
    assert "tuning for control" in paper_remark(controller.model.settings, "lqr")


def test_a_model_that_hides_the_instability_is_warned_of_everywhere(balanced, tmp_path):
    path, flags = tmp_path / "m.npz", {"landmarks": 0, "tune": "none", "regularization": 1.0}
    with pytest.warns(UserWarning) as caught:
        controller = train(balanced, design="lqr", output=path, **flags, **TASK)
    said = " ".join(str(each.message) for each in caught)
    assert "disagree on stability" in said and "more `landmarks`" not in said
    assert "without `tune`, `regularization`, `landmarks`" in said and "`paper`" in said
    with pytest.warns(UserWarning, match="disagree on stability"):
        figures = evaluate(controller, balanced, 10)
    assert figures.spectral_radius < 1 < 1.2 < figures.dynamics_spectral_radius
    assert "disagree on stability" in CliRunner().invoke(main, ["inspect", str(path)]).output
