"""However commissioning is cut short, the robot rests and the log is on the disk."""

import os
import resource
import signal
from decimal import Decimal

import numpy as np
import pytest
from live_robots import Bellows, Servos, at

from nys_koop_lqr_ros import NysKoopError, commission, read_logs
from nys_koop_lqr_ros.base.progress import silent

LIMITS = {"span": 0.4, "speed": 1.0, "acceleration": 5.0, "progress": silent}
MOVING = 45.0  # s, by when it moves through the whole room


def logged(folder):
    return sum(run.steps * run.dt for run in read_logs(folder / "log.csv"))


def assert_braked(robot):
    assert robot.peak(2) <= 5.0 and np.ptp(robot.sent[-3:], axis=0).max() == 0


def fail(robot):
    raise OSError("the bus is down")


def lose_a_sensor(robot):
    robot.noise = np.nan


@pytest.fixture
def terminal():
    """The tests may have been started under nohup."""
    before = signal.signal(signal.SIGHUP, signal.SIG_DFL)
    yield
    signal.signal(signal.SIGHUP, before)


@pytest.mark.parametrize(
    ("action", "error"),
    [
        (lambda _: os.kill(os.getpid(), signal.SIGINT), KeyboardInterrupt),
        (lambda _: os.kill(os.getpid(), signal.SIGTERM), KeyboardInterrupt),
        (lambda _: [os.kill(os.getpid(), signal.SIGHUP) for _ in range(2)], KeyboardInterrupt),
        (fail, OSError),
        (lose_a_sensor, NysKoopError),
    ],
)
def test_an_arm_is_braked_within_its_limits(tmp_path, terminal, action, error):
    def at_speed(robot):
        if not began and robot.sent and np.abs(np.diff(robot.sent[-2:], axis=0)).sum() > 0.02:
            began.append(len(robot.sent) * robot.dt)
            action(robot)

    robot, handler, began = Servos(fault=at_speed), signal.getsignal(signal.SIGTERM), []
    with pytest.raises(error):
        commission(robot, **LIMITS, output=tmp_path)
    assert_braked(robot)
    assert len(robot.sent) * robot.dt < began[0] + 1.5 and logged(tmp_path) > began[0] - 1
    assert signal.getsignal(signal.SIGTERM) == handler


def test_a_plant_that_goes_on_raising_is_still_sent_home(tmp_path):
    class Deaf(Bellows):
        dt = 0.02

        def read(self):
            if len(self.sent) * self.dt > 25 and np.max(self.sent[-200:]) > 0.3:
                raise TimeoutError
            return super().read()

    robot = Deaf()
    with pytest.raises(TimeoutError):
        commission(robot, input_min=0, input_max=1, input_start=0.1, output=tmp_path)
    assert robot.sent[-1] == 0.1


def test_a_blocked_arm_is_left_commanded_to_where_it_is(tmp_path):
    robot = Servos([0.0], fault=at(MOVING, lambda robot: setattr(robot, "frozen", True)))
    with pytest.raises(NysKoopError, match=r"blocked.*j0/position.*output="):
        commission(robot, **LIMITS, output=tmp_path)
    assert_braked(robot)
    assert robot.sent[-1] == pytest.approx(robot.z[0], abs=0.002)
    assert len(robot.sent) * robot.dt < MOVING + 3
    assert MOVING - 2 < logged(tmp_path) < MOVING


def test_a_blocked_soft_robot_is_let_go(tmp_path):
    robot = Bellows(fault=at(MOVING, lambda robot: setattr(robot, "frozen", True)))
    with pytest.raises(NysKoopError, match="blocked"):
        commission(robot, input_min=0, input_max=1, output=tmp_path)
    assert robot.sent[-1] == 0 and logged(tmp_path) < MOVING


def test_an_arm_that_is_pushed_out_of_the_box_is_stopped(tmp_path):
    robot = Servos(fault=at(20, lambda robot: setattr(robot, "sag", 1.0)))
    with pytest.raises(NysKoopError, match="outside the box"):
        commission(robot, **LIMITS, output=tmp_path)
    assert_braked(robot)


def test_an_arm_that_was_moved_during_a_pause_gets_no_step(tmp_path):
    def progress(label, done, total):
        if (label, done) == ("Probing", total):
            robot.z[0] += 0.25
            moved.append(len(robot.sent))
        if label == "Recording" and done:
            raise KeyboardInterrupt

    robot, moved = Servos(), []
    with pytest.raises(KeyboardInterrupt):
        commission(robot, **LIMITS | {"progress": progress}, output=tmp_path)
    assert robot.sent[moved[0]] == pytest.approx(robot.home + 0.25 - robot.sag, abs=0.003)


def test_a_full_disk_leaves_a_whole_log(tmp_path):
    robot, before = Servos(), resource.getrlimit(resource.RLIMIT_FSIZE)
    robot.fault = at(1, lambda _: resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, before[1])))
    try:
        with pytest.raises(NysKoopError, match=r"Cannot write .*log\.csv"):
            commission(robot, **LIMITS, output=tmp_path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert_braked(robot)
    assert (tmp_path / "log.csv").read_text().endswith("\n") and logged(tmp_path) > 10


@pytest.mark.parametrize("time", [lambda t: int(1e9 * t), lambda t: np.float32(5e5 + t), str])
def test_a_clock_that_cannot_show_the_period_is_ignored(tmp_path, time):
    def progress(label, done, total):
        if label == "Recording":
            raise KeyboardInterrupt

    robot = Servos()
    robot.fault = lambda _: setattr(robot, "time", time(robot.dt * len(robot.sent)))
    with pytest.raises(KeyboardInterrupt):
        commission(robot, **LIMITS | {"progress": progress}, output=tmp_path)


@pytest.mark.parametrize("kind", [float, np.float32, np.longdouble, np.array, Decimal])
def test_a_robot_whose_clock_shows_another_period_is_refused(tmp_path, kind):
    robot = Servos()
    robot.fault = lambda _: setattr(robot, "time", kind(1.5 * robot.dt * len(robot.sent)))
    with pytest.raises(NysKoopError, match=r"does not keep its dt of 0\.04 s.* 0\.06 s"):
        commission(robot, **LIMITS, output=tmp_path)
