"""An episode owns its values, and spends no more memory on that than it must."""

import numpy as np
import pytest

from nys_koop_lqr_ros import NysKoopError, Trajectory


@pytest.mark.parametrize(
    "view",
    [lambda a: a, lambda a: a[:, 0], lambda a: a[5:30], lambda a: np.broadcast_to(a, a.shape)],
    ids=["whole", "column", "rows", "read-only"],
)
def test_a_buffer_may_be_filled_again(view):
    buffer = np.random.default_rng(0).normal(size=(50, 2))
    run, wanted = Trajectory(view(buffer), view(buffer), 0.02), view(buffer).flatten()
    buffer[:] = 0
    assert np.array_equal(run.states.ravel(), wanted) and np.array_equal(run.inputs.ravel(), wanted)


def test_windows_and_lent_arrays_are_not_copied():
    table = np.zeros((50, 2))
    part = Trajectory(table, table, 0.02, copy=False).window(3, 20)
    assert np.shares_memory(part.states, table) and np.shares_memory(part.inputs, table)


@pytest.mark.parametrize(("mode", "shared"), [("r", True), ("r+", False)])
def test_a_mapped_file_is_copied_only_if_it_can_be_written(tmp_path, mode, shared):
    np.save(tmp_path / "log.npy", np.zeros((50, 3)))
    table = np.load(tmp_path / "log.npy", mmap_mode=mode)
    assert np.shares_memory(Trajectory(table[:, :2], table[:, 2], 0.02).states, table) == shared


def test_a_slice_holds_its_states_and_the_inputs_between_them():
    run = Trajectory(np.arange(10.0), 10 * np.arange(10.0), 0.5, state_names=["level"])
    part, coarse = run[-4:], run[1:8:3]
    assert (len(run), len(part), part.state_names) == (10, 4, ("level",))
    assert part.states.ravel().tolist() == [6, 7, 8, 9]
    assert part.inputs.ravel().tolist() == [60, 70, 80]
    assert (coarse.states.ravel().tolist(), coarse.dt) == ([1, 4, 7], 1.5)
    assert coarse.inputs.ravel().tolist() == [20, 50]


@pytest.mark.parametrize("rows", [3, slice(None, None, -1), slice(4, 5), slice(20, None)])
def test_what_is_no_episode_is_refused(rows):
    with pytest.raises(NysKoopError, match=r"forward slice|at least 2 states"):
        Trajectory(np.arange(10.0), None, 0.5)[rows]
