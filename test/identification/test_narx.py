from dataclasses import replace

import numpy as np
import pytest
import systems

from nys_koop_lqr_ros import NysKoopError, Trajectory, evaluate, identify, load, train
from nys_koop_lqr_ros.control.loading import describe
from nys_koop_lqr_ros.data.sampling import measure
from nys_koop_lqr_ros.identification.narx import Descent, Structure
from nys_koop_lqr_ros.identification.windows import cut_windows


def tank(seed, steps=500):
    """A valve that bends its command fills a tank that overflows, under a noisy sensor."""
    rng = np.random.default_rng(seed)
    u, level = np.repeat(rng.uniform(-1, 1, steps // 10), 10), [0.0]
    for command in u:
        level.append(min(0.8 * level[-1] + 0.3 * command**2 + 0.1 * command, 1.2))
    return Trajectory(np.minimum(rng.normal(level, 0.02), 1.2), u, 0.1)


@pytest.fixture(scope="module")
def model():
    return train(tank(0), design="none", horizon=50, landmarks=0, delays=1, polish=0)


def test_the_gradient_is_that_of_the_simulation_error():
    runs = systems.record(systems.pendulum, episodes=4, steps=25, dt=0.02)
    data = measure(runs)
    stops = np.array([data.state_min, 0.7 * data.state_max])
    structure = Structure.drawn(runs, data, stops, 1, 5)
    windows = cut_windows(runs, 3, 15)
    rng = np.random.default_rng(0)
    theta, way = 0.01 * rng.normal(size=(2, 2, structure.lift.size))

    def loss(theta):
        states = structure.model(theta).roll_forward(windows.starts, windows.inputs)
        return np.mean((windows.squared_error(states) / data.state_scale**2)[windows.valid])

    _, gradient = Descent(structure, runs, windows).normal_equations(theta)
    slope = (loss(theta + 1e-5 * way) - loss(theta - 1e-5 * way)) / 2e-5
    assert 2 * gradient @ way.ravel() == pytest.approx(slope, rel=1e-5)


def test_a_new_log_is_simulated_to_near_its_noise(model):
    new = tank(1)
    figures = evaluate(model, new)
    assert figures.simulated_by == "narx"
    assert figures.simulation_rmse < 0.03 < figures.linear_rmse / 4
    first = max(model.narx.delays, model.delays)
    states = model.simulate(new[: first + 1], new.inputs[first:])
    missed = np.abs(states - new.states[first:])[1:, 0]
    np.testing.assert_allclose(figures.rmse_by_step("simulation"), missed, atol=1e-9)


def test_the_file_keeps_the_simulation_in_the_first_format(model, tmp_path):
    model.save(tmp_path / "m.npz")
    past, inputs = tank(1)[:60], np.linspace(-1, 1, 30)
    assert describe(tmp_path / "m.npz")["format_version"] == 1
    again = load(tmp_path / "m.npz").simulate(past, inputs)
    np.testing.assert_array_equal(again, model.simulate(past, inputs))


def test_a_bare_state_is_a_past_at_rest(model):
    rested = Trajectory(np.full(61, 0.4), np.full(60, 0.5), 0.1)
    np.testing.assert_array_equal(model.simulate(0.4, [0.5, 1]), model.simulate(rested, [0.5, 1]))
    assert model.simulate(0.4, []).tolist() == [[0.4]]
    with pytest.raises(NysKoopError, match=r"x0 must have shape \(1,\)"):
        model.simulate([0, 0], [1])


@pytest.mark.parametrize("by", ["koopman", "dynamics"])
def test_a_simulation_that_runs_away_stays_finite(by):
    runs = systems.record(lambda x, u: 1.5 * x + u, episodes=10, steps=12)
    model = replace(identify(runs, landmarks=0, include_state=True), simulated_by=by)
    assert np.isfinite(model.simulate([1, -1], np.ones(3000))).all()
