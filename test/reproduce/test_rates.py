import numpy as np
import pytest
from scipy.linalg import solve_discrete_lyapunov

from nys_koop_lqr_ros import identify
from nys_koop_lqr_ros.identification.koopman.exact import identify_exact
from nys_koop_lqr_ros.plants import make_plant
from nys_koop_lqr_ros.reproduce.rates import bound, gaps
from nys_koop_lqr_ros.solvers.riccati import solve_riccati


@pytest.fixture(scope="module")
def runs():
    return make_plant("cubic").collect(5)


@pytest.fixture(scope="module")
def reference(runs):
    exact = identify_exact(runs)
    best = solve_riccati(exact.A, exact.B, exact.C.T @ exact.C, np.eye(1))
    return exact, best, exact.lift([0.9])


def test_the_exact_model_has_no_gap_from_itself(reference):
    np.testing.assert_allclose(gaps(reference[0], *reference), 0, atol=1e-2)


def test_the_cost_gap_is_the_difference_of_two_costs(runs, reference):
    exact, best, start = reference
    model = identify(runs, landmarks=40)
    T = np.linalg.lstsq(*(m.lift(exact.lift.landmarks) for m in (exact, model)), rcond=None)[0].T
    Q = exact.C.T @ exact.C
    K = solve_riccati(model.A, model.B, T @ Q @ T.T, np.eye(1)).K @ T
    cost = solve_discrete_lyapunov((exact.A - exact.B @ K).T, Q + K.T @ K)
    assert gaps(model, *reference)[2] == pytest.approx(start @ (cost - best.P) @ start, rel=0.05)


def test_the_bound_is_the_theorem_worked_by_hand():
    log = np.log(8 * 100 / (5 * 0.05))
    assert bound(100, 0.25) == pytest.approx(24 * np.sqrt(0.03 * log) + 3.84 * log)
