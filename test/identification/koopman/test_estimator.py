import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import systems
from reference_maths import appendix

from nys_koop_lqr_ros import NysKoopError, Trajectory, design_lqr, identify
from nys_koop_lqr_ros.data.sampling import measure
from nys_koop_lqr_ros.identification.koopman.regression import make_basis
from nys_koop_lqr_ros.identification.koopman.settings import Settings
from nys_koop_lqr_ros.identification.selection.evaluation import evaluate_model
from nys_koop_lqr_ros.models.kernels import KERNELS

RUNS = systems.record(systems.pendulum, episodes=60, steps=40, dt=0.02)
LINEAR = {"landmarks": 0, "include_state": True, "regularization": 1e-12}


@pytest.mark.parametrize("sampling", ["shared", "successor", "independent", "cholesky"])
@pytest.mark.parametrize("kernel", KERNELS)
def test_it_is_the_appendix_formula(kernel, sampling):
    scale = np.array([0.8, 1.5])
    settings = Settings(kernel, scale, 1e-5, 15, sampling=sampling)
    model = identify(RUNS, **vars(settings))
    drawn = make_basis(RUNS, measure(RUNS), settings).features.landmarks
    expected = appendix(RUNS, kernel, scale, 1e-5, drawn[-15:], model.lift.landmarks)
    for found, wanted in zip((model.A, model.B, model.C), expected, strict=True):
        np.testing.assert_allclose(found, wanted, atol=1e-6 * np.abs(wanted).max())


@pytest.mark.parametrize("sampling", ["shared", "successor"])
def test_whitening_the_rows_for_a_tiny_gamma_is_the_same_estimator(sampling):
    options = {"landmarks": 12, "sampling": sampling}
    above, below = (identify(RUNS, regularization=g, **options) for g in (1e-8, 0.9999e-8))
    for name in "ABC":
        np.testing.assert_allclose(getattr(above, name), getattr(below, name), atol=1e-6)


def test_a_long_episode_loses_no_pair_between_chunks():
    runs = systems.record(systems.linear, episodes=1, steps=5000) + systems.record(systems.linear)
    model = identify(runs, landmarks=8)
    landmarks = model.lift.landmarks
    A, _, _ = appendix(runs, "matern52", 1.0, 1e-6, landmarks, landmarks)
    np.testing.assert_allclose(model.A, A, atol=1e-7)


def test_successor_landmarks_follow_their_inputs():
    drawn = make_basis(RUNS, measure(RUNS), Settings(landmarks=9, sampling="successor"))
    follows = {tuple(run.states[t]): run.states[t + 1] for run in RUNS for t in range(run.steps)}
    outputs, inputs = np.split(drawn.features.landmarks, 2)
    np.testing.assert_array_equal([follows[tuple(point)] for point in inputs], outputs)


@pytest.mark.parametrize("steps", [1, 60])
def test_it_recovers_a_linear_system_from_episodes_that_do_not_join(steps):
    runs = systems.record(systems.linear, steps=steps)
    (truth,) = systems.record(systems.linear, episodes=1, seed=9)
    forecast = identify(runs, **LINEAR).forecast(truth.states[0], truth.inputs)
    np.testing.assert_allclose(forecast, truth.states, atol=1e-7)


def test_delays_recover_a_hidden_state():
    runs = systems.record(systems.linear, measured=slice(1))
    (truth,) = systems.record(systems.linear, episodes=1, seed=9, measured=slice(1))
    forecast = identify(runs, delays=1, **LINEAR).forecast(truth.window(0, 3), truth.inputs[3:])
    np.testing.assert_allclose(forecast, truth.states[3:], atol=1e-6)
    blind = identify(runs, **LINEAR).forecast(truth.states[3], truth.inputs[3:])
    assert np.abs(blind - truth.states[3:]).max() > 0.05


def test_polishing_undoes_the_bias_of_noisy_states():
    clean, rng = systems.record(systems.linear, steps=200), np.random.default_rng(0)
    noisy = [replace(run, states=rng.normal(run.states, 0.1)) for run in clean]
    errors = [
        evaluate_model(identify(noisy, polish=n, **LINEAR), clean, 50).to_json(("a", "b"))["rmse"]
        for n in (0, 20)
    ]
    assert errors[1] < errors[0] / 3


@pytest.mark.parametrize("options", [{}, {"include_state": True, "scaling": "standard"}])
def test_duplicates_constants_and_dependent_inputs_change_little(options):
    plain = systems.record(systems.linear)
    runs = [
        Trajectory(np.c_[r.states, np.full(61, 7.0)], np.c_[r.inputs, r.inputs, np.zeros(60)], 0.1)
        for r in plain
    ]
    landmarks = np.repeat([run.states[5] for run in runs], 2, axis=0)
    model = identify(runs, lengthscale=5.0, regularization=1e-8, landmarks=landmarks, **options)
    forecast = model.forecast(runs[0].states[0], runs[0].inputs[:10])
    np.testing.assert_allclose(forecast, runs[0].states[:11], atol=0.03)
    command = design_lqr(model, reference=[0, 0, 7]).command([0.5, 0.5, 7])
    assert command[0] == pytest.approx(command[1], rel=1e-3)
    assert command[0] < 0 and command[2] == 0


def test_the_seed_fixes_the_draw():
    first, again, other = (identify(RUNS, landmarks=10, seed=seed).A for seed in (3, 3, 4))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_no_matrix_of_samples_by_landmarks_is_held():
    rng = np.random.default_rng(0)
    run = Trajectory(rng.normal(size=(200_000, 2)), rng.normal(size=200_000), 0.1)
    identify(RUNS, landmarks=100)
    tracemalloc.start()
    identify(run, landmarks=100)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 200_000 * 100 * 8 / 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kernel": "gauss"}, "matern52"),
        ({"lengthscale": [1, 2, 3]}, "one per channel"),
        ({"lengthscale": 0}, "above zero"),
        ({"regularization": float("nan")}, "finite"),
        ({"landmarks": 0}, "lift is empty"),
        ({"landmarks": 2.5}, "whole number"),
        ({"landmarks": np.zeros((4, 3))}, r"\(m, 2\)"),
        ({"landmarks": 10**6}, "TB of memory"),
        ({"delays": 10**4}, "memory"),
        ({"delays": 45}, "fewer delays"),
        ({"polish": 3}, "state in the lift"),
    ],
)
def test_bad_settings_are_named(options, message):
    with pytest.raises(NysKoopError, match=message):
        identify(RUNS, **options)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Trajectory(np.zeros((5, 2)), np.zeros((2, 1)), 0.1), "4 or 5 inputs"),
        (lambda: Trajectory([0, np.nan], [0], 0.1), "index"),
        (lambda: Trajectory([0, 1], [0], 0), "dt"),
        (lambda: identify(Trajectory([0, 1.7e308], [0], 0.1)), "x1 reaches"),
        (lambda: identify([]), "non-empty"),
        (lambda: identify([RUNS[0], replace(RUNS[0], dt=1.0)]), "one period"),
        (lambda: identify([RUNS[0], Trajectory([0, 1], [0], 0.02)]), "same channels"),
        (lambda: identify(RUNS, landmarks=5).forecast([0, 0, 0], [0]), "shape"),
    ],
)
def test_bad_data_is_named(make, message):
    with pytest.raises(NysKoopError, match=message):
        make()
