"""The chain, which holds all the logic of the ros2_control controller."""

import math

import numpy as np
import pytest
from c_library import Handle, call, needs_compiler, new_compensator
from small_robots import DT, LaggingArm

pytestmark = needs_compiler
NOTHING, WAY = [np.nan, np.nan], np.array([0.8, -0.6])


class Rig:
    """An arm behind a chain. It settles `sag` below its commands."""

    def __init__(self, sag=0.0, early=0.0):
        self.arm, self.sag, self.is_frozen = LaggingArm(), sag, False
        self.chain = Handle("chain", call("chain_new", new_compensator(2).pointer, early), 2)
        self.chain.start(self.pose, self.pose + sag)

    @property
    def pose(self):
        return self.arm.x[:2]

    def play(self, targets, speeds=None, accelerations=None, periods=None):
        """Return the commands, and the poses that they answered."""
        commands, poses = [], []
        for t, r in enumerate(targets):
            given = [None if each is None else each[t] for each in (speeds, accelerations)]
            elapsed = (periods or {}).get(t, DT)
            poses.append(self.pose)
            commands.append(self.chain.answer("command", self.pose, r, *given, elapsed))
            if not self.is_frozen:
                self.arm.step(commands[-1] - self.sag)
        return np.array(commands), np.array(poses)


def there_and_back(pace=1.0, seconds=3.0):
    """Return a smooth move's positions, speeds and accelerations. A slider scales only time."""
    rate = math.tau / seconds
    angle = np.minimum(rate * pace * DT * np.arange(round((seconds / pace + 0.5) / DT)), math.tau)
    moving = (angle < math.tau)[:, np.newaxis]
    shapes = 1 - np.cos(angle), rate * np.sin(angle), rate**2 * np.cos(angle)
    return [np.outer(shape / 2, WAY) * moving for shape in shapes]


def trained(given=3, **options):
    rig = Rig(**options)
    for seconds in (3.0, 2.0, 4.0, 2.5, 3.0, 2.0):
        rig.play(*there_and_back(seconds=seconds)[:given])
    return rig


def error(rig, targets, *derivatives):
    return np.sqrt(np.mean((rig.play(targets, *derivatives)[1] - targets) ** 2))


@pytest.mark.parametrize("given", [1, 2, 3])
def test_most_of_the_lag_goes_whichever_derivatives_are_given(given):
    move = there_and_back()[:given]
    assert error(trained(given), *move) < error(Rig(), *move) / 10


def test_given_derivatives_help():
    move = there_and_back(seconds=1.5)
    assert error(trained(), *move) < error(trained(), move[0])


def test_a_reference_that_comes_a_period_early_is_reached_on_time():
    move = there_and_back()
    _, poses = trained(early=DT).play(*move)
    on_time, too_soon = (np.std(poses[1:] - targets) for targets in (move[0][:-1], move[0][1:]))
    assert on_time < too_soon / 2


def test_a_speed_slider_slows_the_lead_too_and_a_pause_ends_it():
    rig, slow = trained(), there_and_back(0.4)
    assert error(rig, *slow) < error(Rig(), *slow) / 10
    paused = [np.vstack([rows[:75], np.tile(rows[74], (150, 1))]) for rows in there_and_back()]
    commands, _ = rig.play(*paused)
    np.testing.assert_allclose(commands[-100:], paused[0][-100:], atol=0.003)


def test_a_stall_between_the_two_controllers_does_not_cost_the_lead():
    move = there_and_back()
    _, poses = trained().play(*move, periods={75: 1.85 * DT, 76: 0.15 * DT})
    assert np.abs(poses - move[0])[70:150].max() < 0.005


def straight(shares):
    """Return what a trajectory controller makes of positions only: stepped speeds, and zeros."""
    targets = np.outer(shares, WAY)
    speeds = np.diff(targets, axis=0, prepend=[[0, 0]]) / DT
    return targets, speeds, 0 * speeds


@pytest.mark.parametrize("given", [1, 3])
@pytest.mark.parametrize("steps", [40, 150, 600])
def test_a_goal_of_positions_only_is_not_overshot(given, steps):
    move = straight(np.minimum(np.arange(1, steps + 150) / steps, 1))
    _, poses = trained().play(*move[:given])
    _, alone = Rig().play(move[0])
    assert (poses / WAY).max() < (alone / WAY).max() + 0.004


@pytest.mark.parametrize("given", [1, 3])
@pytest.mark.parametrize("every", [1, 10])
def test_a_dense_path_of_positions_only_loses_most_of_its_lag(given, every):
    shares = there_and_back()[0][:, 0] / WAY[0]
    steps = np.arange(len(shares))
    move = straight(np.interp(steps, steps[::every], shares[::every]))[:given]
    assert error(trained(), *move) < error(Rig(), *move) / 4


@pytest.mark.parametrize("first", [NOTHING, [0, 0]], ids=["no reference", "the pose"])
def test_a_start_keeps_the_last_command_until_the_target_moves(first):
    rig = Rig(sag=0.05)
    assert (rig.play([first] * 200)[0] == 0.05).all()
    targets = there_and_back()[0][:150]
    offsets = rig.play(targets)[0] - targets
    assert np.abs(np.diff(offsets, axis=0, prepend=0.05)).max() < 0.002
    assert np.abs(offsets[-1]).max() < 0.025


@pytest.mark.parametrize("last", [None, NOTHING, [0.0, 0.0]], ids=["none", "NaN", "stale"])
def test_an_arm_that_was_moved_meanwhile_stays_where_it_is(last):
    rig = trained()
    rig.arm = LaggingArm((0.4, 0.05))
    rig.chain.start(rig.pose, last)
    assert (rig.play([NOTHING] * 50 + [[0.4, 0.05]] * 200)[0] == [0.4, 0.05]).all()


def test_a_restart_keeps_a_large_correction_of_its_own():
    rig = trained(sag=0.2)
    last = rig.play([[0, 0]] * 200)[0][-1]
    assert (last - rig.pose > 0.15).all()
    rig.chain.start(rig.pose, last)
    np.testing.assert_allclose(rig.play([rig.pose] * 100)[0] - last, 0, atol=1e-12)


def test_a_first_reference_that_is_far_off_is_led_to():
    commands, _ = Rig().play([[0.4, 0.0]] * 150)
    assert np.abs(np.diff(commands, axis=0, prepend=0)).max() < 0.01
    assert commands[-1] == pytest.approx([0.4, 0], abs=1e-3)


def test_a_frozen_arm_is_sent_its_reference():
    rig, move = trained(), there_and_back(seconds=8.0)
    rig.play(*(rows[:100] for rows in move))
    rig.is_frozen = True
    commands, _ = rig.play(*(rows[100:350] for rows in move))
    assert rig.chain.health == "blocked"
    np.testing.assert_allclose(commands[-50:], move[0][300:350], atol=1e-9)


def test_with_no_states_the_reference_passes_and_their_return_makes_no_jump():
    chain = Rig().chain
    chain.start(NOTHING, None)
    assert np.isnan(chain.answer("command", NOTHING, NOTHING, None, None, 0.0)).all()
    assert chain.answer("command", NOTHING, [1, 2], None, None, DT).tolist() == [1, 2]
    assert chain.health == "refused"
    for elapsed in (DT, 0.0, -1.0, np.nan, 1e9):
        assert chain.answer("command", [0.95, 2], [1, 2], None, None, elapsed).tolist() == [1, 2]
        assert chain.health == "ok"


def test_commands_keep_to_the_limits_of_position_and_speed():
    rig, move = trained(), there_and_back(seconds=2.0)
    top = np.abs(move[1][:, 1]).max()
    assert rig.chain.limit(0, -1, 0.7, math.inf, 0) == rig.chain.limit(1, -1, 1, top, 0) == 0
    commands, _ = rig.play(*move)
    assert commands[:, 0].max() == 0.7
    assert np.abs(np.diff(commands[:, 1])).max() / DT == pytest.approx(top)
    for bad in [(2, 0, 1, 1, 0), (0, 1, 0, 1, 0), (0, 0, 1, 0, 0), (0, 0, 1, 1, np.nan)]:
        assert rig.chain.limit(*bad) == -1


def test_a_joint_that_starts_beyond_its_limit_is_not_thrown_back():
    rig = Rig()
    rig.chain.limit(0, 0.2, 1, math.inf, 0)
    rig.chain.start(rig.pose, None)
    assert (rig.play([[0, 0]] * 20 + [[-0.1, 0]] * 20)[0] == 0).all()


def test_an_endless_joint_may_report_any_turn():
    class Wrapped(Rig):
        pose = property(lambda self: self.arm.x[:2] - [math.tau * (self.arm.x[0] > 0.3), 0])

    rigs = Rig(), Wrapped()
    rigs[1].chain.limit(0, -math.inf, math.inf, math.inf, math.tau)
    for _ in range(3):
        plain, wrapped = (rig.play(*there_and_back())[0] for rig in rigs)
    np.testing.assert_allclose(wrapped, plain, atol=1e-6)
