import numpy as np
import pytest
from log_reading import read, write_csv
from scipy.signal import lfilter

from nys_koop_lqr_ros import Trajectory
from nys_koop_lqr_ros.data.copies import copy_warning

RNG, STEPS = np.random.default_rng(0), np.arange(900)
SMOOTH = np.column_stack([np.sin(STEPS / 20) + np.sin(STEPS / 47), np.cos(STEPS / 31)])
LEVELS = np.repeat(RNG.uniform(-1, 1, (60, 2)), 15, axis=0)


def servo(commands, share, noise=0.0):
    """It makes up this share of its error in a step."""
    states = lfilter([0, share], [1, share - 1], commands, axis=0)
    return states + noise * np.random.default_rng(1).normal(size=states.shape)


X = servo(SMOOTH, 0.3, 1e-3)
NEXT = np.vstack([X[1:], X[-1]])


def warning(states, inputs):
    return copy_warning([Trajectory(states, inputs, 1 / 30)])


@pytest.mark.parametrize(
    ("states", "inputs"),
    [
        (X, NEXT),
        (X, NEXT.astype(np.float32)),
        (X.round(6), NEXT.round(4)),
        (X.round(2), NEXT.round(2)),
        (X.round(5), (np.degrees(NEXT) + 90).round(3)),
        (np.vstack([X, X[300:]]), np.vstack([NEXT, NEXT[300:]])),
    ],
)
def test_a_copy_is_found_in_any_unit_and_to_any_digits(states, inputs):
    assert "copies of the next state: u1 of x1, u2 of x2." in warning(states, inputs)


def test_one_copy_among_commands_is_named_with_how_far_it_looks_ahead():
    found = warning(X[:-3], np.column_stack([SMOOTH[:-3, 1], X[3:, 0]]))
    assert "a copy of the state up to 3 steps later: u2 of x1." in found


@pytest.mark.parametrize("commands", [SMOOTH, LEVELS], ids=["smooth", "levels"])
@pytest.mark.parametrize(("share", "noise"), [(0.99, 0), (0.9, 0), (1, 1e-4), (0.5, 1e-3)])
def test_a_quick_servo_is_no_copy(commands, share, noise):
    assert warning(servo(commands, share, noise), commands) is None
    counts = (2000 * commands).round()
    assert warning(servo(counts, share, 6000 * noise).round(), counts) is None


@pytest.mark.parametrize("dt", [None, 0.1])
def test_resampling_neither_hides_a_copy_nor_makes_one(tmp_path, dt):
    time = (STEPS + np.random.default_rng(2).uniform(-0.3, 0.3, len(STEPS))) / 30
    states = np.column_stack([X[:, 0], servo(SMOOTH, 0.98, 1e-4)[:, 1]])
    path = write_csv(tmp_path / "log.csv", "t,a,b,u1,u2", time, states, NEXT[:, 0], SMOOTH[:, 1])
    assert "is a copy of the next state: u1 of a." in copy_warning(read(path, dt=dt).runs)
