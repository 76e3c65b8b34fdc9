"""The ROS-free core of koopman_compensator with an arm, on a clock of the test's own."""

import shutil

import numpy as np
import pytest
from played_node import POSES, Node, path, wave, waves
from small_robots import DT, LaggingArm

from nys_koop_lqr_ros import Compensator, NysKoopError, load
from nys_koop_lqr_ros.runtime.compensating.steering import CompensatingSteering
from nys_koop_lqr_ros.runtime.compensating.workspace import Workspace
from nys_koop_lqr_ros.runtime.settings import CompensatorSettings
from nys_koop_lqr_ros.runtime.states import Reading

JOINTS = "a/position", "b/position"
OWN_LIMITS = np.array([[-2.0, -2.0], [2.0, 2.0], [3.0, 3.0]])


class PoseArm(LaggingArm):
    def __init__(self, pose, sag):
        self._arm, self.x, self._sag = LaggingArm(pose), np.array(pose), sag

    def step(self, u):
        self.x = self._arm.step(u - self._sag * np.cos(self.x))[:2]


class CompensatorNode(Node):
    def __init__(self, file, pose=(0.0, 0.0), sag=0.0, **parameters):
        channels = {"state_channels": JOINTS, "command_channels": JOINTS}
        settings = CompensatorSettings(
            learned_file=str(file), command_interface="position", **channels, **parameters
        )
        self.steering = CompensatingSteering(settings, Workspace(settings, DT, OWN_LIMITS))
        self.supervisor, self.arm, self.period = self.steering.supervisor, PoseArm(pose, sag), DT
        self.now, self.x, self.u, self.sent = 0.0, [], [], []
        self.stamped = True
        self.silent = self.stalled = self.blocked = self._planning = False
        self.supervisor.activate()
        self.run(0.5)

    def send(self, *pose):
        self.steering.send(Reading(np.array(pose), 0, POSES), self.now)

    def top_speed(self, start):
        return np.abs(np.diff(self.since(start)[1], axis=0)).max() / DT


def alone(commands):
    arm = LaggingArm()
    return np.array([arm.x[:2], *(arm.step(u)[:2] for u in commands[:-1])])


def teach(file, sag=0.0):
    node, rng = CompensatorNode(file, sag=sag), np.random.default_rng(0)
    for pose in rng.uniform(-1, 1, (25, 2)):
        node.follow(path([1.2], [pose]))
        node.run(1.3)
    node.steering.leave()
    return file


@pytest.fixture(scope="module")
def taught(tmp_path_factory):
    return teach(tmp_path_factory.mktemp("taught") / "learned.npz")


@pytest.fixture
def node(taught, tmp_path):
    return CompensatorNode(shutil.copy(taught, tmp_path))


def test_a_restart_knows_the_arm_and_follows_a_path_by_its_preview(node, tmp_path):
    fresh, errors = CompensatorNode(tmp_path / "new.npz"), []
    for each in (node, fresh):
        start, goal = each.now, each.follow(waves())
        each.run(5)
        times, x = each.since(start)
        errors.append(np.abs(x - wave(times))[(times > 2.2) & (times < 4)].max())
        assert goal.outcome == "arrived" and each.figures["health"] == "ok"
        assert np.abs(x[-20:]).max() < 0.002
    assert errors[0] < 0.004 < errors[1] / 3
    assert node.figures["recent_error"] < fresh.figures["recent_error"]


def test_a_start_elsewhere_under_other_limits_moves_nothing(taught, tmp_path):
    node = CompensatorNode(shutil.copy(taught, tmp_path), (0.7, -1.5), command_max=(0.8,))
    node.run(2)
    assert np.abs(np.array(node.u) - [0.7, -1.5]).max() < 0.002
    with pytest.raises(NysKoopError, match=r"outside the command limits: a is 1"):
        node.follow(path([2], [[1.0, 0]]))
    with pytest.raises(NysKoopError, match=r"outside the limits: b is 45"):
        node.send(0, 45)


def test_an_arm_that_sags_does_not_drop_at_a_restart_or_a_reset(tmp_path):
    node = CompensatorNode(teach(tmp_path / "learned.npz", sag=0.04), (0.3, -0.2), sag=0.04)
    node.run(1)
    node.silent = True
    node.run(0.5)
    node.silent = False
    node.supervisor.reset()
    node.run(1)
    assert np.abs(np.array(node.x) - [0.3, -0.2]).max() < 0.004
    start = node.now
    node.follow(path([0, 3], [node.x[-1], [0.9, 0.3]], np.zeros((2, 2))))
    node.run(5)
    assert node.top_speed(start) < 0.45 and node.x[-1] == pytest.approx([0.9, 0.3], abs=0.002)


def test_far_set_points_are_reached_at_move_speed_however_they_come(node):
    start = node.now
    for pose in ([1.5, 0.5], [-1.0, 0.5], [1.0, -1.0]):
        node.send(*pose)
        node.run(0.05)
    node.run(8, stream=lambda t: [1.0, -1.0])
    assert node.top_speed(start) < 0.7 and node.x[-1] == pytest.approx([1, -1], abs=0.002)
    assert node.figures["reference"] == "a/position 1, b/position -1"


@pytest.mark.parametrize("every", [1, 3])
def test_a_stream_is_followed_better_than_by_the_arm_alone(node, every):
    start, steps = node.now, round(8 / DT)
    sent = wave(DT * (np.arange(steps) // every * every))
    for step, pose in enumerate(sent):
        if step % every == 0:
            node.send(*pose)
        node.step()
    settled = slice(steps // 3, None)
    errors = [np.abs(x - sent)[settled].mean() for x in (np.array(node.x)[-steps:], alone(sent))]
    assert errors[0] < 0.4 * errors[1] and node.top_speed(start) < 1


def test_a_stream_that_begins_far_away_or_leaps_is_joined_gently(node):
    start = node.now
    node.run(12, stream=lambda t: wave([t])[0] + (1.0 if t < start + 6 else -0.5))
    times, x = node.since(0)
    assert node.top_speed(start) < 2
    assert np.abs(x[-1] - (wave(times[-1:])[0] - 0.5)).max() < 0.02


def test_the_windows_of_a_stream_are_previewed(node):
    start, ahead = node.now, np.arange(0, 0.51, 0.02)
    for _ in range(60):
        node.steering.take(path(ahead, wave(node.now - start + ahead)), node.now, node.clock)
        node.run(0.1)
    times, x = node.since(start)
    assert np.abs(x - wave(times))[times > 2.5].max() < 0.01


def test_a_stop_stays_on_the_track_and_the_speed_scaling_pauses_a_path(node):
    goal = node.follow(path([3], [[1.5, -0.75]]))
    node.run(1)
    node.steering.scale(0.0)
    node.run(2)
    assert node.top_speed(node.now - 0.5) < 0.01 and not goal.outcome
    assert "paused" in node.steering.report()[0]
    node.steering.scale(1.0)
    node.run(0.6)
    node.steering.take(path([], np.zeros((0, 2))), node.now, node.clock)
    node.run(2)
    x = node.since(2.5)[1]
    assert goal.outcome == "stopped" and 0.5 < x[-1, 0] < 1.3
    assert np.abs(x[:, 0] + 2 * x[:, 1]).max() < 0.01 and node.top_speed(node.now - 1) < 0.01


@pytest.mark.parametrize("seconds", [0.04, 0.09, 0.7])
def test_after_a_stall_the_arm_has_no_time_to_make_up(node, seconds):
    goal = node.follow(path([4], [[1.6, 0]]))
    node.run(1.8)
    node.stalled = True
    node.run(seconds)
    node.stalled, start = False, node.now
    node.run(4)
    assert goal.outcome == "arrived" and node.top_speed(start) < 1.5 * 0.6


def test_a_blocked_arm_ends_its_path_and_does_not_lunge_when_it_is_freed(node):
    goal = node.follow(path([4], [[1.6, 0]]))
    node.run(1.5)
    node.blocked, pose = True, node.arm.x
    node.run(2)
    assert goal.outcome == "blocked" and node.figures["health"] == "blocked"
    assert np.abs(node.u[-1] - pose).max() < 0.002
    node.blocked = False
    goal = node.follow(path([2], [[0, 0]]))
    node.run(3)
    assert goal.outcome == "arrived" and node.figures["health"] == "ok"


def test_an_arm_that_has_never_moved_does_not_arrive(tmp_path):
    node = CompensatorNode(tmp_path / "learned.npz")
    node.blocked, goal = True, node.follow(path([1], [[0.5, 0]]))
    node.run(3)
    assert goal.outcome in ("blocked", "missed the goal") and np.abs(node.u[-1]).max() < 1e-6


def test_lost_states_are_a_fault_after_which_the_arm_stays(node):
    goal = node.follow(path([4], [[1.6, 0]]))
    node.run(2)
    node.silent = True
    node.run(1)
    assert node.supervisor.status == "fault" and goal.outcome == "failed"
    with pytest.raises(NysKoopError, match="its status is fault"):
        node.send(0, 0)
    node.silent, pose = False, node.arm.x
    node.supervisor.reset()
    node.run(2)
    assert node.supervisor.status == "running" and node.x[-1] == pytest.approx(pose, abs=0.002)


def test_a_file_of_something_else_is_refused_and_left_alone(tmp_path, arm_model):
    other, cut = tmp_path / "other.npz", tmp_path / "cut.npz"
    Compensator(["c", "d"], DT).save(other)
    cut.write_bytes(other.read_bytes()[:999])
    for file, words in ((other, "it is of c, d"), (cut, "not a zip"), (arm_model, "holds a model")):
        before = file.read_bytes()
        with pytest.raises(NysKoopError, match=f"learned_file .*{words}"):
            CompensatorNode(file)
        assert file.read_bytes() == before


def test_it_saves_as_it_works_and_says_if_it_cannot(tmp_path):
    (folder := tmp_path / "kept").mkdir()
    node = CompensatorNode(folder / "learned.npz")
    node.follow(waves(24))
    node.run(22)
    node.steering.report()
    assert "s of motion, the error is" in node.steering.take_news()[0][1]
    node.steering.leave()
    assert load(folder / "learned.npz").joints == ("a", "b")
    shutil.rmtree(folder)
    node.run(1)
    node.steering.leave()
    assert "its folder does not exist" in node.steering.report()[0]["unsaved"]
