import numpy as np
import pytest

from nys_koop_lqr_ros import NysKoopError, Trajectory, design_lqr, design_refined
from nys_koop_lqr_ros.identification.koopman.eigenfunctions import identify_eigenfunctions
from nys_koop_lqr_ros.plants import make_plant

SYSTEMS = {
    "one state": ([[0.9]], [[0.1]]),
    "an oscillator with two inputs": ([[0.95, 0.2], [-0.2, 0.95]], [[0.1, 0.0], [0.05, -0.2]]),
}


def linear_run(A, B, x, inputs):
    states = [x]
    for u in inputs:
        states.append(A @ states[-1] + B @ u)
    return Trajectory(np.array(states), inputs, 0.1)


@pytest.fixture(scope="module")
def duffing():
    return make_plant("duffing").collect(60)


@pytest.mark.parametrize("system", SYSTEMS)
def test_a_linear_system_is_forecast_exactly(system):
    A, B = map(np.array, SYSTEMS[system])
    (d, n_u), rng = B.shape, np.random.default_rng(0)
    runs = [
        linear_run(A, B, rng.normal(size=d) * size, rng.normal(size=(40, n_u)) * force)
        for size, force in [(3, 0), (0.2, 1)] * 8
    ]
    model = identify_eigenfunctions(runs, 1e-12, eigenfunctions=d * (d + 1))
    test = linear_run(A, B, np.full(d, 0.3), rng.normal(size=(30, n_u)))
    np.testing.assert_allclose(model.forecast(test.states[0], test.inputs), test.states, atol=1e-6)


def test_more_eigenfunctions_forecast_the_duffing_oscillator_better(duffing):
    tests = make_plant("duffing").collect(20, seed=1)[::2]

    def error(size):
        model = identify_eigenfunctions(duffing, eigenfunctions=size)
        assert model.A.shape == (size, size) and np.isrealobj(model.A)
        return np.median([np.std(model.forecast(t.states[0], t.inputs) - t.states) for t in tests])

    assert error(30) < min(error(6) / 2, 0.05)


def test_it_forecasts_outside_the_data_but_neither_designs_nor_saves(duffing, tmp_path):
    model = identify_eigenfunctions(duffing[:6])
    assert np.isfinite(model.forecast([5.0, 5.0], np.zeros(3))).all()
    with pytest.raises(NysKoopError, match="forecasts only"):
        model.save(tmp_path / "model.npz")
    with pytest.raises(NysKoopError, match="ForecastOnlyModel"):
        design_lqr(model)
    with pytest.raises(NysKoopError, match="ForecastOnlyModel"):
        design_refined(model, duffing)
    assert not list(tmp_path.iterdir())


def test_unsuitable_data_is_refused(duffing):
    with pytest.raises(NysKoopError, match="inputs are all zero"):
        identify_eigenfunctions(duffing[::2])
    with pytest.raises(NysKoopError, match="at most 4 state channels"):
        identify_eigenfunctions(Trajectory(np.zeros((9, 5)), np.zeros(9), 0.1))
    with pytest.raises(NysKoopError, match="every direction"):
        identify_eigenfunctions([Trajectory(r.states[:, [0, 0]], r.inputs, r.dt) for r in duffing])
