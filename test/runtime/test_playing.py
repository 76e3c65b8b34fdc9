"""Planned paths on the ROS-free core: what the driver is sent, and what becomes of a goal."""

from dataclasses import replace

import numpy as np
import pytest
from numba.core import event
from played_driver import Cell, Driver
from played_node import path, turn, wave, waves
from small_robots import DT, LaggingArm, link, save_controller

from nys_koop_lqr_ros import NysKoopError
from nys_koop_lqr_ros.runtime.states import Reading
from nys_koop_lqr_ros.runtime.tracker import Tracker

ROUTES = pytest.mark.parametrize("action", [True, False], ids=["action", "topic"])
STOP = path([], names=())


def under_way(model, action=True, **parameters):
    """Return a cell whose arm is at speed on the wave, and that goal."""
    cell = Cell(model, Driver(action), **parameters)
    goal = cell.follow(waves())
    cell.run(1.3)
    assert cell.arm.x[2] > 0.4
    return cell, goal


def stays(cell):
    """Whether the arm is at rest soon, and nothing more is sent."""
    cell.run(1)
    x, sent = cell.arm.x, len(cell.driver.sent)
    cell.run(4)
    return np.abs(cell.arm.x - x).max() < 1e-3 and len(cell.driver.sent) == sent


@ROUTES
def test_each_path_is_one_trajectory_on_time_and_repeats_improve_it(arm_model, tmp_path, action):
    cell = Cell(arm_model, Driver(action), learn_repeats=True, lessons_file=str(tmp_path / "l"))
    cell.driver.delays, errors = [0.002, 0.03, 0.011], []
    assert not cell.driver.sent
    with event.install_recorder("numba:compile") as compiled:
        for run in range(5):
            start = cell.now + 0.5
            assert cell.finish(cell.follow(waves(start=start))) == "arrived"
            errors.append(cell.error(start, 4, wave))
            assert len(cell.driver.sent) == run + 1
    assert errors[0] < 0.01 and errors[-1] < errors[0] / 10
    assert cell.keeps_limits and stays(cell) and not compiled.buffer


def test_a_driver_on_another_clock_gets_no_stamp_and_its_feedback_times_the_run(
    arm_model, tmp_path
):
    driver = Driver(behind=3.0)
    cell = Cell(arm_model, driver, learn_repeats=True, lessons_file=str(tmp_path / "l"))
    driver.delays, errors = [0.002, 0.03, 0.011], []
    for _ in range(5):
        assert cell.finish(cell.follow(waves())) == "arrived"
        errors.append(cell.player.learner.error)
    assert not any(stamp for _, stamp in driver.sent) and errors[-1] < errors[0] / 10


def test_tolerances_are_judged_on_the_wanted_path_and_not_on_the_commands(arm_model):
    cell, goal = under_way(arm_model, path_tolerance=(0.025,), goal_tolerance=(0.005,))
    assert cell.finish(goal) == "arrived"
    assert np.abs(np.array(cell.u) - np.array(cell.x)[:, :2]).max() > 0.05
    cell = Cell(arm_model, goal_tolerance=(1e-4,), goal_time=0.3)
    assert cell.finish(cell.follow(path([1], [[0.5, 0]]))) == "missed the goal"


@ROUTES
@pytest.mark.parametrize(("tolerance", "outcome"), [(0.03, "left the path"), (0, "blocked")])
def test_a_blocked_robot_is_not_pushed_on(arm_model, action, tolerance, outcome):
    cell, goal = under_way(arm_model, action, path_tolerance=(tolerance,))
    cell.blocked = True
    assert cell.finish(goal) == outcome and stays(cell)
    if action:
        assert cell.driver.cancels == 1 and len(cell.driver.sent) == 1
    else:
        assert cell.u[-1] == pytest.approx(cell.arm.x[:2]) and cell.keeps_limits


@ROUTES
def test_a_stop_is_passed_on_as_a_cancel_or_slows_along_the_path(arm_model, action):
    cell, goal = under_way(arm_model, action)
    x = cell.arm.x
    cell.follow(STOP)
    assert cell.finish(goal) == "stopped" and stays(cell) and 0 < cell.arm.x[0] - x[0] < 0.15
    assert (cell.driver.cancels, len(cell.driver.sent)) == ((1, 1) if action else (0, 2))
    assert action or cell.keeps_limits


def test_a_driver_that_ignores_a_cancel_is_sent_a_stop(arm_model):
    cell, goal = under_way(arm_model)
    cell.driver.stubborn = True
    cell.follow(STOP)
    cell.run(0.3)
    assert not cell.player.is_settled(goal)
    assert cell.finish(goal) == "stopped" and stays(cell) and "gets a stop" in cell.news()


def test_a_goal_that_has_replaced_the_nodes_at_the_driver_is_not_stopped(arm_model):
    cell, goal = under_way(arm_model)
    cell.driver.curve, cell.driver.stubborn = None, True  # and the old one gets no result
    assert cell.finish(goal) == "blocked" and len(cell.driver.sent) == 1


def test_a_stop_does_not_throw_a_robot_onto_a_path_that_its_driver_never_got(arm_model):
    cell = Cell(arm_model, Driver(action=False))
    cell.driver.deaf, goal = True, cell.follow(waves())
    cell.run(0.9)
    cell.driver.deaf = False
    cell.follow(STOP)
    assert cell.finish(goal) == "stopped" and stays(cell) and np.abs(cell.u).max() < 1e-6


@ROUTES
def test_a_new_path_slows_the_old_one_first_and_a_refused_one_leaves_it_be(arm_model, action):
    cell, old = under_way(arm_model, action)
    with pytest.raises(NysKoopError, match="a is 5"):
        cell.follow(path([9], [[5, 0]]))
    assert not old.outcome and len(cell.driver.sent) == 1
    new = cell.follow(path([1.5], [[-0.3]], names=["b"]))
    assert (cell.finish(new), old.outcome) == ("arrived", "replaced") and cell.keeps_limits
    assert cell.arm.x[1] == pytest.approx(-0.3, abs=0.01) and 0.3 < cell.arm.x[0] < 0.5


def test_the_drivers_refusals_and_silences_end_the_goal(arm_model):
    cell, goal = under_way(arm_model)
    cell.driver.finish(-4, "too far off")
    assert (cell.finish(goal), goal.code, goal.reason) == ("failed", -4, "too far off")
    assert stays(cell) and len(cell.driver.sent) == 1
    for mood, reason in [("rejects", "rejected"), ("deaf", "not answered"), ("stubborn", "result")]:
        setattr(cell.driver, mood, True)
        goal = cell.follow(path([1], [cell.arm.x[:2] + 0.02]))
        assert cell.finish(goal) == "failed" and reason in goal.reason
        setattr(cell.driver, mood, False)
    cell.driver.absence = "there is no driver"
    with pytest.raises(NysKoopError, match="no driver"):
        cell.follow(waves())


@pytest.mark.parametrize("mishap", ["leave", "stall", "deactivate", "silence"])
def test_the_driver_finishes_without_the_node_unless_that_is_told_or_blind(arm_model, mishap):
    cell, goal = under_way(arm_model)
    if mishap == "leave":
        cell.player.leave()
    if mishap in ("leave", "deactivate"):
        cell.supervisor.deactivate(cell.now)
    cell.stalled, cell.silent = mishap == "stall", mishap == "silence"
    cell.run(2.5)
    cell.stalled = False
    cell.run(1.5)
    finishes = mishap in ("leave", "stall")
    assert (abs(cell.arm.x[0]) < 0.01, cell.driver.cancels) == (finishes, not finishes)
    assert goal.outcome == {"leave": "", "stall": "arrived"}.get(mishap, "failed")
    assert (cell.supervisor.status == "fault") == (mishap == "silence")


def test_between_paths_the_robot_is_anyones_and_the_next_starts_where_it_rests(arm_model):
    cell = Cell(arm_model, state_max=(0.6, 0.6, 9, 9))
    assert cell.finish(cell.follow(path([1], [[0.1, 0.1]]))) == "arrived"
    cell.silent = True
    cell.run(1)
    cell.silent, cell.driver.command[0] = False, [0.7, 0]
    cell.run(1)
    with pytest.raises(NysKoopError, match="not running: the state is"):
        cell.follow(waves())
    cell.driver.command[0] = [-0.4, 0]
    cell.run(0.15)
    del cell.u[:]
    assert cell.finish(cell.follow(path([1], [[-0.2, 0.1]]))) == "arrived"
    assert (
        np.abs(np.diff(cell.u, axis=0)).max() < DT and not cell.supervisor.report().counts["faults"]
    )


def test_a_path_gives_up_on_a_robot_that_keeps_moving(arm_model):
    cell = Cell(arm_model)
    cell.driver.command[0] = 0.3
    cell.run(0.1)
    goal = cell.follow(waves())
    for step in range(60):
        cell.driver.command[0] = 0.3 - 0.01 * step
        cell.run(0.1)
    assert "not come to rest" in goal.reason and not cell.driver.sent


def test_commands_are_planned_for_the_speed_scaling_in_force(arm_model):
    cell, start = Cell(arm_model), 2.0
    cell.driver.scaling = 0.25
    cell.player.scale(0.25)
    cell.arm = LaggingArm()  # as the model has it, so that only the lead matters
    goal = cell.follow(path([0, 1, 2], wave([0, 1, 2]), start=start))
    cell.run(1.5 + 4)
    (trajectory, _), wanted = cell.driver.sent[0], cell.player.tracking().wanted
    lead = cell.u[-1][0] - wanted[0]
    assert 2 < trajectory.times[-1] < 2.5 and lead == pytest.approx(0.1 * wanted[2], rel=0.2)
    assert not goal.outcome and wanted[2] > 0.05


@pytest.mark.parametrize("told", [True, False])
def test_a_change_of_the_scaling_is_planned_for_and_teaches_nothing(arm_model, tmp_path, told):
    cell, goal = under_way(arm_model, learn_repeats=True, lessons_file=str(tmp_path / "l"))
    for scaling in (0.3, 0.0, 0.6):
        cell.driver.scaling = scaling
        if told:
            cell.player.scale(scaling)
        cell.run(0.02)
        del cell.u[:]
        cell.run(1.2)
        wanted = cell.player.tracking().wanted
        assert (
            cell.keeps_limits and not goal.outcome and np.abs(wanted - cell.arm.x)[:2].max() < 0.025
        )
    assert cell.finish(goal) == "arrived" and len(cell.driver.sent) == 3
    assert not cell.player.learner.paths and ("driver plays at 30%" in cell.news()) != told


def test_commands_are_on_the_turn_that_the_robot_counts(arm_model):
    cell = Cell(arm_model, unwrap_channels=("a/position",))
    cell.turns[0] = cell.driver.command[0, 0] = 2 * np.pi
    cell.run(0.1)
    assert cell.finish(cell.follow(path([1], [[0.3, 0]]))) == "arrived" and cell.keeps_limits
    assert cell.driver.command[0, 0] == pytest.approx(2 * np.pi + 0.3, abs=0.01)


def test_feedback_after_a_played_path_holds_the_pose_that_it_finds(arm_model):
    cell = Cell(arm_model)
    cell.finish(cell.follow(path([1], [[0.3, 0]])))
    tracker = Tracker(replace(cell.settings, path_mode="feedback"), cell.player)
    tracker.supervisor.activate()
    assert turn(tracker, [Reading(x := np.array([-0.2, 0.1, 0, 0]))], cell.now).kind == "commands"
    assert tracker.target.reference == pytest.approx(x)


def test_what_cannot_be_played_is_refused(arm_model, tmp_path):
    with pytest.raises(NysKoopError, match="Set that to joint_trajectory"):
        Cell(arm_model, command_type="array")
    with pytest.raises(NysKoopError, match="only paths"):
        Cell(arm_model).player.send(Reading(np.zeros(4)))

    def upright(x, u):
        return link(x, u + 2 * x[0])

    model = save_controller(tmp_path / "m.npz", upright, ["a/position", "a/velocity"], ["a"])
    with pytest.raises(NysKoopError, match="path_mode cannot be planned"):
        Cell(model)
