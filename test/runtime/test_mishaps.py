"""A robot that is stopped, stalls, starts again elsewhere or counts other turns."""

import math

import numpy as np
import pytest
from played_node import POSES, Node, path, turn, wave, waves
from small_robots import DT, LaggingArm, save_controller, servo

from nys_koop_lqr_ros.runtime.states import Reading


def top_speed(node, since):
    return np.abs(np.array(node.x)[since:, 2:]).max()


def freeze(node, seconds):
    node.blocked, node.arm.x = True, node.arm.x * [1, 1, 0, 0]
    node.run(seconds)
    node.blocked, node.arm = False, LaggingArm(node.arm.x[:2])
    return node.arm.x[:2], len(node.x)


@pytest.mark.parametrize("after", [0.0, 1.0, 3.3])
def test_the_path_of_a_blocked_arm_is_aborted_and_the_arm_then_stays(arm_model, after):
    node = Node(arm_model)
    goal = node.follow(waves())
    node.run(after)
    pose, since = freeze(node, 5)
    assert goal.outcome == node.steering.setup.controller.health == "blocked"
    node.run(2)
    assert node.steering.setup.controller.health == "ok" and node.supervisor.status == "running"
    assert np.abs(np.array(node.x)[since:, :2] - pose).max() < 0.04
    goal = node.follow(path([1], [[0.2, 0.2]]))
    node.run(1.5)
    assert goal.outcome == "arrived"


def test_a_blocked_arm_takes_set_points_and_goes_gently_to_the_last(arm_model):
    node = Node(arm_model, move_speed=(0.5,))
    node.blocked = True
    for pose in ([0.5, 0.1], [-0.6, 0.3]):
        node.steering.send(Reading(np.array(pose), 0, POSES), node.now)
        _, since = freeze(node, 3)
        assert np.abs(node.u[-1]).max() < 0.04
    node.run(4)
    assert (
        node.x[-1] == pytest.approx([-0.6, 0.3, 0, 0], abs=0.002) and top_speed(node, since) < 0.6
    )


def test_a_loop_that_swings_falls_back_and_brings_the_arm_to_its_target(arm_model):
    node = Node(arm_model, arm=LaggingArm(latency=15), max_distance=0)
    node.steering.send(Reading(np.array([0.5, -0.3]), 0, POSES), node.now)
    node.run(20)
    troubles, figures = node.steering.report()
    assert node.supervisor.status == "running" and figures["health"] == "off_target"
    assert "/position does not move as its model says" in troubles["off_target"]
    assert top_speed(node, 0) > 1 and top_speed(node, -100) < 1e-6
    assert node.x[-1] == pytest.approx([0.5, -0.3, 0, 0], abs=1e-6)


def test_an_arm_that_swings_on_its_floor_too_is_a_fault(arm_model):
    class Shaken(LaggingArm):
        steps = 0

        def step(self, u):
            self.steps += 1
            return super().step(u + 0.5 * np.sin(0.12 * self.steps))

    node = Node(arm_model, arm=Shaken(), max_distance=0)
    node.run(20)
    assert node.supervisor.status == "fault" and "unsteady" in node.supervisor.fault


@pytest.mark.parametrize("robot_runs", [True, False], ids=["node", "robot"])
@pytest.mark.parametrize("seconds", [0.05, 0.2, 0.5, 0.9, 3.0, 20.0])
def test_after_a_stall_the_arm_rejoins_its_path_smoothly(arm_model, seconds, robot_runs):
    node = Node(arm_model, state_timeout=0)
    start, goal = node.now, node.follow(waves(12))
    node.run(3)
    since, node.now = len(node.x), node.now + seconds
    for _ in range(round(seconds / DT) * robot_runs):
        node.arm.step(node.u[-1])
    node.step()
    wanted = wave([min(node.now - start, 12)])[0]
    assert node.tracking.wanted[:2] == pytest.approx(wanted, abs=0.004)
    assert node.figures["tracking_error"] >= np.linalg.norm(node.x[-1][:2] - wanted) - 0.004
    node.run(5.8)
    assert node.x[-1][:2] == pytest.approx(wave([min(node.now - start, 12)])[0], abs=0.004)
    assert (
        top_speed(node, since)
        < 1.5 * np.abs(np.diff(wave(DT * np.arange(1200)), axis=0)).max() / DT
    )
    assert goal.outcome == ("arrived" if seconds > 9 else "")


@pytest.mark.parametrize("seconds", [0.05, 0.1, 0.3, 0.8])
@pytest.mark.parametrize(("speed", "scaling"), [(0.3, 1.0), (0.06, 1.0), (0.3, 0.3)])
def test_a_stall_is_made_up_by_the_speed_of_the_path_itself(arm_model, speed, scaling, seconds):
    node = Node(arm_model, state_timeout=0)
    node.steering.scale(scaling)
    times = np.arange(0, 8.1, 0.25)
    poses = speed * np.outer(1 - np.cos(np.pi * times / 4), [4 / np.pi, 0])
    goal = node.follow(path(times, poses))
    node.run(1.7 / scaling)
    since, node.stalled = len(node.x), True
    node.run(seconds)
    node.stalled = False
    node.run(5.5 * seconds + 0.7)
    assert top_speed(node, since) < 1.5 * scaling * speed and not goal.outcome
    assert node.x[-1][:2] == pytest.approx(node.tracking.wanted[:2], abs=0.002)


def test_a_stall_that_takes_the_arm_out_of_its_tolerance_aborts_the_path(arm_model):
    node = Node(arm_model, path_tolerance=(0.1,))
    goal = node.follow(waves())
    node.run(0.8)
    node.now, pose = node.now + 0.5, node.arm.x[:2]
    node.run(2)
    assert goal.outcome == "left the path" and node.x[-1][:2] == pytest.approx(pose, abs=0.06)


@pytest.mark.parametrize("stamped", [True, False])
def test_states_at_the_right_mean_rate_may_jitter(arm_model, stamped):
    node = Node(arm_model)
    node.stamped, start = stamped, node.now
    node.follow(waves(8))
    for period in [0.012, 0.012, 0.006] * 200:
        node.period = period
        node.step()
        node.steering.tend(node.now)
    assert node.supervisor.fault is None
    assert node.x[-1][:2] == pytest.approx(wave([node.now - start])[0], abs=0.02)


@pytest.mark.parametrize("away", [0.3, -0.3, 0.12])
def test_a_faulted_node_does_not_pull_a_restarted_robot_back(arm_model, away):
    node = Node(arm_model)
    for _ in range(200):
        node.now += DT
        turn(node.steering, [], node.now)
    assert node.supervisor.status == "fault"
    arm, sent = LaggingArm((away, 0)), []
    for step in range(100):  # Its driver listens before it publishes.
        node.now += DT
        readings = [Reading(arm.x, node.clock)] if step > 20 else []
        sent.append(turn(node.steering, readings, node.now).command)
    assert all(u is None for u in sent)


class Joint:
    """A servo whose sensor wraps, or not."""

    def __init__(self, angle, wraps):
        self.angle, self._wraps = angle, wraps

    @property
    def x(self):
        return np.array([math.remainder(self.angle, math.tau) if self._wraps else self.angle])

    def step(self, u):
        error = u[0] - self.angle
        self.angle += 0.1 * (math.remainder(error, math.tau) if self._wraps else error)


@pytest.fixture(scope="module")
def near_pi(tmp_path_factory):
    names, path = (
        (["a/position"], ["/commands:a/position"]),
        tmp_path_factory.mktemp("pi") / "m.npz",
    )
    task = {"unwrap": ["a/position"], "reference": 3.1, "scheduled": True}
    return save_controller(path, servo, *names, 3.1, 0.5, **task)


@pytest.mark.parametrize(("turns", "wraps"), [(0, False), (-1, False), (2, False), (-1, True)])
def test_commands_and_paths_are_on_the_turn_that_the_robot_is_on(near_pi, turns, wraps):
    first = 3.28 + turns * math.tau
    node = Node(near_pi, arm=Joint(first, wraps), initial_reference="measured")
    assert node.u[0] == pytest.approx(first, abs=0.01)
    goal = node.follow(path([0, 1], [[first], [first - 0.3]], names="a"))
    node.run(2)
    assert goal.outcome == "arrived" and node.arm.angle == pytest.approx(first - 0.3, abs=0.005)
    assert np.abs(np.diff(node.u, axis=0)).max() < 0.05
