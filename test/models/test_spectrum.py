"""Spectra and stable fits, on systems whose eigenvalues are known."""

import numpy as np
import pytest
import systems

from nys_koop_lqr_ros import Trajectory, identify

LINEAR = {"landmarks": 0, "include_state": True, "regularization": 1e-12}


def slow_manifold(seed):
    """x1, x2 − c x1² and their products are eigenfunctions, so each eigenvalue is 0.9ᵃ 0.5ᵇ."""
    runs = []
    for x in np.random.default_rng(seed).uniform(-1, 1, (150, 2)):
        states = [x]
        for _ in range(4):
            states.append(x := np.array([0.9 * x[0], 0.5 * x[1] + 0.4 * x[0] ** 2]))
        runs.append(Trajectory(states, None, 1.0))
    return runs


def test_a_driven_linear_plant_has_its_own_eigenvalues_and_no_residual():
    model = identify(systems.record(systems.linear), **LINEAR)
    values, residuals, _ = model.spectrum(systems.record(systems.linear, seed=1))
    wanted = np.append(np.linalg.eigvals(systems.A), 1)
    np.testing.assert_allclose(np.sort_complex(values), np.sort_complex(wanted), atol=1e-6)
    assert residuals.max() < 1e-6


def test_residuals_tell_true_eigenvalues_from_spurious_ones():
    model = identify(slow_manifold(0), "rbf", 2.0, 1e-10, 40, include_state=True)
    values, residuals, functions = model.spectrum(slow_manifold(1))
    true = np.outer(0.9 ** np.arange(12), 0.5 ** np.arange(12)).ravel()
    off = np.abs(values[:, np.newaxis] - true).min(axis=1)
    credible = residuals < 1e-3
    assert off[credible].max() < 0.005 and residuals[off > 0.02].min() > 0.005
    assert all(np.abs(values[credible] - value).min() < 0.005 for value in (1, 0.9, 0.81, 0.5))
    np.testing.assert_allclose(functions @ model.A, values[:, np.newaxis] * functions, atol=1e-8)


def test_a_stable_fit_moves_only_the_eigenvalues_that_grow():
    c, s = 1.05 * np.cos(0.3), 1.05 * np.sin(0.3)
    A = np.array([[c, -s, 0.2, 0], [s, c, 0, 0.1], [0, 0, 1.2, 0.3], [0, 0, 0, 0.6]])
    starts = np.random.default_rng(0).normal(size=(30, 4))
    runs = [Trajectory([x, A @ x, A @ A @ x], None, 1.0) for x in starts]
    found = np.linalg.eigvals(identify(runs, stable=True, **LINEAR).A)
    wanted = [0.6, np.exp(-0.3j), np.exp(0.3j), 1, 1]
    np.testing.assert_allclose(np.sort_complex(found), wanted, atol=1e-5)
    assert np.abs(found).max() <= 1


@pytest.mark.parametrize("options", [{}, {"include_state": True, "delays": 2, "polish": 3}])
def test_a_kernel_model_of_a_growing_plant_is_made_stable(options):
    runs = systems.record(lambda x, u: 1.03 * systems.linear(x, u) * [1.05, 1], steps=25)
    plain, stable = (identify(runs, "rbf", 20, stable=s, **options) for s in (False, True))
    assert np.abs(np.linalg.eigvals(plain.A)).max() > 1.005
    assert np.abs(np.linalg.eigvals(stable.A)).max() <= 1


def test_a_fit_that_is_stable_already_stays_as_it_is():
    runs = systems.record(systems.linear)
    np.testing.assert_array_equal(*(identify(runs, stable=s, **LINEAR).A for s in (False, True)))
