import numpy as np
import pytest
from live_robots import Bellows, Servos

from nys_koop_lqr_ros import NysKoopError, commission, load, read_logs
from nys_koop_lqr_ros.base.progress import silent
from nys_koop_lqr_ros.commissioning import attempts
from nys_koop_lqr_ros.report.summary import summary_lines

LIMITS = {"span": 0.4, "speed": 1.0, "acceleration": 5.0}


def settle(robot, controller, target, seconds=4):
    controller.aim(controller.prepare_move(robot.read(), target))
    for _ in range(round(seconds / robot.dt)):
        robot.step(controller.command(robot.read()))
    return robot.z[0] - target


def test_an_arm_gets_a_proven_controller_within_its_room(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    robot = Servos()
    controller = commission(robot, **LIMITS)
    trial, (folder,) = controller.check.on_robot, tmp_path.iterdir()

    assert controller.check.verdict == "passed"
    assert 5 * trial.path_error < trial.path_error_early < trial.path_error_alone
    assert trial.resting_error < 0.002 < robot.sag < trial.resting_error_alone
    assert 0.08 <= trial.lead <= 0.2
    assert np.abs(robot.poses - robot.home).max() < 0.4
    assert np.abs(robot.poses - robot.home)[: round(4 / robot.dt)].max() < 0.06
    assert robot.peak(1) <= 1.0 + 1e-9 and robot.peak(2) <= 5.0
    assert len(robot.sent) * robot.dt < 240
    assert robot.sent[-1] == pytest.approx(robot.home, abs=0.002)
    assert controller.command(robot.read()) == pytest.approx(robot.sent[-1], abs=0.005)
    assert controller.reference == pytest.approx(robot.z[0], abs=0.002) and not controller.moving
    assert np.abs(settle(robot, controller, robot.home + np.array([0.2, -0.1]))).max() < 0.001

    said = capsys.readouterr().err
    assert all(stage in said for stage in ("Probing", "Recording", "Training", "Trying"))
    assert f"Verdict: passed. {trial.summary}" in said
    assert load(folder / "model.npz").check == controller.check
    assert trial.summary in (folder / "report.html").read_text()
    print(*summary_lines(str(folder / "model.npz")))
    assert f"Verdict passed. {trial.summary}" in " ".join(capsys.readouterr().out.split())
    assert read_logs(folder / "log.csv")[0].input_names == tuple(robot.input_names)


def test_a_stable_plant_needs_only_its_input_limits(tmp_path):
    robot = Bellows()
    controller = commission(robot, input_min=0, input_max=1, output=tmp_path, progress=silent)
    trial = controller.check.on_robot
    assert controller.check.verdict == "passed" and trial.path_error < trial.path_error_early
    assert np.min(robot.sent) >= 0 and np.max(robot.sent) <= 1 and robot.sent[-1] == 0
    assert abs(settle(robot, controller, np.array([0.45]))) < 0.003


def test_it_says_so_where_sending_the_path_early_is_as_good(tmp_path):
    class Stepper(Servos):
        def rates(self, z, u):
            self.z[0] = u
            return 0 * z

    controller = commission(Stepper([0.0]), span=0.3, output=tmp_path, progress=silent)
    assert controller.check.on_robot.summary.startswith(
        "On paths, the controller is no better than"
    )


def test_a_law_that_swings_on_the_robot_is_stopped_and_a_gentler_one_is_tried(tmp_path):
    robot, trials = Servos([0.0]), []

    def progress(label, done, total):
        if (label, done) == ("Trying the controller", 0):
            if not trials:
                robot.delay(3)  # which the models know nothing of
            trials.append(len(robot.sent))

    controller = commission(robot, **LIMITS, output=tmp_path, progress=progress)
    assert 1 < len(trials) <= 4
    assert np.abs(robot.poses).max() < 0.4 and robot.peak(2) <= 5.0
    assert controller.check.verdict == "passed"
    assert abs(settle(robot, controller, np.array([0.2]), 10)) < 0.005


def test_a_controller_that_fails_on_the_robot_is_not_passed_on_its_models(tmp_path, monkeypatch):
    def progress(label, done, total):
        if (label, done) == ("Trying the controller", 0):
            robot.delay(5)
            began.append(len(robot.sent))

    monkeypatch.setattr(attempts, "MOST_ATTEMPTS", 1)
    robot, began = Servos([0.0]), []
    with pytest.warns(UserWarning, match="failed. Do not run it"):
        check = commission(robot, **LIMITS, output=tmp_path, progress=progress).check
    assert (check.verdict, check.outcome) == ("failed", "converges")
    assert "the trial was stopped" in check.on_robot.summary and check.on_robot.path_error is None
    assert load(tmp_path / "model.npz").check == check
    assert np.abs(robot.poses[began[0] :]).max() < 0.2  # It never came to the large moves.
    assert robot.sent[-1] == pytest.approx(robot.home, abs=0.002)


def test_a_second_run_goes_on_from_the_log_in_the_first_box(tmp_path):
    def stop(label, done, total):
        if len(first.sent) * first.dt > 70:
            raise KeyboardInterrupt

    first, log = Servos([1.0]), tmp_path / "log.csv"
    with pytest.raises(KeyboardInterrupt):
        commission(first, **LIMITS, output=tmp_path, progress=stop)
    earlier = read_logs(log)
    log.write_bytes(log.read_bytes()[:-25])  # as a power cut leaves it

    with pytest.raises(NysKoopError, match="outside the box of the earlier log"):
        commission(Servos([2.0]), **LIMITS, output=tmp_path)
    with pytest.raises(NysKoopError, match="log of another robot"):
        commission(Servos(), **LIMITS, output=tmp_path)

    second, lines = Servos([1.2]), []
    controller = commission(second, **LIMITS, output=tmp_path, progress=lambda *a: lines.append(a))
    assert controller.check.verdict == "passed"
    assert np.abs(np.array(second.poses) - 1.0).max() < 0.4
    assert second.peak(2) <= 5.0 and second.sent[0] == pytest.approx(1.2, abs=0.002)
    assert sum(line[:2] == ("Recording", 0) for line in lines) <= 4  # of at least 7
    for before, after in zip(earlier[:-1], read_logs(log), strict=False):
        assert np.array_equal(before.states, after.states)
