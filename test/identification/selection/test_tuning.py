from dataclasses import replace

import numpy as np
import systems

from nys_koop_lqr_ros import Trajectory, identify
from nys_koop_lqr_ros.data.sampling import measure
from nys_koop_lqr_ros.identification.koopman.settings import Settings
from nys_koop_lqr_ros.identification.selection.cross_validation import Score, simplest
from nys_koop_lqr_ros.identification.selection.evaluation import evaluate_model
from nys_koop_lqr_ros.identification.selection.repeats import without_repeats
from nys_koop_lqr_ros.identification.selection.tuning import grid_search, tune

SWINGS = systems.record(systems.pendulum, episodes=40, steps=50, dt=0.02)


def tuned(runs, search=tune, **given):
    return search(runs, measure(runs), given)


def test_a_linear_plant_gets_a_linear_model():
    settings = tuned(systems.record(systems.linear)).settings
    assert (settings.landmarks, settings.delays) == (0, 0)


def test_a_hidden_state_gets_delays_from_one_long_episode():
    result = tuned(systems.record(systems.linear, episodes=1, steps=600, measured=slice(1)))
    assert result.settings.delays >= 1 and result.rmse < 1e-3


def test_a_nonlinear_plant_gets_a_kernel_that_beats_the_linear_model_on_new_data():
    settings = tuned(SWINGS, horizon=20).settings
    model = identify(SWINGS, **vars(settings))
    new = systems.record(systems.pendulum, steps=40, dt=0.02, seed=5)
    figures = evaluate_model(model, new, 20).to_json(model.state_names)
    assert settings.landmarks > 0 and figures["rmse"] < figures["linear_rmse"] / 2


def test_what_is_given_is_kept():
    given = {"landmarks": 12, "delays": 2, "kernel": "rbf", "regularization": 1e-4}
    assert given.items() <= vars(tuned(SWINGS, **given).settings).items()


def test_the_grid_search_keeps_the_papers_estimator_and_beats_its_corner():
    result = tuned(SWINGS, grid_search, landmarks=30)
    corner = tuned(SWINGS, grid_search, landmarks=30, lengthscale=0.01, regularization=1e-2)
    assert not result.settings.include_state and result.settings.sampling == "shared"
    assert result.rmse < corner.rmse / 10


def test_an_overflow_in_one_fold_never_wins():
    wild, poor = (Score(Settings(), np.array(errors)) for errors in ([0, np.inf], [1e9, 1e9]))
    assert simplest([wild, poor]) is poor and not wild.clearly_beats(poor)


def test_rmse_is_over_back_to_back_forecasts_with_a_short_last_one():
    model, run = identify(SWINGS, landmarks=10), SWINGS[0]
    parts = [run.window(first, min(first + 20, 50)) for first in (0, 20, 40)]
    errors = [(model.forecast(p.states[0], p.inputs) - p.states)[1:] for p in parts]
    found = evaluate_model(model, [run], 20).to_json(model.state_names)
    np.testing.assert_allclose(found["rmse"], np.sqrt(np.mean(np.vstack(errors) ** 2)))
    assert (found["forecasts"], found["steps"]) == (3, 50)


def test_a_forecast_that_overflows_is_reported_as_none():
    model = identify(SWINGS, landmarks=10)
    long = Trajectory(np.zeros((2000, 2)), np.zeros(2000), 0.02)
    evaluation = evaluate_model(replace(model, A=3 * model.A), [long], None)
    assert evaluation.to_json(model.state_names)["rmse"] is None


def test_the_baseline_is_least_squares_whatever_the_models_penalty():
    runs = systems.record(systems.linear)
    model = identify(runs, landmarks=0, include_state=True, regularization=0.1)
    wanted = np.hstack([systems.A, np.zeros((2, 1)), systems.B])
    np.testing.assert_allclose(model.baseline, wanted, atol=1e-8)


def periodic(seed, steps):
    rng, t = np.random.default_rng(seed), 0.01 * np.arange(steps)[:, None, None]
    w = np.pi / 2 * np.arange(1, 4)
    size, phase = rng.uniform(0.2, 0.6, (2, 3)) / w, rng.uniform(0, 6.3, (2, 3))
    q, v, a = ((size * w**n * np.sin(w * t + phase + n * np.pi / 2)).sum(2) for n in range(3))
    torque = 0.3 * a + 20 * np.sin(np.cumsum(q + 0.8, axis=1)) + np.tanh(20 * v)
    return Trajectory(np.c_[q, rng.normal(v, 5e-3)], rng.normal(torque, 0.1), 0.01)


def test_only_repeats_are_left_out():
    runs = [periodic(1, 1601), periodic(2, 401), periodic(1, 401)]
    assert [run.steps for run in without_repeats(runs)] == [400, 400]
    assert [run.steps for run in without_repeats(SWINGS)] == [50] * 40


def test_a_periodic_log_gives_a_model_that_beats_standing_still_on_a_new_path():
    runs, new = [periodic(5, 1601), periodic(6, 1601)], periodic(7, 401)
    model = identify(runs, **vars(tuned(runs, landmarks=0, polish=0).settings))
    ahead = [model.forecast(new[: t + 1], new.inputs[t : t + 1])[1] for t in range(50, 400)]
    missed, moved = (x - new.states[51:] for x in (ahead, new.states[50:-1]))
    assert np.linalg.norm(missed[:, :2]) < np.linalg.norm(moved[:, :2])
