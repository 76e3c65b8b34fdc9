"""A recording on a robot that does not always take its commands."""

from collections import deque

import numpy as np
import pytest
from exciting import make_excitation
from small_robots import DT

from nys_koop_lqr_ros.recording.log import Recording
from nys_koop_lqr_ros.runtime.parameters import build_settings
from nys_koop_lqr_ros.runtime.settings import ExciteSettings

JOINTS, HOME = ("a/position", "b/position"), np.array([1.5, -0.4])
WANDERING = {"pose_amplitude": 0.6, "pose_period": 1.0}


def record(takes=lambda t: True, lag=0.08, latency=3, play=0.0, free=(1, 1), **values):
    """Return the log, and each step's time, pose, command and whether the driver took that."""
    values = {"amplitude": 0.02, "duration": 12, "min_frequency": 3} | values
    law = make_excitation(build_settings(ExciteSettings, values), JOINTS, JOINTS)
    log = Recording(law.steps, DT, (*JOINTS, "taken"), ("c", "d"), law.pose_generator.coasting)
    rng, x, queue, steps = np.random.default_rng(0), HOME, deque([HOME] * latency), []
    law.begin(x, x)
    while not log.full and len(steps) < 4000:
        time, seen = DT * len(steps), x + 2e-4 * rng.normal(size=2)
        u = law.command(seen, DT, None)
        law.pose_generator.record(log, np.append(seen, takes(time)), u, time)
        steps.append((time, x, u, takes(time)))
        queue.append(u if takes(time) else queue[-1])
        error = queue.popleft() - x
        x = x + DT / lag * np.array(free) * (error - error.clip(-play, play))
    return log, *map(np.array, zip(*steps, strict=True))


@pytest.mark.parametrize("values", [WANDERING, {}, WANDERING | {"hold_pose": [0.5, 0.5]}], ids=str)
def test_it_waits_at_the_pose_until_the_robot_answers(values):
    log, time, _, u, taken = record(lambda t: t > 7.3, **values)
    assert np.abs(u[~taken] - HOME).max() < 0.031
    assert log.full and log.x[:, 2].all() and len(log.episodes()) == 1 and time[-1] < 20.5


@pytest.mark.parametrize("stop", [2.2, 3.5, 4.9])
@pytest.mark.parametrize("values", [WANDERING, {}], ids=str)
def test_it_starts_over_when_the_robot_stops_and_leaves_those_rows_out(values, stop):
    log, time, x, u, taken = record(lambda t: not stop < t < stop + 5, **values)
    assert log.full and log.x[:, 2].all() and len(log.episodes()) == 2
    assert np.abs(u - x)[(stop + 1.5 < time) & ~taken].max() < 0.05
    assert np.abs(u - x).max() < 2.5 * np.abs(np.subtract(*record(**values)[2:4])).max()


@pytest.mark.parametrize("robot", [{}, {"lag": 0.4}, {"latency": 25}, {"play": 0.015}], ids=str)
@pytest.mark.parametrize("values", [WANDERING, {}], ids=str)
def test_a_slow_or_sticky_robot_is_recorded_in_one_piece(values, robot):
    log, time, x, _, _ = record(**robot, **values | {"amplitude": 0.03})
    assert len(log.episodes()) == 1 and time[-1] < 12.7
    assert not values or np.ptp(x, axis=0).min() > 0.6


def test_one_locked_joint_is_not_pulled_at_and_does_not_hold_the_other_up():
    log, _, x, u, _ = record(free=(1, 0), **WANDERING)
    assert log.full and np.ptp(x[:, 0]) > 0.6 and np.abs(u - x)[:, 1].max() < 0.1
