import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nys_koop_lqr_ros.core.limiter import Limiter
from nys_koop_lqr_ros.planning.smoothing import overload, smooth, whittaker

DT = 0.01


def limited(wanted, rate, acceleration):
    limiter = Limiter(np.c_[[-1, 1, rate, acceleration]])
    return np.array([0, 0, *(limiter.follow(np.array([u]), DT)[0] for u in wanted)])


@given(
    levels=st.lists(st.tuples(st.floats(-1, 1), st.integers(1, 40)), min_size=1, max_size=8),
    rate=st.sampled_from([0.5, 3.0, np.inf]),
    acceleration=st.sampled_from([2.0, 40.0, 3000.0]),
)
def test_any_commands_come_out_within_all_limits_and_arrive(levels, rate, acceleration):
    wanted = np.repeat(*zip(*levels, (levels[-1][0], 700), strict=True))
    u = limited(wanted, rate, acceleration)
    assert np.abs(u).max() <= 1 and np.abs(np.diff(u)).max() <= rate * DT * (1 + 1e-6)
    assert np.abs(np.diff(u, 2)).max() <= acceleration * DT**2 and u[-1] == wanted[-1]


def test_a_step_takes_the_least_time_and_is_not_overshot():
    u = limited(np.full(200, 0.8), 1.0, 5.0)
    assert u.max() == 0.8 and DT * np.argmax(u == 0.8) == pytest.approx(0.8 / 1 + 1 / 5, abs=0.03)


def test_commands_within_the_limits_pass_unchanged():
    wave = 0.3 * (1 - np.cos(3 * DT * np.arange(400)))
    assert (limited(wave, 1.0, 5.0)[2:] == wave).all()


def test_a_ramp_into_a_limit_brakes_before_it():
    u = limited(np.minimum(DT * np.arange(200), 1), 2.0, 5.0)
    assert np.abs(np.diff(u, 2)).max() <= 5 * DT**2 and u[-1] == 1


def test_the_smoother_solves_its_least_squares():
    rng = np.random.default_rng(0)
    Y, weights, bends = rng.normal(size=(30, 2)), rng.uniform(0, 50, 28), np.diff(np.eye(30), 2).T
    fit = np.diag([1e9] * 2 + [1] * 26 + [1e9] * 2)
    expected = np.linalg.solve(fit + bends.T * weights @ bends, fit @ Y)
    np.testing.assert_allclose(whittaker(Y, weights, 2), expected, atol=1e-9)


def test_only_a_sharp_bend_is_smoothed_and_with_no_lag():
    t = DT * np.arange(600)[:, np.newaxis]
    U = 0.5 * np.clip(t - 4, 0, 1) + 0.1 * np.sin(2 * np.minimum(t, np.pi * 0.75))
    smoothed = smooth(U, U, 0.0, np.array([5.0]), DT)[1]
    assert np.abs(np.diff(smoothed, 2, axis=0)).max() < 5 * DT**2
    assert np.abs(smoothed - U)[:250].max() < 1e-6 and np.abs(smoothed - U).max() < 0.02
    assert overload(U, np.c_[[0.25, np.inf]], DT) == pytest.approx(2)
