"""The filter that tells where a stream is heading."""

import numpy as np
import pytest

from nys_koop_lqr_ros.core.foresight import TERMS, foresee, foresight, observe, restart


def motions(times, values, unit=1.0):
    """Return the motion of one channel after each value."""
    tables, found = foresight(np.array([2.0 * unit])), np.zeros((len(times), TERMS, 1))
    values = unit * values[:, np.newaxis]
    restart(tables, 0, values[0, 0])
    for value, elapsed, motion in zip(values, np.diff(times, prepend=0), found, strict=True):
        observe(tables, value, elapsed)
        foresee(tables, motion, np.zeros((2, 1)))
    return found[:, :3, 0] / unit


@pytest.mark.parametrize("period", [0.001, 0.01, 0.05])
def test_a_parabola_is_recovered_from_uneven_and_coinciding_times(period):
    gaps = period * np.random.default_rng(0).choice([0, 0.1, 1, 3], round(6 / period))
    times = np.cumsum(gaps)
    wanted = 0.05 * times[-1] ** 2, 0.1 * times[-1], 0.1
    assert motions(times, 0.05 * times**2)[-1] == pytest.approx(wanted, rel=1e-3)


def test_a_jump_gives_no_speed():
    times = 0.01 * np.arange(200)
    found = motions(times, 1.0 * (times > 1))
    assert found[:, 0] == pytest.approx(1.0 * (times > 1)) and np.abs(found[:, 1:]).max() < 1e-9


def test_the_units_do_not_matter():
    times = 0.02 * np.arange(300)
    values = np.sin(times) + 0.002 * np.random.default_rng(0).normal(size=300)
    assert motions(times, values, 57.3) == pytest.approx(motions(times, values), abs=1e-6)
