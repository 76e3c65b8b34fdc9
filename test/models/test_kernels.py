import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference_maths import PROFILES, kernel

from nys_koop_lqr_ros.identification.landmarks import pivoted_cholesky
from nys_koop_lqr_ros.models.kernels import (
    BASES,
    KERNELS,
    apply_basis,
    kernel_jacobian,
    kernel_matrix,
)


@pytest.mark.parametrize("d", [1, 2, 5, 7, 40])
@pytest.mark.parametrize("name", BASES)
def test_the_compiled_matrix_is_numpys(name, d):
    rng = np.random.default_rng(d)
    x, y, scale = rng.normal(50, 1, (23, d)), rng.normal(50, 1, (19, d)), rng.uniform(1, 3, d)
    np.testing.assert_allclose(
        kernel_matrix(name, x, y, scale), kernel(name, x, y, scale), rtol=1e-10, atol=1e-12
    )


@given(st.sampled_from(KERNELS), st.floats(0, 1e300))
def test_a_kernel_is_accurate_at_any_distance(name, squared):
    values = np.full(40, squared)
    apply_basis(BASES.index(name), values)
    np.testing.assert_allclose(values, PROFILES[name](np.sqrt(squared)), rtol=1e-12, atol=1e-290)


@pytest.mark.parametrize("name", BASES)
def test_nan_is_not_turned_into_a_number(name):
    values = np.full(40, np.nan)
    apply_basis(BASES.index(name), values)
    assert np.isnan(values).all()


@pytest.mark.parametrize("name", BASES)
def test_the_jacobian_is_the_finite_difference(name):
    rng = np.random.default_rng(0)
    x, landmarks, scale = rng.normal(size=3), rng.normal(size=(9, 3)), np.array([1, 2, 0.7])
    up, down = (kernel(name, x + sign * 1e-6 * np.eye(3), landmarks, scale) for sign in (1, -1))
    np.testing.assert_allclose(
        kernel_jacobian(name, x, landmarks, scale), (up - down).T / 2e-6, atol=1e-6
    )


def test_pivoted_cholesky_finds_rare_states_and_skips_duplicates():
    points = np.vstack([np.zeros((500, 2)), [[5, 0], [0, 5], [-5, -5]]])
    picks = pivoted_cholesky(points, 10, "rbf", np.ones(2), np.random.default_rng(0))
    assert sorted(map(tuple, points[picks])) == [(-5, -5), (0, 0), (0, 5), (5, 0)]
