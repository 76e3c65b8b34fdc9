"""A robot that is stopped and let go, or that swings, under `Controller` alone."""

import copy
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from systems import Joint, joint_controller, joint_model

from nys_koop_lqr_ros import design_lqr, load
from nys_koop_lqr_ros.design.choice import design_checked

SECOND = 100
LAWS = [(design, servo) for design in ("scheduled", "mpc", "integral") for servo in (True, False)]
each_law = pytest.mark.parametrize(("design", "servo"), LAWS)


@cache
def designed(design, servo):
    if design != "integral":
        return joint_controller(design, servo=servo)
    task = {"q": [100, 1], "r": 100 if servo else 0.1, "input_limit": 2 if servo else 20}
    return design_lqr(joint_model(servo=servo)[0], integral=True, **task)


class Loop:
    def __init__(self, design, servo, start=0.2, **plant):
        self.controller, self.joint = (
            copy.copy(designed(design, servo)),
            Joint(servo=servo, **plant),
        )
        self.x = self.joint.reset(start)
        self.controller.set_reference([start, 0])
        self.controller.reset(self.joint.holding(start))
        self.run(3)

    def run(self, seconds, frozen=False):
        """Return the true states, and every health that was reported."""
        states, healths = [], set()
        for _ in range(round(seconds * SECOND)):
            angle = self.joint.x[0]
            self.x = self.joint.step(self.controller.command(self.x))
            if frozen:
                self.joint.x = np.array([angle, 0.0])
                self.x = self.joint.rng.normal(self.joint.x, [1e-4, 3e-3])
            states.append(self.joint.x)
            healths.add(self.controller.health)
        return np.array(states), healths


@each_law
@pytest.mark.parametrize(("way", "seconds"), [(0.01, 30), (0.1, 4), (-0.9, 4)])
def test_a_robot_that_is_let_go_does_not_leap_and_goes_on_to_its_set_point(
    design, servo, way, seconds
):
    loop = Loop(design, servo)
    loop.controller.set_reference([0.2 + way, 0])
    loop.run(seconds, frozen=True)
    # A small way may be within the friction. An integral stands still while its input is cut.
    unseen = way == 0.01 or (design == "integral" and loop.controller.saturated and not servo)
    assert loop.controller.health == "blocked" or unseen
    free = Loop(design, servo)
    free.controller.set_reference([0.2 + way, 0])
    (states, _), (usual, _) = loop.run(8), free.run(2)
    reach = [np.abs(each - [0.2 + way / 2, 0]).max(axis=0) for each in (states, usual)]
    assert (reach[0] < reach[1] + [0.08, 1.0]).all()
    assert loop.controller.health == "ok" and states[-1, 0] == pytest.approx(0.2 + way, abs=0.005)


@each_law
def test_a_path_is_given_up_and_the_robot_stays_even_if_the_path_ends_at_speed(design, servo):
    loop, t = Loop(design, servo), np.arange(0, 4.7, 0.01)
    loop.controller.follow(t, np.c_[0.7 - 0.5 * np.cos(3 * t), 1.5 * np.sin(3 * t)])
    loop.run(0.5)
    pose = loop.run(1, frozen=True)[0][-1, 0]
    assert loop.controller.health == "blocked" and not loop.controller.moving
    states, _ = loop.run(6)
    assert np.abs(states[:, 0] - pose).max() < 0.08 and loop.controller.health == "ok"


@each_law
@pytest.mark.parametrize("plant", [{"load": 3.0}, {"friction": 0.9}], ids=str)
def test_a_load_or_friction_leaves_no_offset_and_a_large_step_is_no_blockage(design, servo, plant):
    loop = Loop(design, servo, -0.9, **plant)
    loop.controller.set_reference([0.9, 0])
    states, healths = loop.run(12)
    assert healths == {"ok"} and states[-1, 0] == pytest.approx(0.9, abs=0.002)


@each_law
@pytest.mark.parametrize("limit", ["upper", "rate_limit"])
def test_a_saturated_input_is_no_blockage(design, servo, limit):
    loop = Loop(design, servo)
    limits = {"upper": loop.joint.holding(0.5), "rate_limit": 0.1 if servo else 400}
    loop.controller.tighten(**{limit: limits[limit]})
    loop.controller.set_reference([0.9, 0])
    states, healths = loop.run(12)
    arrives = limit == "rate_limit"
    assert "blocked" not in healths and (states[-1, 0] > 0.89) == arrives
    assert loop.controller.health == ("ok" if arrives else "off_target")


@pytest.mark.parametrize("design", ["scheduled", "integral"])
def test_a_loop_that_keeps_swinging_is_unsteady_and_a_path_that_swings_is_not(design):
    loop, t = Loop(design, False), np.arange(0, 15, 0.01)
    loop.controller.follow(t, np.c_[0.7 * np.cos(3 * t) - 0.5, -2.1 * np.sin(3 * t)])
    assert loop.run(15)[1] == {"ok"}
    late = Loop(design, False, latency=25)
    late.controller.set_reference([0.6, 0])
    assert "unsteady" in late.run(15)[1]
    late.controller.reset()
    assert late.controller.health == "ok"


@pytest.mark.parametrize("name", ["format_2", "format_2_mpc"])
def test_files_saved_earlier_have_the_monitor(name):
    controller = load(Path(__file__).parents[1] / f"released/{name}.npz")
    data = controller.model.data
    x = controller.reference + 0.3 * data.state_width * np.eye(len(data.state_width))[0]
    for _ in range(2000):
        controller.command(x)
    assert controller.health == "blocked"


def test_friction_under_a_soft_law_on_a_rough_model_is_no_blockage():
    model, runs = joint_model(servo=False)
    rough = model.with_dynamics(replace(model.dynamics, error=0.2))
    controller = design_checked(rough, runs, "scheduled", q=[100, 1], r=10, input_limit=20)
    joint, push = Joint(servo=False), 0.0
    x, hold = joint.reset(0.02), joint.holding(0.02)
    controller.reset(hold)
    for _ in range(30 * SECOND):
        if (push := abs(controller.command(x) - hold)) > 0.8:  # at which it would come loose
            break
    assert push > 0.8 and controller.health == "ok"
