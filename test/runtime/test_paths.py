"""Paths and streams on the ROS-free core, with a plant that moves on while they are planned."""

import numpy as np
import pytest
from played_node import POSES, Node, path, wave, waves
from small_robots import DT, LaggingArm, link, save_controller

from nys_koop_lqr_ros import NysKoopError, load
from nys_koop_lqr_ros.design.choice import design_checked
from nys_koop_lqr_ros.runtime.states import Reading


@pytest.mark.parametrize(("start", "slow"), [(None, 3), (None, 12), (1.2, 3), (0.3, 3)])
def test_a_path_is_on_time_however_long_its_stretches_take(arm_model, start, slow):
    node = Node(arm_model, slow)
    goal = node.follow(waves(12, start=start))
    node.run(13)
    begin, blended = start or 0.5, 1.5
    assert node.error(begin + blended, 10, lambda t: wave(t + blended)) < 0.001
    assert node.error(begin + 0.2, 1.3, lambda t: wave(t + 0.2)) < (0.001 if start == 1.2 else 0.06)
    assert goal.outcome == "arrived" and node.smooth
    assert start != 1.2 or np.abs(np.array(node.x)[:115]).max() < 0.002


def test_a_robot_whose_period_is_not_quite_dt_stays_on_time(arm_model):
    node = Node(arm_model)
    start, steps, node.period = node.now, len(node.x), 1.02 * DT
    node.follow(waves(8))
    node.run(7)
    assert node.x[-1][:2] == pytest.approx(wave([node.now - start])[0], abs=0.01)
    assert node.now - start - DT * (len(node.x) - steps) > 0.1


def test_names_may_come_in_any_order_and_a_joint_left_out_stays(arm_model):
    node = Node(arm_model)
    node.follow(path([1], [[0.2, -0.4]], names=["b", "a/position"]))
    node.run(1.2)
    assert node.x[-1] == pytest.approx([-0.4, 0.2, 0, 0], abs=0.002)
    node.follow(path([0.5, 1], [[0, 0.8], [0.3, 0]], names=["a", "a/velocity"]))
    node.run(1.2)
    assert node.since(2.225)[1][0] == pytest.approx([0, 0.2, 0.8, 0], abs=0.03)
    assert node.x[-1] == pytest.approx([0.3, 0.2, 0, 0], abs=0.002)


@pytest.mark.parametrize("first", [0.0, 1.5])
def test_a_new_path_replaces_the_old_without_a_jump_even_from_far_away(arm_model, first):
    node = Node(arm_model)
    old = node.follow(waves())
    node.run(1)
    new = node.follow(path([first, 2], [[-0.5, 0.5], [-0.6, 0.6]]))
    node.run(3)
    assert (old.outcome, new.outcome) == ("replaced", "arrived") and node.smooth
    assert node.x[-1] == pytest.approx([-0.6, 0.6, 0, 0], abs=0.002)


def test_a_distant_first_point_does_not_let_the_present_speed_carry_the_arm_off(arm_model):
    node = Node(arm_model)
    node.follow(waves())
    node.run(1)
    node.follow(path([20], [[0, 0]]))
    node.run(3)
    assert np.array(node.x)[:, 0].max() < 0.45 and node.smooth


def test_the_old_path_goes_on_until_the_stamp_of_the_new(arm_model):
    node = Node(arm_model)
    node.follow(waves(8, start=0.8))
    node.run(0.5)
    node.follow(path([2], [[0, 0]], start=4.0))
    node.run(5.2)
    assert node.error(0.8, 3.1) < 0.001 and node.x[-1] == pytest.approx(0, abs=0.002)


def test_a_stop_is_smooth_and_on_the_path(arm_model):
    node = Node(arm_model)
    goal = node.follow(waves())
    node.run(1)
    node.steering.stop()
    node.run(2)
    miss = np.abs(wave(np.linspace(1, 1.4, 400)) - node.x[-1][:2]).max(axis=1).min()
    assert goal.outcome == "stopped" and miss < 0.002 and node.smooth
    assert node.steering.target.reference == pytest.approx(node.x[-1], abs=0.002)


REFUSED = {
    "none of the model's: a, b": path([1], [[0, 0]], names="ac"),
    "names a twice": path([1], [[0, 0]], names=["a", "a/position"]),
    "a/velocity without a": path([1], [[0]], names=["a/velocity"]),
    "times must rise": path([1, 1], [[0, 0], [0, 0]]),
    "point 0 has no positions": path([1], [[np.nan] * 2], [[0, 0]]),
    "point 1 holds NaN": path([1, 2], [[0, 0], [0, np.inf]]),
    "end at rest": path([1], [[0, 0]], [[0, 0.5]]),
    "ended 4.5 s ago": path([1], [[0, 0]], start=-4.5),
    "the limit is 2e.04 s": path([1e6], [[0, 0]]),
    "outside the training data: b is -1.[23]": path([90, 99], [[0, -1.3], [0, 0]]),
    "outside its limits: b/position": path([2, 4], [[0, 0.7], [0, 0]]),
    "outside the command limits: a": path([2], [[0.9, 0]]),
    "far outside the training data: a/velocity": path([1, 1.05], [[0, 0], [-0.9, 0]]),
}


def test_a_bad_path_is_refused_with_its_reason_and_the_old_one_goes_on(arm_model):
    node = Node(arm_model, state_max=(9, 0.6, 99, 99), command_max=(0.85, 9))
    goal = node.follow(waves(start=1.0))
    node.run(0.47)
    for reason, waypoints in REFUSED.items():
        with pytest.raises(NysKoopError, match=reason):
            node.follow(waypoints)
    with pytest.raises(NysKoopError, match="a path is under way"):
        node.steering.swap(node.settings)
    node.run(4.2)
    assert goal.outcome == "arrived" and node.error(1.0, 4) < 0.002


@pytest.mark.parametrize(
    ("tolerance", "outcome"),
    [
        ({"path_tolerance": (0.05,)}, "left the path"),
        ({"goal_tolerance": (0.05,)}, "missed the goal"),
    ],
)
def test_an_arm_that_is_dragged_off_gives_up_and_stops_pushing(arm_model, tolerance, outcome):
    node = Node(arm_model, goal_time=0.2, **tolerance)
    goal = node.follow(path([1], [[0.2, 0]]))
    while not goal.outcome and node.now < 3:
        node.run(DT)
        node.arm.x = np.array([0.1 * (0.5 - node.now), 0, -0.1, 0])
    pose = node.x[-1][0]
    node.run(2)
    assert goal.outcome == outcome and "a/position is off by" in goal.reason
    assert node.x[-1][0] == pytest.approx(pose, abs=0.01) and node.supervisor.status == "running"


def test_after_a_fault_on_a_path_the_arm_stays_where_it_is(arm_model):
    node = Node(arm_model)
    goal = node.follow(path([3], [[0.7, 0.7]]))
    node.run(1.5)
    node.u.append(node.supervisor.fail("a test", node.now).command)
    node.run(1)
    assert (goal.outcome, goal.reason) == ("failed", "a test")
    with pytest.raises(NysKoopError, match="its status is fault"):
        node.follow(waves())
    pose = node.x[-1]
    node.supervisor.reset()
    node.run(1)
    assert 0.2 < pose[0] < 0.5 and node.x[-1] == pytest.approx(pose, abs=0.005)


def test_a_reference_ends_a_path_and_the_joints_that_it_leaves_out_stop(arm_model):
    node = Node(arm_model)
    goal = node.follow(path([3], [[0.7, 0.7]]))
    node.run(1.5)
    node.steering.send(Reading(np.zeros(1), 0, POSES[:1]), node.now)
    node.run(2)
    assert goal.outcome == "replaced" and node.x[-1][:2] == pytest.approx([0, 0.35], abs=0.03)


def test_if_planning_falls_behind_the_arm_stops_on_the_path(arm_model):
    node = Node(arm_model)
    goal, node.slow = node.follow(path([6], [[0.8, -0.4]])), 250
    node.run(4)
    a, b = node.x[-1][:2]
    assert "fell behind" in goal.reason and 0.1 < a < 0.3 and b == pytest.approx(-a / 2, abs=1e-3)


class Link:
    def __init__(self):
        self.x = np.zeros(2)

    def step(self, u):
        self.x = link(self.x, u)


def test_the_papers_law_follows_plain_channels_within_its_limits(tmp_path):
    model = save_controller(
        tmp_path / "m.npz", link, ["x1", "x2"], ["u"], q=[100, 1], input_limit=1
    )
    node = Node(model, arm=Link())
    node.follow(path([1.5], [[0.5]], names=["x1"]))
    node.run(1.7)
    assert node.x[-1] == pytest.approx([0.5, 0], abs=0.01)
    with pytest.raises(NysKoopError, match="within the limits would leave x1 off"):
        node.follow(path([0.4, 0.8, 1.2], [[-0.3], [0.5], [-0.3]], names=["x1"]))


def test_a_stream_is_followed_with_little_lag_and_ends_at_its_last_point(arm_model):
    node = Node(arm_model)
    node.run(3.2, lambda now: wave([now - 0.5])[0])
    assert node.error(0.5, 3.2) < 0.01  # sent as it is, it would be 0.06
    node.run(1.5)
    assert node.x[-1] == pytest.approx([*wave([3.2])[0], 0, 0], abs=0.002)
    assert not node.steering.tend(node.now)
    assert node.since(3.7)[1][:, 0].min() > wave([3.2])[0, 0] - 0.08


def test_the_predictive_law_follows_paths_and_streams_within_its_state_limits(arm_model, tmp_path):
    limits = {"state_limit": [[-9, -9, -1, -1], [9, 9, 1, 1]], "input_limit": 1.5}
    law = design_checked(
        load(arm_model).model, [LaggingArm.record()], "mpc", q=[100, 100, 1, 1], r=100.0, **limits
    )
    law.save(tmp_path / "mpc.npz")
    node = Node(tmp_path / "mpc.npz")
    with pytest.raises(NysKoopError, match="the law's state limits: a/velocity"):
        node.follow(path([1], [[0.8, 0]]))
    node.follow(waves(start=1.0))
    node.run(5)
    start = node.now
    node.run(2, lambda now: wave([now - start])[0])
    assert node.error(1.0, 4) < 0.002 and node.error(start, 2) < 0.01


def test_a_jump_in_a_stream_is_made_at_the_speed_allowed_and_not_overshot(arm_model):
    node = Node(arm_model, move_speed=(0.5,))
    node.run(3, lambda now: [0.6 * (now > 1) + 1e-4 * np.sin(90 * now), 0])
    x = np.array(node.x)
    assert x[:, 2].max() < 0.55 and x[:, 0].max() < 0.61 and x[-1, 0] > 0.595


def test_a_stream_that_runs_into_a_limit_stops_before_it(arm_model):
    node = Node(arm_model, state_max=(0.5, 9, 99, 99))
    with pytest.raises(NysKoopError, match="outside its limits"):
        node.run(3, lambda now: [0.97 * (now - 0.5), 0])
    node.run(1)
    assert node.supervisor.fault is None and node.x[-1][0] == pytest.approx(0.495, abs=0.005)


def test_one_prompt_point_counts_as_a_set_point(arm_model):
    node, prompt = Node(arm_model), path([0.02], [[0.1, 0.2]], [[1, 1]], names="ba")
    assert node.steering.take(prompt, node.now, node.clock) is None
    assert node.steering.target.reference[:2].tolist() == [0.2, 0.1]
    later = path([1], [[0.1, 0.2]])
    goal = node.steering.take(later, node.now, node.clock)
    assert goal is node.steering.goal is not None and not goal.outcome
