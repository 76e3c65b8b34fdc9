"""A robot that takes positions is never worse off than alone, or `health` says so."""

import copy
import pickle

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

from nys_koop_lqr_ros import Trajectory, commission, train
from nys_koop_lqr_ros.control.trouble import explain_trouble

HOME, DT, TICK, SPEED = np.array([0.6, -0.4]), 0.02, 0.004, 1.0


class Arm:
    """Two servos, in ticks so that a period may have any length."""

    dt, state_names = DT, ["shoulder/position", "elbow/position"]
    input_names, damping = state_names, 34

    def __init__(self, pose=HOME):
        self.q, self.v, self.sent = np.array(pose), np.zeros(2), [np.array(pose)] * 100
        self.gain, self.delay, self.load, self.unit, self.wall = 400.0, 8, np.full(2, 0.01), 1, 9
        self.frozen, self._rng = False, np.random.default_rng(0)
        self.step(pose, 200)

    def read(self):
        return self.unit * self._rng.normal(self.q, 1e-4)

    def step(self, u, ticks=5):
        for _ in range(ticks):
            self.sent.append(np.array(u))
            aim = self.sent[-1 - self.delay] - self.load - 4 * np.maximum(self.q - self.wall, 0)
            self.v = (self.v + TICK * (self.gain * (aim - self.q) - self.damping * self.v)) * (
                not self.frozen
            )
            self.q = self.q + TICK * self.v
        return self.read()


@pytest.fixture(scope="module")
def commissioned(tmp_path_factory):
    room = {"span": 0.3, "speed": SPEED, "acceleration": 6}
    folder = tmp_path_factory.mktemp("arm")
    return commission(Arm(), **room, output=folder, progress=lambda *_: None)


class Loop:
    def __init__(self, commissioned, pose=HOME):
        self.arm, self.controller = Arm(pose), copy.copy(commissioned)
        self.controller.set_reference(pose)
        self.controller.reset(pose)

    def run(self, seconds, ticks=5):
        """Return the true poses, and every health that was reported."""
        poses, healths = [], set()
        for _ in range(round(seconds / (ticks * TICK))):
            self.arm.step(self.controller.command(self.arm.read(), ticks * TICK), ticks)
            poses.append(self.arm.q)
            healths.add(self.controller.health)
        return np.array(poses), healths

    def follow(self, seconds, size=0.2):
        t = np.arange(0, seconds + DT / 2, DT)
        self.controller.follow(t, HOME + size * np.sin(np.pi * t / 2)[:, np.newaxis] ** 3)


@pytest.fixture
def loop(commissioned):
    loop = Loop(commissioned)
    assert loop.run(1)[1] == {"ok"}
    return loop


@pytest.mark.parametrize("change", [{"gain": 2400.0}, {"delay": 40}, {"delay": 85}], ids=str)
def test_a_robot_that_has_changed_is_sent_its_target_and_does_not_shake(loop, change):
    vars(loop.arm).update(change)
    loop.controller.set_reference(HOME + 0.15)
    assert np.ptp(loop.run(10)[0][-150:], axis=0).max() < 0.001
    assert loop.controller.health == "off_target"
    assert (loop.arm.sent[-1] == HOME + 0.15).all()
    assert "/position does not move as its model says" in explain_trouble(loop.controller)


def test_trust_returns_with_motion_that_is_explained_and_not_at_rest(loop):
    loop.arm.delay = 40
    loop.controller.set_reference(HOME + 0.15)
    loop.run(6)
    loop.controller.set_reference(HOME)
    loop.run(3)
    loop.arm.delay = 8
    assert loop.run(5)[1] == {"off_target"}
    loop.follow(8)
    poses = loop.run(10)[0]
    assert loop.controller.health == "ok" and poses[-1] == pytest.approx(HOME, abs=0.001)


@pytest.mark.parametrize("load", [0.03, 0.07])
def test_a_payload_that_is_picked_up_is_made_up_for(loop, load):
    loop.arm.load[0] = load
    poses, healths = loop.run(4)
    assert healths == {"ok"} and poses[-1] == pytest.approx(HOME, abs=0.001)


@pytest.mark.parametrize("seconds", [0.1, 2, 12])
def test_an_overload_does_not_drive_a_joint_down(loop, seconds):
    poses = []
    for load in np.linspace(0.01, 0.25, round(seconds / DT)):
        loop.arm.load[1] = load
        poses.extend(loop.run(DT)[0])
    poses.extend(loop.run(6)[0])
    assert HOME[1] - np.min(poses, axis=0)[1] < 0.25 + 0.015
    assert loop.controller.health == "off_target" and "elbow" in explain_trouble(loop.controller)


def test_something_that_yields_is_pushed_no_harder_than_by_the_robot_alone(loop):
    loop.arm.wall = HOME + 0.03
    loop.controller.set_reference(HOME + 0.12)
    loop.run(10)
    loop.arm.sent = loop.arm.sent[-100:]
    loop.run(5)
    assert (np.array(loop.arm.sent) <= HOME + 0.12).all()


@pytest.mark.parametrize("way", [0.08, -0.2])
def test_a_robot_that_is_put_elsewhere_stays_there(loop, way):
    loop.arm.frozen = True
    for pose in np.linspace(HOME, HOME + way, 75):
        loop.arm.q = pose
        loop.run(DT)
    loop.run(2.5)
    assert loop.controller.health == "blocked"
    loop.arm.frozen = False
    assert np.abs(loop.run(4)[0] - HOME - way).max() < 0.03


@pytest.mark.parametrize("seconds", [0.06, 0.14, 0.22, 0.3, 0.4, 0.8])
def test_after_a_hold_it_catches_up_gently_or_is_blocked_and_stays(loop, seconds):
    t = np.arange(0, 2.4, DT)[:, np.newaxis]
    loop.controller.follow(t[:, 0], HOME + 0.11 * (1 - np.cos(np.pi * t / 2.4)))
    loop.run(1)
    loop.arm.frozen, there = True, loop.arm.q
    blocked = "blocked" in loop.run(seconds)[1]
    loop.arm.frozen = False
    poses = loop.run(3)[0]
    assert np.abs(np.diff(poses, axis=0)).max() / DT < 2.3 * 0.11 * np.pi / 2.4
    assert not blocked or np.abs(poses - there).max() < 0.02
    assert blocked or seconds < 0.5


def test_states_in_another_unit_move_nothing(loop):
    loop.arm.unit = 57.3
    poses, healths = loop.run(4)
    assert healths == {"off_target"} and np.abs(poses[-50:] - HOME).max() < 0.015
    assert "shoulder/position lies far outside" in explain_trouble(loop.controller)


@pytest.mark.parametrize("ticks", [1, 15])
def test_a_loop_at_another_period_is_not_ok_until_it_is_back(loop, ticks):
    loop.run(1.5, ticks)
    assert loop.controller.health == "off_target"
    assert "every 0.02 s" in explain_trouble(loop.controller)
    loop.run(1.5)
    assert loop.controller.health == "ok" and not explain_trouble(loop.controller)


def test_a_first_command_sets_out_from_the_pose(loop):
    loop.controller.reset()
    assert np.abs(loop.run(2)[0] - HOME).max() < 0.015


def test_a_robot_outside_the_limits_is_led_in(commissioned):
    loop = Loop(commissioned, HOME + 0.7)
    loop.run(2)
    assert np.abs(np.diff(loop.arm.sent, axis=0)).max() <= SPEED * DT + 1e-9
    assert (loop.arm.sent[-1] <= loop.controller.upper).all()


@pytest.mark.parametrize("feedback", [True, False])
def test_a_reset_amid_a_path_leaves_the_robot_where_it_is(loop, feedback):
    t = np.arange(0, 3, DT)
    path = HOME + 0.1 * (1 - np.cos(np.pi * t / 3))[:, np.newaxis]
    loop.controller.follow(t, path, feedback=feedback)
    pose = loop.run(1.2)[0][-1]
    loop.controller.reset(loop.arm.sent[-1])
    assert np.abs(loop.run(3)[0] - pose).max() < 0.03 and not loop.controller.moving


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda c: pickle.loads(pickle.dumps(c))])
def test_a_copy_keeps_the_set_point_and_the_limits(loop, copied):
    loop.controller.set_reference(HOME + 0.2)
    loop.controller.tighten(rate_limit=0.5)
    loop.run(3)
    loop.controller = copied(loop.controller)
    assert np.abs(loop.run(2)[0] - HOME - 0.2).max() < 0.015
    assert (loop.controller.rate_limit == 0.5).all()


def test_a_joint_that_has_always_rung_is_trusted():
    class Ringing(Arm):
        damping = 2

    arm, t = Ringing(), DT * np.arange(3000)[:, np.newaxis]
    inputs = HOME + 0.2 * np.sin([1.1, 1.7] * t) + 0.05 * np.sin([5.3, 4.1] * t)
    inputs += np.repeat(np.random.default_rng(0).uniform(-0.01, 0.01, (750, 2)), 4, axis=0)
    names = {"state_names": arm.state_names, "input_names": arm.input_names}
    run = Trajectory([arm.read(), *map(arm.step, inputs)], inputs, DT, **names)
    loop = Loop(train(run, design="scheduled", reference=HOME))
    loop.arm = Ringing()
    loop.follow(12)
    assert loop.run(12)[1] == {"ok"}


class Changing(RuleBasedStateMachine):
    """A controlled arm and one that is sent its target meet the same changes."""

    def __init__(self, commissioned):
        super().__init__()
        self.loop, self.alone, self.target = Loop(commissioned), Arm(), HOME
        self.rows, self.ticks = [], (5, 5)
        self.rng = np.random.default_rng(0)

    def run(self, seconds):
        arm, controller, ticks = self.loop.arm, self.loop.controller, 5
        while seconds > 0:
            u = controller.command(arm.read(), ticks * TICK)
            ticks = self.rng.integers(self.ticks[0], self.ticks[1] + 1)
            arm.step(u, ticks)
            self.alone.step(controller.target, ticks)
            errors = (np.mean((each.q - controller.target) ** 2) for each in (arm, self.alone))
            self.rows.append((ticks * TICK, *errors, controller.health != "ok"))
            seconds -= ticks * TICK

    @rule(
        change=st.sampled_from(
            [("load", load) for load in (0.01, 0.06, 0.3)]
            + [("gain", gain) for gain in (150.0, 400.0, 800.0, 2000.0)]
            + [("delay", delay) for delay in (0, 8, 20, 60)]
            + [("unit", unit) for unit in (1, 57.3)]
        )
    )
    def change(self, change):
        for arm in (self.loop.arm, self.alone):
            setattr(arm, *change)
        self.run(1)

    @rule(ticks=st.sampled_from([(5, 5), (5, 5), (1, 1), (4, 6), (5, 30)]))
    def change_the_period(self, ticks):
        self.ticks = ticks
        self.run(1)

    @rule(way=st.floats(-0.2, 0.2), seconds=st.sampled_from([1, 4]))
    def move(self, way, seconds):
        controller = self.loop.controller
        controller.aim(controller.prepare_move(controller.target, HOME + way))
        self.run(seconds)

    @invariant()
    def over_any_three_seconds_it_is_no_worse_than_alone_or_not_ok(self):
        rows = np.array([(0, 0, 0, 0), *self.rows], float)
        times, troubles = np.cumsum(rows[:, [0, 3]], axis=0).T
        squares = np.cumsum(rows[:, :1] * rows[:, 1:3], axis=0)
        ends = np.flatnonzero(times >= 3)
        starts = np.searchsorted(times, times[ends] - 3)
        ours, theirs = np.sqrt((squares[ends] - squares[starts]).T / 3)
        assert ((ours <= 1.5 * theirs + 0.005) | (troubles[ends] > troubles[starts])).all()


def test_whatever_changes_in_whatever_order(commissioned):
    budget = settings(max_examples=25, stateful_step_count=8)
    run_state_machine_as_test(lambda: Changing(commissioned), settings=budget)
