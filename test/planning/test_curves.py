"""Curves against SciPy's, and routes that never jump."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import BPoly, CubicSpline

from nys_koop_lqr_ros.planning.motions import Pace, Route, Stop, Table, at_time
from nys_koop_lqr_ros.planning.waypoints import Curve

RNG = np.random.default_rng(0)
TIMES, VALUES = np.cumsum(RNG.uniform(0.1, 1, 9)), RNG.normal(size=(3, 9, 2))
GRID = np.linspace(TIMES[0], TIMES[-1], 200, endpoint=False)
ONE = np.array([0])
PACE = Pace(0.01, ONE, np.array([1]), *np.array([[4.0], [1.5], [4.0], [20.0]]), 0.2)


def first(fields, values=VALUES):
    return np.where(np.arange(3)[:, None, None] < fields, values, np.nan)


@pytest.mark.parametrize("fields", [1, 2, 3])
def test_points_are_joined_by_lines_cubics_or_quintics(fields):
    known = BPoly.from_derivatives(TIMES, VALUES[:fields].swapaxes(0, 1))
    found = Curve(TIMES, first(fields)).at(GRID)
    np.testing.assert_allclose(found, [known(GRID), known(GRID, 1)], atol=1e-9)
    accelerations = Curve(TIMES, first(fields)).at(GRID, 3)[2]
    np.testing.assert_allclose(accelerations, known(GRID, 2), atol=1e-8)


def test_positions_alone_get_a_spline_from_rest_to_rest_with_its_peaks():
    times, grid = np.linspace(0, 4 * np.pi, 24), np.linspace(0, 12, 200)
    values = first(1, np.cos(times)[np.newaxis, :, np.newaxis])
    known = CubicSpline(times, values[0], bc_type="clamped")
    found = Curve.smooth(times, values).at(grid)
    np.testing.assert_allclose(found, [known(grid), known(grid, 1)], atol=1e-9)


@pytest.mark.parametrize("poses", [[0, 1, 0, 1], [0, 0.01, 0.99, 1], [1, 0, 0.9, 1]])
def test_a_quick_leg_does_not_make_a_slow_one_swing_out(poses):
    values = first(1, np.array(poses, float)[np.newaxis, :, np.newaxis])
    found = Curve.smooth(np.array([0, 9, 9.5, 20]), values).at(np.linspace(0, 20, 400))[0]
    assert found.min() >= -1e-12 and found.max() <= 1 + 1e-12


def test_it_rests_between_two_equal_positions():
    values = first(1, np.array([[[0.0], [1], [1], [3]]]))
    assert (Curve.smooth(np.arange(4.0), values).at(np.linspace(1, 2, 9))[0] == 1).all()


@given(
    speed=st.floats(-2, 2),
    start=st.floats(-1, 3),
    lead_in=st.sampled_from([0, 0.01, 0.5]),
    fields=st.integers(1, 3),
    points=st.sampled_from([1, 2, 9]),
)
def test_a_route_takes_over_smoothly_and_ends_at_its_last_point(
    speed, start, lead_in, fields, points
):
    earlier = Table(0.0, 0.01, speed * 0.01 * np.arange(600.0)[:, None], ONE)
    times, values = TIMES[:points] - TIMES[0] + lead_in, 0.3 * first(fields)[:, :points, :1]
    route = Route(earlier, (ONE, times, values), start, 1.0, PACE)
    grid = np.arange(0.5, route.end + 0.1, 1e-4)
    poses, speeds = route.at(grid)[..., 0]
    assert route.splice >= 1 and poses[grid < 1] == pytest.approx(speed * grid[grid < 1])
    assert np.abs(np.diff(speeds)).max() < 0.1
    np.testing.assert_allclose(np.diff(poses), 1e-4 * speeds[1:], atol=1e-5)
    assert [poses[-1], speeds[-1]] == pytest.approx([values[0, -1, 0], 0])


def test_a_stop_stays_on_the_track():
    angle = 3 * 0.01 * np.arange(300)
    circle = Table(0.0, 0.01, np.column_stack([np.cos(angle), np.sin(angle)]), np.arange(2))
    stop = Stop(circle, 1.0, PACE)
    poses, speeds = stop.at(np.arange(0.5, 2, 0.01))
    assert np.linalg.norm(poses, axis=1) == pytest.approx(1, abs=1e-3)
    assert np.abs(np.diff(speeds, axis=0)).max() < 0.01 * PACE.acceleration[0]
    assert 1 < stop.end < 1.5 and not at_time(stop, stop.end)[1].any()
