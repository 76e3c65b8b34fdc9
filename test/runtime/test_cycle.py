"""The control thread plans nothing, and keeps the robot safe with no planner."""

import inspect
import sys

import numpy as np
import pytest
from played_node import Node, waves
from scenes import Link, arm_node, model, run_while, send
from small_robots import LaggingArm

from nys_koop_lqr_ros.planning.resting import nearest_rest
from nys_koop_lqr_ros.planning.segmenter import Segmenter
from nys_koop_lqr_ros.solvers.holding import find_hold, holding_slope

METHODS = [method for _, method in inspect.getmembers(Segmenter, inspect.isfunction)]
PLANNING = {
    function.__code__
    for function in (*METHODS, find_hold, nearest_rest, holding_slope)
    if not function.__name__.startswith("__")
}
ARM_LAWS, LINK_LAWS = ("refined", "scheduled", "mpc"), ("link", "link_lqr")


class Watch:
    """Notes what planning is entered within a node's cycles, and what beside them."""

    def __init__(self, node):
        self.within, self.beside, self.cycles = set(), set(), []
        self._cycle = type(node.supervisor).cycle.__code__
        self._entered = self.beside

    def __enter__(self):
        self._before = sys.getprofile()
        sys.setprofile(self._note)
        return self

    def __exit__(self, *error):
        sys.setprofile(self._before)

    @property
    def kinds(self):
        return {cycle.kind for cycle in self.cycles}

    def _note(self, frame, event, result):
        if frame.f_code is self._cycle and event == "call":
            self._entered = self.within
        elif frame.f_code is self._cycle and event == "return":
            self._entered = self.beside
            self.cycles.append(result)
        elif frame.f_code in PLANNING and event == "call":
            self._entered.add(frame.f_code.co_name)


def link_node(law):
    """Return a node that holds a link under torques at 0.45 rad, and brakes it beyond 0.5."""
    node = Node(model(law), 0, Link(), on_fault="brake", state_max=(0.5, np.inf))
    send(node, 0.45, channels=[0])
    node.run(3)
    return node


def lose_planner(node):
    node.steering.tend = lambda now: False


def knock_out_of_bounds(node):
    node.arm.x = node.arm.x + np.array([0.06, 1.0])


def block(node, seconds):
    node.arm.x = np.append(node.arm.x[:2], [0, 0])
    run_while(node, "blocked", seconds)


@pytest.mark.parametrize("law", ARM_LAWS)
def test_a_start_is_planned_beside_the_cycles(law):
    node = arm_node(law, move="smooth")
    run_while(node, "silent", 0.6)
    node.arm = LaggingArm((0.3, 0.2))
    node.supervisor.reset()
    with Watch(node) as watch:
        node.run(0.2)
    assert [cycle.sample.first for cycle in watch.cycles if cycle.sample][:2] == [True, False]
    assert watch.beside and not watch.within


@pytest.mark.parametrize("law", LINK_LAWS)
@pytest.mark.parametrize("cause", [knock_out_of_bounds, lambda n: n.supervisor.deactivate(n.now)])
def test_braking_plans_nothing(law, cause):
    node = link_node(law)
    with Watch(node) as watch:
        cause(node)
        node.run(1)
    assert "braked" in watch.kinds and not watch.within


@pytest.mark.parametrize("law", LINK_LAWS)
def test_a_fault_on_the_move_finds_its_holding_input_ready(law):
    node = link_node(law)
    send(node, -0.3, channels=[0])
    node.run(0.2)
    with Watch(node) as watch:
        run_while(node, "silent", 0.5)
    assert node.supervisor.status == "fault" and "safe" in watch.kinds and not watch.within


@pytest.mark.parametrize("law", ARM_LAWS)
def test_a_blockage_and_its_release_are_planned_beside_the_cycles(law):
    node = arm_node(law, move="smooth")
    send(node, 0.4, -0.3)
    node.run(0.2)
    with Watch(node) as watch:
        block(node, 2.5)
    assert node.steering.blocked and watch.beside and not watch.within
    with Watch(node) as watch:
        node.run(3)
    assert not node.steering.blocked and watch.beside and not watch.within


def test_the_way_back_onto_a_path_after_a_stall_is_planned_beside_the_cycles():
    node = arm_node(state_timeout=0.0)
    node.follow(waves())
    node.run(1)
    run_while(node, "stalled", 0.5)
    with Watch(node) as watch:
        node.run(0.05)
    assert watch.cycles[0].kind == "commands" and watch.cycles[0].plan
    assert watch.beside and not watch.within


@pytest.mark.parametrize("law", LINK_LAWS)
def test_a_link_is_braked_with_no_planner(law):
    node = link_node(law)
    lose_planner(node)
    knock_out_of_bounds(node)
    with Watch(node) as watch:
        node.run(3)
    assert node.supervisor.status == "fault" and watch.kinds == {"braked"}
    assert not (watch.within or watch.beside)
    assert 0.4 < node.arm.x[0] < 0.5 and abs(node.arm.x[1]) < 1e-6


@pytest.mark.parametrize("law", LINK_LAWS)
def test_a_link_is_left_the_torque_that_holds_it_with_no_planner(law):
    node = link_node(law)
    lose_planner(node)
    node.arm.x = np.array([0.3, 0.0])  # far from the last pose that the planner saw
    node.step()
    node.supervisor.fail("the test says so", node.now)
    run_while(node, "silent", 0.5)
    assert node.supervisor.status == "fault"
    np.testing.assert_allclose(node.u[-1], [0.3], atol=0.01)  # Its weight pulls by its angle.


@pytest.mark.parametrize("law", ARM_LAWS)
def test_a_blocked_arm_is_leaned_on_and_then_held_with_no_planner(law):
    node = arm_node(law, move="smooth")
    send(node, 0.6, -0.6)
    lose_planner(node)
    node.run(0.2)
    with Watch(node) as watch:
        block(node, 2.5)
        pose = node.arm.x[:2]
        lean = np.abs(np.array(node.u[-50:]) - pose).max(axis=1)
        assert node.steering.blocked and (lean > 1e-4).all() and (lean < 0.05).all()
        node.run(3)
    assert not node.steering.blocked and node.supervisor.status == "running"
    assert not (watch.within or watch.beside)
    np.testing.assert_allclose(node.arm.x[:2], pose, atol=0.05)
    np.testing.assert_allclose(node.arm.x[2:], 0, atol=1e-3)
