import numpy as np
import pytest
import systems
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

from nys_koop_lqr_ros import design_lqr, design_refined, identify
from nys_koop_lqr_ros.solvers.holding import solve_box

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
