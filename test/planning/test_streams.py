"""Streams that are noisy, abrupt, repeated, uneven or out of reach, in Python and on the node."""

import numpy as np
import pytest
from played_node import Node, wave
from small_robots import DT, LaggingArm

from nys_koop_lqr_ros import load


def alone(_, wanted):
    arm = LaggingArm()
    return np.array([arm.step(pose)[:2] for pose in wanted])


def in_python(model, wanted, every=1, limit=None):
    """Return the poses after each step. A set point is given at `every` step."""
    controller, arm, poses = load(model), LaggingArm(), []
    if limit:
        controller.tighten(-limit, limit)
    controller.set_reference(arm.x)
    controller.reset([0.0, 0.0])
    arm.step(controller.command(arm.x))
    for step, pose in enumerate(wanted):
        if step % every == 0:
            controller.set_reference([*pose, 0, 0], stream=True)
        poses.append(arm.step(controller.command(arm.x))[:2])
    return np.array(poses)


def on_the_node(model, wanted, limit=None):
    limits = {"command_min": (-limit,), "command_max": (limit,)} if limit else {}
    node, rows = Node(model, slow=0, **limits), iter(wanted)
    node.run(DT * len(wanted), lambda _: next(rows))
    return np.array([*node.x, node.arm.x])[-len(wanted) :, :2]


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def by_hand(steps):
    """Return two joints that start and stop abruptly, each in its own time."""
    rng, columns = np.random.default_rng(0), [[0.0], [0.0]]
    for poses in columns:
        while len(poses) < steps:
            way = rng.uniform(-0.25, 0.25) - poses[-1]
            move = rng.integers(15, 30) + round(70 * abs(way))
            s = np.minimum(np.arange(move + rng.integers(10, 80)) / move, 1)
            poses.extend(poses[-1] + way * s**2 * (3 - 2 * s))
    return np.transpose([poses[:steps] for poses in columns])


both = pytest.mark.parametrize("follow", [in_python, on_the_node])


@both
@pytest.mark.parametrize("noise", [0.0005, 0.003, 0.02])
def test_a_trembling_stream_shakes_the_arm_no_more_than_it_would_alone(arm_model, follow, noise):
    wanted = noise * np.random.default_rng(0).normal(size=(400, 2))
    assert rms(follow(arm_model, wanted)[200:]) < rms(alone(arm_model, wanted)[200:])


@both
@pytest.mark.parametrize("size", [0.15, 1])
def test_a_hand_is_not_overshot_and_lagged_no_more_than_by_the_arm_alone(arm_model, follow, size):
    wanted = size * by_hand(1200)
    poses, plain = follow(arm_model, wanted)[400:], alone(arm_model, wanted)[400:]
    recent = np.lib.stride_tricks.sliding_window_view(wanted, 50, axis=0)[-len(poses) :]
    assert np.maximum(poses - recent.max(axis=2), recent.min(axis=2) - poses).max() < 0.01 * size
    assert rms(poses[:-1] - wanted[401:]) < rms(plain[:-1] - wanted[401:])


@both
@pytest.mark.parametrize("every", [3, 10])
def test_set_points_that_are_given_again_are_followed_as_if_given_once(arm_model, follow, every):
    wanted = wave(DT * np.arange(420))
    held = np.repeat(wanted[::every], every, axis=0)
    once, again = in_python(arm_model, held, every), follow(arm_model, held)
    assert rms(again[100:-1] - wanted[101:]) < rms(once[100:-1] - wanted[101:]) + 0.001 < 0.005


@both
def test_a_stream_that_was_beyond_the_command_limits_is_followed_at_once(arm_model, follow):
    times = DT * np.arange(450)[:, np.newaxis]
    beyond = 23.0 if follow is in_python else 0.9  # The node refuses what is far from the data.
    wanted = [beyond, 0] * (times < 3) + 1e-4 * np.sin(9 * times)
    poses = follow(arm_model, wanted, limit=0.2)
    assert poses[290, 0] == pytest.approx(0.2, abs=0.01) and np.abs(poses[380:]).max() < 0.005


def test_a_set_point_counts_for_the_time_of_its_command(arm_model):
    controller, arm, rng = load(arm_model), LaggingArm(), np.random.default_rng(0)
    controller.set_reference(arm.x)
    controller.reset([0.0, 0.0])
    time, elapsed, errors = 0.0, DT, []
    while time < 4:
        wanted = [*wave([time])[0], 0, 0]
        controller.set_reference(wanted, stream=True)
        u = controller.command(arm.x, elapsed)
        errors.append((controller.target - wanted)[:2])
        steps = rng.integers(1, 3)
        for _ in range(steps):
            arm.step(u)
        elapsed = steps * DT
        time += elapsed
    assert rms(errors) < 0.002  # One step is 0.003.
