"""Robots whose states or drivers are not as a textbook has them."""

import threading
from collections import deque

import numpy as np
import pytest
from live_robots import Bellows, Servos, at

from nys_koop_lqr_ros import NysKoopError, commission, load, read_logs
from nys_koop_lqr_ros.base.progress import silent

LIMITS = {"span": 0.3, "speed": 1.0, "acceleration": 5.0}


class Enough(Exception):
    pass


def until(stage, robot, folder, **limits):
    """Commission a robot up to the start of a stage."""

    def progress(label, done, total):
        if label.startswith(stage):
            raise Enough

    with pytest.raises(Enough):
        commission(robot, **(limits or LIMITS), output=folder, progress=progress)


class Reported(Servos):
    """Its states are what `report(robot)` makes of it."""

    def __init__(self, report, pose=(0.4,), **options):
        super().__init__(pose, **options)
        self.report, self.recent = report, deque([self.home] * 4, 4)

    def read(self):
        return self.report(self)

    def step(self, u):
        self.recent.append(u)
        return super().step(u)


@pytest.mark.parametrize(
    "echo",
    [
        lambda robot: robot.recent[-1],
        lambda robot: robot.recent[0].astype(np.float32),
        lambda robot: robot.recent[len(robot.sent) % 3],
        lambda robot: 0.3 * robot.recent[1] + 0.7 * robot.recent[2],
    ],
    ids=["at once", "late and rounded", "with jitter", "ramped"],
)
def test_an_echo_is_refused_in_the_probe(tmp_path, echo):
    robot = Reported(echo)
    with pytest.raises(NysKoopError, match="j0/position is an exact copy of its command"):
        commission(robot, **LIMITS, output=tmp_path, progress=silent)
    assert np.ptp(robot.sent) < 0.01 and not (tmp_path / "log.csv").exists()


@pytest.mark.parametrize("digits", [3, 5, 15])
def test_a_servo_with_no_noise_and_no_sag_is_no_echo(tmp_path, digits):
    until("Recording", Reported(lambda robot: robot.z[0].round(digits), sag=0), tmp_path)


@pytest.mark.parametrize("every", [10, 25])
def test_states_that_are_mostly_repeats_are_refused_in_small_moves(tmp_path, every):
    def stale(robot):
        renewed = len(robot.poses) // every * every
        return robot.poses[renewed - 1] if renewed else robot.home

    robot = Reported(stale, sag=0)
    with pytest.raises(NysKoopError, match=f"j0/position only every {every * robot.dt:g} s"):
        commission(robot, **LIMITS, output=tmp_path, progress=silent)
    assert np.ptp(robot.sent) < 0.1


def test_every_command_of_a_stopped_arm_goes_back_to_its_joint(tmp_path):
    robot = Servos(np.zeros(4), fault=at(50, lambda robot: setattr(robot, "frozen", True)))
    with pytest.raises(NysKoopError, match="blocked"):
        commission(robot, span=0.7, speed=2.5, acceleration=15, output=tmp_path, progress=silent)
    assert robot.sent[-1] == pytest.approx(robot.z[0], abs=0.002)


@pytest.mark.parametrize("share", [0.6, -1.0])
def test_a_coupled_wrist_is_not_blocked_and_stays_in_the_box(tmp_path, share):
    class Wrist(Servos):
        def rates(self, z, u):
            return super().rates(z, u - [0, share * u[0]])

    robot = Wrist([0.0, 0.0], sag=0)
    until("Fitting", robot, tmp_path)
    assert 0.15 < np.abs(robot.poses).max() < 0.3


def test_bad_reads_of_a_soft_robot_stay_out_of_its_log(tmp_path):
    class Glitching(Bellows):
        def read(self):
            steps = len(self.sent)
            return (
                [[-9.0], None, [np.inf]][steps // 150 % 3] if steps % 150 > 147 else super().read()
            )

    until("Fitting", Glitching(), tmp_path, input_min=0, input_max=1)
    bends = np.vstack([run.states for run in read_logs(tmp_path / "log.csv")])
    assert -0.01 < bends.min() < 0.1 and 0.8 < bends.max() < 1.01


def test_an_arm_with_bad_reads_false_speeds_and_a_joint_that_wraps_passes(tmp_path):
    rng = np.random.default_rng(1)

    def untidy(robot):
        pose = (Servos.read(robot) + np.pi) % (2 * np.pi) - np.pi
        x = np.r_[pose, 0.3 * rng.normal(), pose[1], robot.z[1, 2]]
        turn, step = divmod(len(robot.sent), 400)
        return np.full(6, (0.0, np.nan, -np.pi)[turn % 3]) if glitches and step == 399 else x

    robot, glitches = Reported(untidy, (3.1, -0.6, 0.2)), True
    robot.state_names = robot.input_names + [f"j{i}/velocity" for i in range(3)]
    assert commission(robot, **LIMITS, output=tmp_path, progress=silent).check.verdict == "passed"
    assert np.abs(robot.poses - robot.home).max() < 0.3

    controller, glitches = load(tmp_path / "model.npz"), False
    assert controller.model.state_names == (*robot.input_names, "j2/velocity")
    goal = [3.25 - 2 * np.pi, -0.5, 0.1, 0, 0, 0]  # as the robot would report it
    controller.reset(robot.sent[-1])
    controller.follow([0, 2], [robot.read() * [1, 1, 1, 0, 0, 0], goal])
    for _ in range(100):
        robot.step(controller.command(robot.read()))
    assert robot.z[0] == pytest.approx([3.25, -0.5, 0.1], abs=0.002) and controller.health == "ok"


def test_the_last_command_is_repeated_between_stretches_and_no_longer(tmp_path):
    class Watched(Servos):
        def __getattribute__(self, name):
            if name == "keep_alive":
                raise AttributeError(name)
            return super().__getattribute__(name)

    def progress(label, done, total):
        if (label, done) == ("Probing", total):
            before = len(robot.sent)
            robot.fault = lambda _: len(robot.sent) > before + 3 and repeated.set()
            assert repeated.wait(60) and np.ptp(robot.sent[before - 1 :], axis=0).max() == 0
            raise Enough

    robot, repeated, threads = Watched(), threading.Event(), set(threading.enumerate())
    with pytest.raises(Enough):
        commission(robot, **LIMITS, output=tmp_path, progress=progress)
    assert set(threading.enumerate()) <= threads


def test_an_arm_that_has_dropped_while_it_rested_is_not_told_to_widen_its_span(tmp_path):
    def progress(label, done, total):
        if (label, done) == ("Probing", total):
            robot.z[0] -= 1

    robot = Servos()
    with pytest.raises(NysKoopError, match=r"while at rest.*watchdog") as refusal:
        commission(robot, **LIMITS, output=tmp_path, progress=progress)
    assert "span" not in str(refusal.value)
