import numpy as np
import pytest

from nys_koop_lqr_ros import Trajectory
from nys_koop_lqr_ros.commissioning.drive import ProbeResult
from nys_koop_lqr_ros.commissioning.lag_fit import LagFit
from nys_koop_lqr_ros.commissioning.task import flatten_noise
from nys_koop_lqr_ros.recording.signals import wander


@pytest.fixture
def tip():
    """Three tendons set x and y, 5 steps late. The height and a marker follow from those."""
    u = wander(2005, 3, 20, 0)
    x, y = u[:-5, 0] - u[:-5, 1], u[:-5, 1] - u[:-5, 2]
    still = 0.3 + 1e-3 * np.random.default_rng(0).normal(size=len(x))
    return Trajectory(np.column_stack([x**2 + y**2, x, 2 * x, y, still]), u[5:], 0.02)


def test_only_states_that_the_commands_set_one_by_one_are_steered(tip):
    found = LagFit.of(tip, 0.4)
    assert found.independent(np.ones(5, bool)).tolist() == [1, 3]
    assert found.lags[[1, 3]] == pytest.approx(0.1)


def test_a_state_that_shows_only_noise_becomes_a_constant(tip):
    (quiet,) = flatten_noise(
        [tip], ProbeResult(np.full(5, 1e-3), np.full(5, 8e-3), np.ones(3), 0.1, np.eye(3))
    )
    assert np.array_equal(quiet.states[:, :4], tip.states[:, :4])
    assert np.ptp(quiet.states[:, 4]) == 0 and quiet.states[0, 4] == pytest.approx(0.3, abs=1e-3)
