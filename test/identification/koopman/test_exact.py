import numpy as np
import pytest

from nys_koop_lqr_ros import NysKoopError, Trajectory, design_lqr, load
from nys_koop_lqr_ros.identification.koopman.exact import identify_exact
from nys_koop_lqr_ros.plants import make_plant
from nys_koop_lqr_ros.plants.closed_loop import close_loop, quadratic_cost


def rbf(a, b):
    return np.exp(-np.sum((a[:, None] - b) ** 2, axis=2) / 2)


def test_forecasts_equal_those_of_the_dense_dual_formula():
    runs = [run.window(0, 60) for run in make_plant("duffing").collect(6)]
    x, after = (np.vstack([r.states[part] for r in runs]) for part in (slice(-1), slice(1, None)))
    u = np.vstack([run.inputs for run in runs])
    penalty = 1e-5 * len(x) * np.eye(len(x))
    dynamics = np.linalg.inv(rbf(x, x) + u @ u.T + penalty)
    readout = after.T @ np.linalg.solve(rbf(after, after) + penalty, rbf(after, after))
    start, inputs = runs[0].states[:1], runs[2].inputs[:30]
    values, expected = rbf(x, start)[:, 0], []
    for command in inputs:  # z = Σ weights_i ψ(x⁺_i), and values = z(x_i)
        weights = dynamics @ (values + u @ command)
        values = rbf(x, after) @ weights
        expected.append(readout @ weights)
    model = identify_exact(runs, "rbf", regularization=1e-5)
    assert len(model.A) < len(x) / 3
    np.testing.assert_allclose(model.forecast(start[0], inputs)[1:], expected, atol=1e-6)


def test_it_controls_the_cubic_plant_from_all_4000_pairs_and_survives_the_file(tmp_path):
    plant = make_plant("cubic")
    model = identify_exact(plant.collect())
    controller = design_lqr(model)
    controller.save(tmp_path / "exact.npz")
    loaded = load(tmp_path / "exact.npz")
    assert 56.74 < quadratic_cost(close_loop(plant, loaded.command), plant.task) < 57.2
    assert loaded.model.settings["estimator"] == "exact"
    expected = controller.law.gain @ (model.lift([0.0]) - model.lift([0.7]))
    np.testing.assert_allclose(loaded.command([0.7]), expected, atol=1e-6)


def test_delays_give_a_plant_that_hides_its_velocity_a_good_forecast():
    runs = make_plant("duffing").collect(3)[::2]
    runs = [Trajectory(run.states[::5, 0], np.zeros(40), 0.05) for run in runs]
    past, future = runs[0].window(0, 2), runs[0].window(2, 22)
    errors = [
        np.abs(model.forecast(past, future.inputs) - future.states).max()
        for model in (identify_exact(runs, regularization=1e-9, delays=n) for n in (0, 2))
    ]
    assert errors[1] < errors[0] / 3


def test_too_many_samples_are_refused_with_the_memory_they_would_need():
    run = Trajectory(np.zeros(70_000), np.zeros(70_000), 0.01)
    with pytest.raises(NysKoopError, match=r"70,000 samples .* GB .* Nyström"):
        identify_exact(run)
