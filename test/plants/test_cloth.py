import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nys_koop_lqr_ros.base.errors import NysKoopError
from nys_koop_lqr_ros.plants import make_plant

SWING = np.tile([0, 0.08, -0.03], 2)


def area(plant, state):
    a, b, c, d = state.reshape(-1, 3)[plant.faces].transpose(1, 0, 2)
    return np.linalg.norm(np.cross(c - a, d - b), axis=1).sum() / 2


def test_names_faces_and_corners_describe_the_grid():
    plant = make_plant("cloth")
    points = plant.reset().reshape(-1, 3)
    assert plant.state_names[:4] == ("points[0].x", "points[0].y", "points[0].z", "points[1].x")
    assert plant.held == (56, 63)
    np.testing.assert_allclose(points[list(plant.held)][:, [0, 2]], [[-0.5, 0.5], [0.5, 0.5]])
    assert plant.faces.shape == (49, 4)
    assert area(plant, points) == pytest.approx(1.03, abs=0.005)


def test_the_target_is_the_hanging_pose_turned_about_the_top_edge():
    task = make_plant("cloth").task
    start, target = task.start.reshape(8, 8, 3), task.target.reshape(8, 8, 3)
    np.testing.assert_allclose(target[-1], start[-1])
    np.testing.assert_allclose(target[0] - target[-1], [[0, 0.5**0.5, -(0.5**0.5)]] * 8)


@pytest.mark.parametrize("mesh", [4, 8, 11])
def test_a_swing_keeps_the_area_and_moves_the_corners_as_commanded(mesh):
    plant = make_plant("cloth", mesh=mesh)
    (run,) = plant.collect(1)
    corners = run.states.reshape(102, -1, 3)[:, list(plant.held)].reshape(102, 6)
    np.testing.assert_allclose(np.diff(corners, axis=0), run.inputs, atol=1e-12)
    areas = [area(plant, state) for state in run.states]
    np.testing.assert_allclose(areas, areas[0], rtol=0.05)


def test_collection_swings_both_corners_alike_in_the_y_z_plane():
    runs = make_plant("cloth", mesh=4).collect(10, seed=1)
    for run in runs:
        np.testing.assert_array_equal(run.inputs[:, :3], run.inputs[:, 3:])
        assert not run.inputs[:, 0].any()
        _, y, z = np.abs(run.inputs[:, :3]).max(axis=0)
        assert np.hypot(y, z) == pytest.approx(0.1, rel=0.01)
        assert z <= y * np.tan(np.pi / 3) * 1.01
        assert 3 <= np.count_nonzero(np.diff(np.sign(run.inputs[:, 1]))) <= 6
    assert len({run.inputs[0, 2] for run in runs}) == 10


def test_left_alone_it_comes_to_rest_below_the_corners():
    plant = make_plant("cloth", mesh=5)
    states = plant.replay(None, np.vstack([[SWING] * 5, np.zeros((300, 6))])).states
    assert np.abs(states[-1] - states[-2]).max() < 1e-3
    points = states[-1].reshape(-1, 3)
    offset = points.mean(axis=0) - points[list(plant.held)].mean(axis=0)
    np.testing.assert_allclose(offset, [0, 0, -0.5], atol=0.06)


def test_reset_forgets_the_motion():
    plant = make_plant("cloth", mesh=4)
    first, second = (plant.replay(None, np.array([SWING] * 5)).states for _ in range(2))
    np.testing.assert_array_equal(first, second)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (np.full(6, 1e300), "cannot move"),
        ([0, 3, 0, 0, 3, 0], "cannot move 3 m"),
        ([-0.2, 0, 0, 0.2, 0, 0], "tear"),
        ([0, np.nan, 0, 0, 0, 0], "finite"),
        ([0, 0, 0], "6 values"),
    ],
)
def test_an_absurd_command_is_refused_and_changes_nothing(command, message):
    plant, twin = make_plant("cloth"), make_plant("cloth")
    plant.step(SWING), twin.step(SWING)
    with pytest.raises(NysKoopError, match=message):
        plant.step(command)
    np.testing.assert_array_equal(plant.step(SWING), twin.step(SWING))


def test_a_state_that_is_no_cloth_is_refused():
    plant = make_plant("cloth")
    plant.reset(np.zeros(192))
    with pytest.raises(NysKoopError, match="without stretching"):
        plant.step(np.zeros(6))


@given(st.lists(st.lists(st.floats(-1, 1), min_size=6, max_size=6), min_size=1, max_size=3))
def test_any_command_gives_a_finite_state_or_leaves_the_old_one(commands):
    plant = make_plant("cloth", mesh=4)
    for command in commands:
        before = plant.state.copy()
        try:
            assert np.isfinite(plant.step(command)).all()
        except NysKoopError:
            np.testing.assert_array_equal(plant.state, before)


@pytest.mark.parametrize("mesh", [3, 8.5, 1000])
def test_an_unusable_mesh_is_refused(mesh):
    with pytest.raises(NysKoopError, match="mesh must be"):
        make_plant("cloth", mesh=mesh)


def test_a_camera_adds_noise_and_loses_whole_points_but_leaves_the_cloth_alone():
    seen, true = make_plant("cloth", mesh=4, noise=0.002, hidden=0.25), make_plant("cloth", mesh=4)
    inputs = np.tile([0, 0.01, 0], (200, 2))
    errors = seen.replay(None, inputs).states - true.replay(None, inputs).states
    hidden = np.isnan(errors).reshape(-1, 3)
    assert (hidden.all(axis=1) == hidden.any(axis=1)).all() and 0.2 < hidden.mean() < 0.3
    assert np.nanstd(errors) == pytest.approx(0.002, rel=0.05) and (seen.truth == true.truth).all()
    with pytest.raises(NysKoopError, match="hidden must be a share"):
        make_plant("cloth", hidden=20)
