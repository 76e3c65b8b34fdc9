import subprocess
import sys

import numpy as np
import pytest
import systems

from nys_koop_lqr_ros import KoopmanRegressor, NysKoopError, identify

RUNS = systems.record(systems.pendulum, episodes=9, steps=40, dt=0.02)


def test_scikit_learn_searches_over_whole_episodes():
    selection = pytest.importorskip("sklearn.model_selection")
    grid = {"lengthscale": [0.01, 3.0], "delays": [0, 1]}
    search = selection.GridSearchCV(KoopmanRegressor(landmarks=30, horizon=10), grid, cv=3)
    search.fit(RUNS)
    assert search.best_params_["lengthscale"] == 3.0
    wanted = identify(RUNS, landmarks=30, **search.best_params_)
    np.testing.assert_array_equal(search.best_estimator_.model_.A, wanted.A)
    by_hand = KoopmanRegressor(landmarks=30, horizon=10, **search.best_params_).fit(RUNS[3:])
    first_split = search.cv_results_["split0_test_score"][search.best_index_]
    assert first_split == by_hand.score(RUNS[:3])


@pytest.mark.parametrize("delays", [0, 2])
def test_the_score_is_minus_the_error_of_the_prediction(delays):
    regressor = KoopmanRegressor(landmarks=20).set_params(delays=delays).fit(RUNS)
    (states,) = regressor.predict(RUNS[:1])
    missed = (states - RUNS[0].states)[delays + 1 :]
    assert regressor.score(RUNS[0]) == pytest.approx(-np.sqrt(np.mean(missed**2)))


def test_misuse_is_named():
    with pytest.raises(NysKoopError, match="Call fit first"):
        KoopmanRegressor().predict(RUNS)
    with pytest.raises(NysKoopError, match="Unknown parameter 'gamma'"):
        KoopmanRegressor().set_params(gamma=1)
    with pytest.raises(NysKoopError, match="Give a Trajectory"):
        KoopmanRegressor().fit(np.zeros((9, 2)))


def test_it_does_not_import_scikit_learn():
    program = "import sys; from nys_koop_lqr_ros import KoopmanRegressor; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True, timeout=60)
    assert "sklearn" not in loaded.split()
