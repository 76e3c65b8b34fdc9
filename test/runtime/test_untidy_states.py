"""A running node under states that are stale, or now and then wild."""

import numpy as np
import pytest
from played_node import Node, wave, waves
from small_robots import LaggingArm


class Reporting:
    """An arm whose states are `report(states)`, of all its true ones so far."""

    def __init__(self, report):
        self._arm, self._report, self._rng = LaggingArm(), report, np.random.default_rng(0)
        self.x, self.states = self._arm.x, []

    def step(self, u):
        self.states.append(self._rng.normal(self._arm.step(u), 1e-5))
        self.x = self._report(self.states)


def stale(every):
    return lambda states: states[max(len(states) // every * every - 1, 0)]


def wild(value):
    return lambda states: states[-1] if len(states) % 70 < 68 else np.array([value, 0, 0, 0.0])


@pytest.mark.parametrize("report", [stale(3), stale(10), wild(np.nan), wild(-np.pi), wild(-0.8)])
def test_a_path_is_followed_all_the_same(arm_model, report):
    arm = Reporting(report)
    node = Node(arm_model, 0, arm, command_rate_limit=(3.0,), path_tolerance=(0.05,))
    start, goal = len(arm.states), node.follow(waves())
    node.run(5)
    errors = np.array(arm.states)[start : start + 400, :2] - wave(0.01 * np.arange(2, 402))
    assert goal.outcome == "arrived" and np.abs(errors).max() < 0.01
    assert node.supervisor.report().counts["predicted"] > 0


def test_a_leap_that_lasts_is_believed(arm_model):
    node = Node(arm_model, command_rate_limit=(3.0,))
    node.arm.x = np.array([0.6, 0, 0, 0])
    node.run(0.1)
    assert node.supervisor.report().counts["wild"] == 2 and node.supervisor.status == "running"
