"""How far commands have travelled with no answer from the robot."""

import numpy as np
import pytest

from nys_koop_lqr_ros.recording.stillness import Stillness

RAMP = 0.1 * np.arange(1, 21)


def travel(states, answering, window=1):
    """Ramp two commands, and return their unanswered travel after each state."""
    stillness, found = Stillness(np.zeros(2), np.zeros(2), np.full(2, 0.05), answering, window), []
    for u, x in zip(RAMP, states, strict=True):
        stillness.add_state(x)
        found.append(stillness.add_command(np.array([u, -u])))
    return np.array(found)


def test_an_input_is_answered_only_by_its_own_states():
    one_joint_moves = np.column_stack([RAMP, 0 * RAMP])
    assert travel(one_joint_moves, np.eye(2, dtype=bool))[-1] == pytest.approx([0, 2])
    assert not travel(one_joint_moves, np.ones((2, 2), bool)).any()


def test_a_robot_that_answers_within_the_window_is_never_overdue():
    late = np.outer(np.maximum(RAMP - 0.4, 0), [1, -1])
    assert not travel(late, np.eye(2, dtype=bool), window=5).any()
    assert travel(late, np.eye(2, dtype=bool), window=2).any()


def test_creep_adds_up_to_an_answer_and_noise_does_not():
    states = np.column_stack([0.2 * RAMP, 0.04 * np.sin(20 * RAMP)])
    assert travel(states, np.eye(2, dtype=bool)).max(axis=0) == pytest.approx([0.2, 2])
