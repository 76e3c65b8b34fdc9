"""The real LeRobot's commands with the plugin, on emulated servos and a simulated clock."""

import json
import sys
import time
from importlib import import_module
from importlib.util import find_spec

import numpy as np
import pytest

if not (find_spec("lerobot") and find_spec("lerobot_robot_nys_koop")):
    pytest.skip("it needs LeRobot, and `pip install ./plugins/lerobot`", allow_module_level=True)

import pandas as pd
from feetech_bus import HIGH, LOW, MIDDLE, MOTORS, FeetechBus, write_calibration
from lerobot.cameras.opencv import OpenCVCamera
from lerobot.motors import SerialMotorsBus
from lerobot.robots import Robot, RobotConfig, make_robot_from_config
from lerobot.robots.so_follower import SOFollowerConfig
from lerobot_robot_nys_koop import CompensatedRobot

DEGREES = 360 / 4095  # of a step
TYPE = "compensated_so101_follower"


class Bench:
    """A leader and a follower, both calibrated. Time passes only while a loop sleeps."""

    def __init__(self, folder, monkeypatch):
        self.folder, self.monkeypatch = folder, monkeypatch
        self.now, self.interrupt = 0.0, np.inf
        self.follower = FeetechBus(self.clock)
        self.leader = FeetechBus(self.clock, self.hand)
        self.calibrations = folder / "robots" / "so_follower"
        write_calibration(self.calibrations / "arm.json")
        write_calibration(folder / "teleoperators" / "so_leader" / "hand.json")

    def clock(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds
        if self.now > self.interrupt:
            self.interrupt = np.inf
            raise KeyboardInterrupt

    def hand(self, seconds):
        """It starts far from the follower, and at times rests against an end stop."""
        waves = np.sin(seconds * np.array([0.9, 1.1, 0.7, 1.3, 0.8, 2.0]) + 1)
        return np.clip(MIDDLE + waves * [600, 600, 1200, 500, 600, 500], LOW, HIGH)

    def run(self, command, *flags, kind=TYPE):
        """Return the steps that the follower was sent, and those that were read of it."""
        self.follower.goals, self.follower.reads, self.leader.reads = [], [], []
        robot = [f"--robot.type={kind}", f"--robot.port={self.follower.port}", "--robot.id=arm"]
        if command in ("teleoperate", "record"):
            robot += ["--teleop.type=so101_leader", "--teleop.id=hand"]
            robot += [f"--teleop.port={self.leader.port}"]
        self.monkeypatch.setattr(sys, "argv", [command, *robot, *flags])
        import_module(f"lerobot.scripts.lerobot_{command}").main()
        return np.array(self.follower.goals), np.array(self.follower.reads)

    def teleoperate(self, seconds, *flags, kind=TYPE):
        """Return the joints' RMS error of the last 4 s, in degrees."""
        self.run("teleoperate", f"--teleop_time_s={seconds}", *flags, kind=kind)
        cycles = len(self.leader.reads)
        poses = self.follower.reads[:: len(self.follower.reads) // cycles][:cycles]
        return rms(np.subtract(poses, self.leader.reads)[-round(4 * cycles / seconds) :])

    def robot(self, **settings):
        settings = {"port": self.follower.port, "id": "arm"} | settings
        return make_robot_from_config(RobotConfig.get_choice_class(TYPE)(**settings))

    def learned(self):
        return sorted(self.calibrations.glob("*.npz"))


def rms(steps):
    return DEGREES * np.sqrt(np.mean(steps[:, :5] ** 2.0))


@pytest.fixture
def bench(tmp_path, monkeypatch):
    bench = Bench(tmp_path, monkeypatch)
    for module in ("robots.robot", "teleoperators.teleoperator"):
        monkeypatch.setattr(f"lerobot.{module}.HF_LEROBOT_CALIBRATION", tmp_path)
    monkeypatch.setattr(SerialMotorsBus, "default_timeout", 10_000)  # for a busy machine
    monkeypatch.setattr(time, "perf_counter", bench.clock)
    monkeypatch.setattr("lerobot_robot_nys_koop.robot.perf_counter", bench.clock)
    monkeypatch.setattr("lerobot.utils.cycle_timer.precise_sleep", bench.sleep)
    yield bench
    bench.follower.close()
    bench.leader.close()


def test_teleoperation_has_less_error_with_no_more_reads_and_the_same_gripper(bench):
    alone = bench.teleoperate(5, kind="so101_follower")
    assert bench.teleoperate(15) < 0.3 * alone
    wanted, sent = np.array(bench.leader.reads), np.array(bench.follower.goals)
    assert len(bench.follower.reads) == len(wanted)
    corrections = sent[:-1] - wanted
    assert np.abs(corrections[:, 5]).max() <= 1 and np.abs(corrections[:30]).max() <= 1
    assert DEGREES * np.abs(corrections).max() < 10.1 and sent.min() >= LOW and sent.max() <= HIGH
    assert np.abs(sent[-1] - wanted[-1]).max() <= 1


def test_what_was_learned_until_ctrl_c_serves_another_rate_and_unit(bench):
    bench.interrupt = 15
    bench.run("teleoperate")
    assert len(bench.learned()) == 1 and not bench.follower.has_torque
    flags = "--fps=30", "--robot.use_degrees=false", "--teleop.use_degrees=false"
    alone = bench.teleoperate(5.5, *flags, kind="so100_follower")
    assert bench.teleoperate(5.5, *flags, kind="compensated_so100_follower") < 0.35 * alone
    assert len(bench.learned()) == 1


def test_a_dataset_holds_the_wanted_actions_and_is_replayed(bench, monkeypatch):
    monkeypatch.setattr(OpenCVCamera, "is_connected", property(lambda _: bench.follower.has_torque))
    monkeypatch.setattr(OpenCVCamera, "connect", lambda _: None)
    monkeypatch.setattr(OpenCVCamera, "disconnect", lambda _: None)
    monkeypatch.setattr(OpenCVCamera, "read_latest", lambda _: np.zeros((8, 8, 3), np.uint8))
    root = bench.folder / "dataset"
    dataset = "--dataset.repo_id=me/test", f"--dataset.root={root}", "--play_sounds=false"
    sent, read = bench.run(
        "record",
        *dataset,
        *("--dataset.single_task=wave", "--dataset.push_to_hub=false", "--dataset.video=false"),
        *("--dataset.num_episodes=2", "--dataset.episode_time_s=8", "--dataset.reset_time_s=1"),
        "--robot.cameras={top: {type: opencv, index_or_path: 0, width: 8, height: 8, fps: 30}}",
    )
    info = json.loads((root / "meta" / "info.json").read_text())
    assert info["robot_type"] == "so_follower" and "observation.images.top" in info["features"]
    frames = pd.read_parquet(root / "data").query("episode_index == 1")
    actions = MIDDLE + np.stack(frames["action"]) / DEGREES
    wanted = np.array(bench.leader.reads)
    assert len(read) == len(wanted) and rms(actions - wanted[-len(actions) :]) < 1e-3
    assert rms(sent[: len(wanted)][-len(actions) :] - actions) > 2

    errors = []
    for kind in ("so101_follower", TYPE):
        _, read = bench.run("replay", *dataset, "--dataset.episode=1", kind=kind)
        errors.append(rms((read - actions)[60:]))
    assert errors[1] < 0.35 * errors[0]


def test_max_relative_target_still_binds_and_the_arm_is_no_worse(bench):
    flag = "--robot.max_relative_target=10.0"
    alone = bench.teleoperate(20, flag, kind="so101_follower")
    bench.now = 20 * np.pi  # The hand moves as before.
    assert bench.teleoperate(20, flag) < alone
    steps = np.subtract(bench.follower.goals[:-1], bench.follower.reads[1:-1:2])
    assert DEGREES * np.abs(steps[:, :5]).max() < 10.1


def test_an_action_has_a_read_of_its_own_only_without_a_new_observation(bench):
    action = {f"{motor}.pos": 5.0 for motor in MOTORS}
    with bench.robot() as robot:
        robot.get_observation()
        assert robot.send_action(action) == action and len(bench.follower.reads) == 1
        robot.send_action(action)
        assert len(bench.follower.reads) == 2
        robot.get_observation()
        bench.sleep(0.2)
        robot.send_action(action)
        robot.send_action({"gripper.pos": 20.0})
        assert len(bench.follower.reads) == 4


def test_a_new_calibration_is_the_followers_own_and_starts_anew(bench, monkeypatch):
    bench.teleoperate(0.5)
    monkeypatch.setattr("builtins.input", lambda _: "c")
    bench.follower.hand = bench.hand
    monkeypatch.setattr("lerobot.motors.motors_bus.enter_pressed", lambda: bench.now > 2)
    monkeypatch.setattr(time, "sleep", bench.sleep)
    bench.run("calibrate")
    assert json.loads((bench.calibrations / "arm.json").read_text())["wrist_roll"]["range_min"] == 0
    assert len(bench.learned()) == 1
    bench.teleoperate(0.5)
    assert len(bench.learned()) == 2


def test_each_of_two_arms_has_its_compensator(bench):
    ports = {"left": bench.follower.port, "right": bench.leader.port}
    for side in ports:
        write_calibration(bench.calibrations / f"pair_{side}.json")
    arms = {f"{side}_arm_config": SOFollowerConfig(port) for side, port in ports.items()}
    config = RobotConfig.get_choice_class("compensated_bi_so_follower")(id="pair", **arms)
    with make_robot_from_config(config) as robot:
        action = robot.get_observation()
        assert robot.send_action(action) == action
    assert [path.name.split(".")[0] for path in bench.learned()] == ["pair_left", "pair_right"]


@pytest.mark.parametrize("bound", [-1.0, np.nan, np.inf])
def test_a_bad_bound_is_refused_before_the_arm_is_touched(bench, bound):
    with pytest.raises(ValueError, match="zero or more"):
        bench.robot(max_correction=bound)


def test_a_discarded_wrapper_does_not_drop_the_arm(bench):
    with bench.robot().follower as follower:
        CompensatedRobot(follower)
        assert bench.follower.has_torque


class RadianArm(Robot):
    """A follower of another plugin, with no servo bus."""

    name, is_connected, is_calibrated = "radian_arm", False, True
    observation_features = action_features = dict.fromkeys(["joint.pos", "gripper.pos"], float)
    connect = disconnect = calibrate = configure = lambda *_: None
    pose = 0.0

    def get_observation(self):
        return {"joint.pos": self.pose, "gripper.pos": 0.0}

    def send_action(self, action):
        self.pose += 0.25 * (action["joint.pos"] - self.pose)
        return action


def test_a_follower_of_unknown_unit_needs_a_bound_and_is_then_compensated(bench):
    arm, errors = RadianArm(RobotConfig(id="arm")), []
    with pytest.raises(ValueError, match=r"Give --robot\.max_correction"):
        CompensatedRobot(arm)
    with CompensatedRobot(arm, max_correction=0.2) as robot:
        for wanted in np.sin(np.arange(600) / 30):
            errors.append(arm.pose - wanted)
            robot.send_action({"joint.pos": wanted, "gripper.pos": 1.0})
            bench.sleep(1 / 30)
    assert np.abs(errors[-100:]).max() < 0.2 * np.abs(errors[:60]).max()
