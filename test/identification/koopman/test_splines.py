import numpy as np
import pytest
from scipy.special import xlogy

from nys_koop_lqr_ros import NysKoopError, design_lqr, load
from nys_koop_lqr_ros.identification.koopman.splines import identify_splines
from nys_koop_lqr_ros.plants import make_plant
from nys_koop_lqr_ros.plants.closed_loop import close_loop


@pytest.fixture(scope="module")
def runs():
    return make_plant("duffing").collect(6)


def splines(x, centers):
    r = np.linalg.norm(x[:, None] - centers, axis=2)
    return xlogy(r**2, r)


def test_the_matrices_are_the_ridge_regression_on_the_splines(runs):
    model = identify_splines(runs, 1e-5, 12)
    centers = model.lift.landmarks
    before = np.vstack([np.hstack([splines(r.states[:-1], centers), r.inputs]) for r in runs])
    states = np.vstack([run.states[1:] for run in runs])
    after, penalty = splines(states, centers), 1e-5 * len(states)
    G = after.T @ before @ np.linalg.inv(before.T @ before + penalty * np.eye(13))
    C = states.T @ after @ np.linalg.inv(after.T @ after + penalty * np.eye(12))
    np.testing.assert_allclose(np.hstack([model.A, model.B]), G, atol=1e-7)
    np.testing.assert_allclose(model.C, C, atol=1e-7)


@pytest.mark.parametrize("centers", ["box", "data"])
def test_centers_lie_in_the_box_and_only_those_from_the_data_are_states(runs, centers):
    points = identify_splines(runs, landmarks=30, centers=centers).lift.landmarks
    states = np.vstack([run.states for run in runs])
    assert points.shape == (30, 2)
    assert ((states.min(axis=0) <= points) & (points <= states.max(axis=0))).all()
    recorded = (points[:, None] == states).all(axis=2).any(axis=1)
    assert (recorded == (centers == "data")).all()


def test_it_designs_saves_loads_and_regulates(tmp_path):
    plant = make_plant("cubic")
    model = identify_splines(plant.collect(), landmarks=30, centers="box")
    controller = design_lqr(model)
    controller.save(tmp_path / "splines.npz")
    loaded = load(tmp_path / "splines.npz")
    centers = model.lift.landmarks
    for x in (np.array([0.6]), centers[0]):
        expected = controller.law.gain @ -np.diff(splines(np.array([[0.0], x]), centers), axis=0)[0]
        np.testing.assert_allclose(loaded.command(x), expected, atol=1e-8)
    assert abs(close_loop(plant, loaded.command).states[-1, 0]) < 1e-3


def test_unknown_centers_are_refused(runs):
    with pytest.raises(NysKoopError, match="box, data"):
        identify_splines(runs, centers="grid")
