import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from nys_koop_lqr_ros import Trajectory
from nys_koop_lqr_ros.data.sampling import batches, folds, measure, sample

LENGTHS = st.lists(st.integers(4, 300), min_size=1, max_size=8)


def counting(lengths):
    """Episodes whose state is the sample's number over them all."""
    rows = np.split(np.arange(sum(lengths) + len(lengths)), np.cumsum(np.add(lengths, 1))[:-1])
    return [Trajectory(row, -row, 0.1) for row in rows]


def pair_ends(runs, history):
    return sorted(value for run in runs for value in run.states[history + 1 :, 0])


@given(LENGTHS, st.integers(0, 3), st.integers(5, 100))
def test_batches_and_folds_hold_every_pair_once(lengths, history, size):
    runs = counting(lengths)
    for groups in (batches(runs, size, history), folds(runs, 5, 0, history)):
        parts = [run for group in groups for run in group]
        assert pair_ends(parts, history) == pair_ends(runs, history)


def test_statistics_of_parts_add_up_to_those_of_the_whole():
    runs = counting([30_000, 50_000, 20_000])
    total, states = measure(runs[:1]) + measure(runs[1:]), np.arange(100_003)
    assert (total.pairs, total.state_min, total.state_max) == (100_000, 0, 100_002)
    np.testing.assert_allclose(total.state_mean, states.mean(), rtol=1e-4)
    np.testing.assert_allclose(total.state_std, states.std(), rtol=1e-4)


def test_a_sample_is_bounded_and_spread_over_the_logs():
    first, second = counting([400_000, 400_000])
    kept = (sample([first], 1) + sample([second], 2)).runs
    assert 100_000 <= sum(run.steps for run in kept) <= 105_000
    assert 0.2 < np.mean([run.states[0, 0] > 400_000 for run in kept]) < 0.8
