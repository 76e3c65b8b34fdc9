"""Which states are fields, and how their hidden and far points are filled in."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rope import DT, POINTS, recorded

from nys_koop_lqr_ros import NysKoopError, Trajectory
from nys_koop_lqr_ros.data.field import fit_field, is_field
from nys_koop_lqr_ros.data.trajectory import as_runs

RNG = np.random.default_rng(0)
WALKS = RNG.normal(size=(1000, 60)).cumsum(axis=0)


@pytest.fixture(scope="module")
def field():
    return fit_field([recorded()[0].states])


def test_a_rope_is_a_field_in_any_units_and_with_wild_points():
    states = recorded()[0].states
    wild = np.where(RNG.random(states.shape) < 0.01, 1e9, states)
    assert all(is_field([x]) for x in (states, states * np.tile([1, 1e3, 1e-3], POINTS), wild))


@pytest.mark.parametrize(
    "states",
    [
        WALKS,
        WALKS[:12],
        WALKS[:1],
        RNG.normal(size=(1000, 60)),
        np.ones((100, 30)),
        np.column_stack([WALKS[:, :3], np.zeros((1000, 30))]),
        np.repeat(WALKS[:, :1], 12, axis=1),
    ],
    ids=["apart", "short", "one row", "noise", "still", "few that move", "few"],
)
def test_other_states_are_none(states):
    assert not is_field([states])


def test_hidden_points_are_filled_in_and_the_others_stay():
    run, truth = recorded()
    filled, hidden = np.vstack([part.states for part in as_runs(run)]), np.isnan(run.states)
    assert len(filled) == len(truth) and (filled[~hidden] == run.states[~hidden]).all()
    one_step_old = np.diff(truth, axis=0).std()
    assert np.sqrt(np.mean((filled - truth)[hidden] ** 2)) < one_step_old / 2


def test_an_episode_is_cut_only_where_too_little_is_seen():
    run = recorded()[0]
    states = run.states.copy()
    states[700:703, 3:] = np.nan
    first, second = as_runs(Trajectory(states, run.inputs, DT))
    assert (len(first.states), len(second.states)) == (700, len(states) - 703)
    assert (second.inputs[0] == run.inputs[703]).all()


def test_a_wide_state_that_is_no_field_may_not_hold_nan():
    states = WALKS.copy()
    states[5, 5] = np.nan
    with pytest.raises(NysKoopError, match="Only a field"):
        as_runs(Trajectory(states, states[:, 0], DT))


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(0, 1499), st.integers(0, POINTS - 1), st.floats(-0.5, 300), st.integers(1, 7))
def test_one_far_point_hardly_moves_the_shape(field, row, point, exponent, axes):
    truth = recorded()[1][row]
    x = truth.copy()
    x[3 * point : 3 * point + 3] += 10**exponent * np.array([axes & 1, axes >> 1 & 1, axes >> 2])
    (shape,), (share,) = field.fill(x[np.newaxis])
    assert np.abs(shape - truth).max() < 0.02 and 0.85 < share < 1


def test_wild_points_in_the_log_get_no_modes(field):
    states = recorded()[0].states
    wild = fit_field([states + (RNG.random(states.shape) < 0.005)])
    assert wild.noise < 2 * field.noise
    np.testing.assert_allclose(wild.variances[:4], field.variances[:4], rtol=0.1)
