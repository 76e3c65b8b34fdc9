import numpy as np
import pytest

from nys_koop_lqr_ros.data.adequacy import data_warnings
from nys_koop_lqr_ros.data.trajectory import Trajectory


def inputs_follow_state(runs):
    return any("function of the state" in warning for warning in data_warnings(runs))


def record(law, noise=0.0):
    """A damped oscillator under `law`, from many starts."""
    rng, runs = np.random.default_rng(0), []
    for _ in range(30):
        states, inputs = [rng.uniform(-1, 1, 2)], []
        for _ in range(60):
            x = states[-1]
            inputs.append(law(x) + noise * rng.normal())
            states.append(x + 0.05 * np.array([x[1], inputs[-1] - x[0] - 0.2 * x[1]]))
        runs.append(Trajectory(np.array(states), np.array(inputs), 0.05))
    return runs


@pytest.mark.parametrize(
    "law",
    [
        lambda x: 0.3 - 2 * x[0] - x[1],
        lambda x: np.clip(-8 * x[0] - 4 * x[1], -1, 1),
        lambda x: -np.sin(2 * x[0]) - x[1] ** 3,
    ],
)
def test_feedback_is_flagged_unless_excited(law):
    assert inputs_follow_state(record(law))
    assert "function of the state: u1" in data_warnings(record(law))[0]
    assert not inputs_follow_state(record(law, noise=0.3))
    assert data_warnings(record(law, noise=0.3)) == []


def test_a_quick_plant_under_slow_commands_is_no_feedback():
    inputs = np.sin(np.arange(3000) / 200) + np.sin(np.arange(3000) / 77)
    assert not inputs_follow_state([Trajectory(np.append(0, inputs), inputs, 0.01)])


def test_constant_and_tied_inputs_are_named():
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(2, 500))
    run = Trajectory(rng.normal(size=500), np.column_stack([a, 0 * a + 3, 1 - 50 * a, b]), 0.1)
    constant, tied = data_warnings([run])
    assert "never vary: u2." in constant and "together: u1, u3." in tied


def test_a_reference_outside_the_data():
    runs = record(lambda x: 0.0, noise=1.0)
    assert data_warnings(runs, [0.5, 0]) == []
    assert "outside the data: x2 = 40" in data_warnings(runs, [0, 40])[0]


def test_the_shortest_log_is_judged_too():
    assert "never vary" in data_warnings([Trajectory(np.arange(2), np.ones(1), 1.0)])[0]


def test_a_small_input_beside_a_large_one_varies():
    rng = np.random.default_rng(0)
    inputs = rng.uniform(size=(200, 3)) * [5e5, 2e-7, 1e-11]
    (warning,) = data_warnings([Trajectory(rng.normal(size=200), inputs, 0.1)])
    assert "never vary: u3." in warning
