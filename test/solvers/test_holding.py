import numpy as np
import pytest
import systems
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

from nys_koop_lqr_ros import Trajectory, design_lqr, design_refined, identify
from nys_koop_lqr_ros.solvers.holding import find_hold, solve_box

RUNS = systems.record_tendons()
PULL = [[0, 0, 0], [1, 1, 1]]


@given(st.integers(1, 8), st.integers(0, 1000))
def test_the_box_solver_gives_scipys_answer(size, seed):
    rng = np.random.default_rng(seed)
    A, b, low = (
        rng.normal(size=(size + 2, size)),
        3 * rng.normal(size=size + 2),
        rng.normal(size=size),
    )
    high = low + rng.choice([0.1, 2, np.inf], size)
    expected = lsq_linear(A, b, (low, high), "bvls").x
    np.testing.assert_allclose(solve_box(A.T @ A, -A.T @ b, low, high), expected, atol=1e-7)


@pytest.mark.parametrize("refined", [False, True])
def test_tendons_hold_every_target_within_their_pull(refined):
    model = identify(RUNS, landmarks=0, include_state=True)
    design = (
        (lambda **k: design_refined(model, RUNS, **k))
        if refined
        else (lambda **k: design_lqr(model, **k))
    )
    controller = design(reference=[0.1, 0], input_limit=PULL)
    for angle in np.linspace(0, 6, 13):
        target = 0.75 * np.array([np.cos(angle), np.sin(angle)])
        hold = controller.set_reference(target)
        assert hold.holdable and hold.input.min() >= 0 and hold.input.max() <= 1
        np.testing.assert_allclose(systems.TENDONS @ hold.input, target, atol=0.005)
    beyond = controller.set_reference([1.3, 0])
    assert beyond.equilibrium and not beyond.within_limits
    assert beyond.input == pytest.approx([1, 0, 0], abs=0.01)


def servo(gains, pace, noise):
    """Return the model of a servo whose speed is measured, and which rests at `gains` @ u."""
    rng, states = np.random.default_rng(0), [np.zeros(2)]
    phases = np.arange(4000)[:, None, None] * pace * rng.uniform(0.5, 2, (len(gains), 5))
    inputs = 1 + 0.1 * np.sin(phases).sum(axis=2)
    states[0][0] = gains @ inputs[0]
    for u in inputs:
        pose, speed = states[-1]
        speed = 0.3 * speed + 20 * (gains @ u - pose)
        states.append(np.array([pose + 0.02 * speed, speed]))
    run = Trajectory(states + rng.normal(0, noise, (len(states), 2)), inputs, 0.02)
    return identify(run.window(100, 4000), landmarks=0, include_state=True)


@pytest.mark.parametrize("pace", [0.05, 0.02, 0.005])
@pytest.mark.parametrize("gains", [[1.0], [0.5, 0.5], [1.0, -0.5, 0.5]])
def test_a_stiff_servo_is_held_exactly_and_spare_inputs_stay_near_their_mean(gains, pace):
    gains = np.array(gains)
    model = servo(gains, pace, 1e-8)
    mean, variance = model.data.input_mean, model.data.input_scale**2
    hold = find_hold(model, np.array([1.2, 0]), np.outer([-9, 9], np.ones(len(gains))))
    nearest = mean + variance * gains * (1.2 - gains @ mean) / (variance @ gains**2)
    assert hold.holdable and gains @ hold.input == pytest.approx(1.2, abs=2e-4)
    assert hold.input == pytest.approx(nearest, abs=0.005)
