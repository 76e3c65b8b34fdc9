"""examples/so101.py, on a stand-in for LeRobot's arm and for the clock."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from examples import so101
from nys_koop_lqr_ros import Controller, Trajectory, identify
from nys_koop_lqr_ros.design.choice import design_checked

DT, NAMES, FOLDED = so101.Robot.dt, so101.Robot.state_names, np.array([5.0, -95, 90, 60, 0])


class Arm:
    """Servos that lag. Each read takes 2 ms, and each sleep 1 ms too long."""

    def __init__(self):
        self.pose, self.now, self.stuck = FOLDED.copy(), 100.0, False
        self.times, self.goals, self.poses = [], [], []

    def sleep(self, seconds):
        self.now += seconds + 0.001

    def get_observation(self):
        self.now += 0.002
        return {"gripper.pos": 40.0, **dict(zip(NAMES, self.pose, strict=True))}

    def send_action(self, action):
        assert tuple(action) == NAMES and "gripper.pos" not in action
        self.times.append(self.now)
        self.goals.append(np.array([*action.values()]))
        self.poses.append(self.pose)
        self.pose = self.pose + 0.3 * (self.goals[-1] - self.pose) * (not self.stuck)


@pytest.fixture
def arm(monkeypatch):
    arm = Arm()
    monkeypatch.setattr(so101, "monotonic", lambda: arm.now)
    monkeypatch.setattr(so101, "sleep", arm.sleep)
    return arm


@pytest.fixture(scope="module")
def controller():
    inputs = so101.HOME + np.random.default_rng(0).uniform(-25, 25, (100, 5)).repeat(6, axis=0)
    states = [so101.HOME]
    for u in inputs:
        states.append(states[-1] + 0.3 * (u - states[-1]))
    runs = [Trajectory(states, inputs, DT, state_names=NAMES, input_names=NAMES)]
    task = {"reference": so101.HOME, "input_limit": [so101.HOME - 25, so101.HOME + 25]}
    limits = {"rate_limit": 90, "acceleration_limit": 500}
    model = identify(runs, landmarks=0, include_state=True)
    return design_checked(model, runs, "scheduled", **task, **limits)


def test_the_ticks_neither_drift_nor_catch_up(arm):
    robot = so101.Robot(arm)
    for pause, reads in ((0, False), (0.21, False), (45, True)):
        arm.now += pause
        if reads:
            robot.read()
        for _ in range(300):
            robot.step(FOLDED)
        assert arm.times[-1] - arm.times[-299] == pytest.approx(298 * DT)
        assert robot.time == pytest.approx(arm.now, abs=0.004)
    assert (np.diff(arm.times) < 0.9 * DT).sum() <= 1  # the one that ends the stall's period


def test_a_second_start_loads_the_model_follows_and_goes_back(arm, controller, tmp_path):
    controller.save(tmp_path / "model.npz")
    so101.run(arm, tmp_path)
    wanted = np.array([[*action.values()] for action in so101.wave()])
    followed = np.array(arm.poses)[121 : 121 + len(wanted)]
    assert np.sqrt(np.mean((followed - wanted) ** 2)) < 0.3
    assert np.abs(np.diff([FOLDED, *arm.goals], axis=0)).max() <= 90 * DT
    np.testing.assert_allclose(arm.goals[-1], FOLDED, atol=1e-9)


def test_the_controller_is_told_of_a_late_period(arm, controller, monkeypatch):
    def stalling():
        for step, action in enumerate(so101.wave()):
            arm.now += 2.5 * DT * (step == 20)
            yield action

    def command(self, x, elapsed):
        periods.append(elapsed / DT)
        return untimed(self, x, elapsed)

    arm.pose, periods, untimed = so101.HOME, [], Controller.command
    monkeypatch.setattr(Controller, "command", command)
    so101.follow(so101.Robot(arm), controller, islice(stalling(), 30))
    assert periods == pytest.approx([1] * 22 + [3] + [1] * 8)


def test_a_failed_controller_is_not_run(arm, controller, tmp_path):
    failed = replace(controller.check, verdict="failed")
    Controller(controller.model, controller.law, failed).save(tmp_path / "model.npz")
    with pytest.raises(SystemExit, match="To try again"):
        so101.run(arm, tmp_path)
    assert len(arm.goals) == 240  # to HOME and back


def test_a_blocked_arm_is_left_where_it_is(arm, controller):
    arm.pose, arm.stuck = so101.HOME, True
    with pytest.raises(SystemExit, match="blocked"):
        so101.follow(so101.Robot(arm), controller, so101.wave())
    assert arm.goals[-1].tolist() == arm.pose.tolist()
