"""Limits on every command, speed scaling, and windows of a stream, on the ROS-free core."""

from dataclasses import replace

import numpy as np
import pytest
from played_node import POSES, Node, path, wave, waves
from small_robots import DT, LaggingArm

from nys_koop_lqr_ros import Controller, NysKoopError, design_lqr, identify, load
from nys_koop_lqr_ros.control.laws.predictive import PredictiveLaw
from nys_koop_lqr_ros.runtime.states import Reading

RATE, ACCELERATION = 1.5, 6.0
LIMITS = {"command_rate_limit": (RATE,), "command_acceleration_limit": (ACCELERATION,)}


def set_point(node, *pose):
    node.steering.send(Reading(np.array(pose), 0, POSES))


def restart(node, seconds):
    cycle = node.supervisor.fail("a test", node.now)
    assert cycle.fault.startswith("a test") and cycle.command is None  # The next keeps the beat.
    node.run(seconds)
    node.supervisor.reset()


def swap(node):
    node.steering.stop()
    node.steering.swap(node.settings)


def deactivate(node):
    assert node.supervisor.deactivate(node.now) is None


EVENTS = {
    "set point": lambda node: set_point(node, -0.5, 0.5),
    "stop": lambda node: node.steering.stop(),
    "abort": lambda node: setattr(node, "blocked", True),
    "swap": swap,
    "fault": lambda node: restart(node, 1.0),
    "reset while it slows": lambda node: restart(node, 0.03),
    "deactivation": deactivate,
    "pause": lambda node: node.steering.scale(0.0),
}


@pytest.mark.parametrize("event", EVENTS)
def test_every_command_keeps_to_the_limits_whatever_ends_a_path(arm_model, event):
    node = Node(arm_model, arm=LaggingArm((0.3, -0.2)), path_tolerance=(0.1,), **LIMITS)
    node.run(1.5)
    node.follow(waves())
    node.run(1.0)
    assert np.abs(node.x[-1][2:]).max() > 0.4
    EVENTS[event](node)
    node.run(4)
    U = np.array([[0.3, -0.2]] * 2 + node.u)
    assert np.abs(np.diff(U, axis=0)).max() <= RATE * DT * (1 + 1e-6)
    assert np.abs(np.diff(U, 2, axis=0)).max() <= ACCELERATION * DT**2
    assert np.abs(node.x[-1][2:]).max() < 0.01 or node.blocked
    assert not node.supervisor.stopping


def test_a_path_that_is_too_fast_for_the_limits_is_told_of(arm_model):
    fine, slow = (Node(arm_model, command_rate_limit=(rate,)) for rate in (RATE, 0.3))
    assert not fine.follow(waves()).lagging and slow.follow(waves()).lagging


@pytest.mark.parametrize("scaling", [0.25, 0.6])
def test_the_slider_slows_a_path_and_keeps_it_on_its_track(arm_model, scaling):
    node = Node(arm_model, path_tolerance=(0.01,))
    node.steering.scale(scaling)
    goal, start = node.follow(waves(2)), node.now
    while not goal.outcome:
        node.run(0.1)
    assert goal.outcome == "arrived" and node.now - start == pytest.approx(2 / scaling, abs=0.3)
    assert node.error(goal.start, 1.5 / scaling, lambda t: wave(scaling * t)) < 0.005


def test_zero_pauses_a_path_for_as_long_as_it_lasts(arm_model):
    node = Node(arm_model, path_tolerance=(0.01,))
    goal = node.follow(waves(start=0.8))
    node.run(1.3)
    node.steering.scale(0.0)
    node.run(1)
    pose = node.x[-1]
    node.run(8)
    assert node.x[-1] == pytest.approx(pose, abs=1e-3) and not goal.outcome
    assert "at 0% speed" in goal.describe(node.tracking.time)
    node.steering.scale(1.0)
    node.run(3.5)
    assert goal.outcome == "arrived" and node.smooth


def test_the_slider_slows_moves_and_streams_too_and_a_stop_stays_one(arm_model):
    def top_speed(scaling, act):
        node = Node(arm_model)
        node.steering.scale(scaling)
        act(node)
        node.run(10)
        return np.abs(np.array(node.x)[:, 2]).max(), node.x[-1][0]

    def stream(node):
        node.run(1, lambda now: [0.5 + 1e-4 * np.sin(90 * now), 0])

    def move(node):
        set_point(node, 0.5, 0)

    for act in (move, stream):
        (full, _), (quarter, end), (_, paused) = (top_speed(k, act) for k in (1.0, 0.25, 0.0))
        most = full if act is move else Node(arm_model).steering.setup.router.pace.top[0]
        assert quarter < 0.27 * most and end == pytest.approx(0.5, abs=1e-3) and abs(paused) < 1e-3
    node = Node(arm_model)
    node.follow(waves())
    node.run(1)
    node.steering.scale(0.0)
    node.steering.stop()
    node.run(2)
    pose = node.x[-1]
    node.steering.scale(1.0)
    node.run(2)
    assert node.x[-1] == pytest.approx(pose, abs=1e-3)


@pytest.mark.parametrize(
    ("times", "every", "speeds"),
    [
        (np.arange(-10, 10) * DT, 1, True),
        (np.arange(-10, 10) * DT, 1, False),
        ([0, 0.2, 0.4], 20, True),
    ],
    ids=["as MoveIt Servo", "with no velocities", "few and long"],
)
def test_windows_that_end_at_speed_are_followed_as_one_stream(arm_model, times, every, speeds):
    node, times = Node(arm_model, slow=0, **LIMITS), np.array(times)
    start = node.now + 0.2
    for _ in range(500 // every):
        due = np.maximum(node.now - start + times, 0)
        fields = wave(due), (wave(due + 1e-4) - wave(due)) / 1e-4
        window = path(times - times[0], *fields[: 1 + speeds], start=node.now + times[0])
        node.steering.take(window, node.now, node.clock)
        node.run(every * DT)
    assert node.error(start, node.now - start) < (0.003 if every == 1 else 0.02)
    node.run(2)
    assert node.x[-1] == pytest.approx([*fields[0][-1], 0, 0], abs=1e-3)


def test_a_long_path_that_ends_at_speed_is_still_refused(arm_model):
    node = Node(arm_model)
    with pytest.raises(NysKoopError, match="must end at rest"):
        node.steering.take(path([3], [[0.3, 0]], [[0.2, 0]]), node.now, node.clock)


@pytest.mark.parametrize("design", ["lqr", "searching mpc"])
def test_laws_that_step_to_a_set_point_follow_a_stream_too(arm_model, tmp_path, design):
    scheduled = load(arm_model)
    planning = {"horizon": 12, "iterations": 4, "challengers": 1}
    none = {"penalty": np.zeros(4), "clearance": np.zeros(4)}
    law = PredictiveLaw(**vars(replace(scheduled.law, design="mpc")), **planning, **none)
    made = Controller(scheduled.model, law, scheduled.check)
    if design == "lqr":
        linear = identify(LaggingArm.record(), landmarks=0, include_state=True, delays=2)
        made = design_lqr(linear, [100, 100, 1, 1], 100)
    made.save(tmp_path / "model.npz")
    node = Node(tmp_path / "model.npz")
    node.run(4, lambda now: wave([now - 0.5])[0])
    assert node.error(0.5, 4) < 0.01  # The arm alone is off by 0.06.
