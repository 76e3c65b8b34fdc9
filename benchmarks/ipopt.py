"""The predictive law's own problem, solved at each step by CasADi with IPOPT, warm-started."""

from collections.abc import Callable

import casadi
import numpy as np

from nys_koop_lqr_ros import Controller
from nys_koop_lqr_ros.base.arrays import Array


def ipopt_law(controller: Controller) -> Callable[[Array, Array | None], Array]:
    """Return law(x, first_plan) for dynamics with no delays, latency or friction.

    A first plan, of rows [x, u], begins a run. It is ours, since IPOPT only searches locally.
    """
    dynamics, law, (d, n_u) = controller.model.dynamics, controller.law, controller.model.data.sizes
    assert not (dynamics.history or dynamics.friction.size)
    aim, steps = controller.prepare(controller.reference), law.horizon
    goal, hold, P = aim.terms[-d:], aim.terms[d + n_u : d + 2 * n_u], aim.gains[-d:, :d]

    x, u = casadi.SX.sym("x", d), casadi.SX.sym("u", n_u)
    offsets = casadi.repmat((x / dynamics.lengthscale).T, len(dynamics.landmarks), 1)
    k = casadi.exp(-casadi.sum2((offsets - dynamics.landmarks / dynamics.lengthscale) ** 2) / 2)
    after = dynamics.F @ x + dynamics.f + dynamics.E @ u + dynamics.N[0] @ k
    for j, weights in enumerate(dynamics.N[1:]):
        after += u[j] * (weights @ k)
    advance = casadi.Function("advance", [x, u], [after])

    X, U, start = (
        casadi.SX.sym("X", d, steps + 1),
        casadi.SX.sym("U", n_u, steps),
        casadi.SX.sym("start", d),
    )
    cost, gaps = casadi.bilin(P, X[:, -1] - goal), [X[:, 0] - start]
    for t in range(steps):
        cost += casadi.bilin(law.problem.Q, X[:, t] - goal) + casadi.bilin(law.R, U[:, t] - hold)
        gaps.append(X[:, t + 1] - advance(X[:, t], U[:, t]))
    problem = {"x": casadi.veccat(X, U), "p": start, "f": cost, "g": casadi.vertcat(*gaps)}
    options = {
        "print_level": 0,
        "sb": "yes",
        "tol": 1e-4,
        "warm_start_init_point": "yes",
        "mu_init": 1e-3,
    }
    solver = casadi.nlpsol("ipopt", "ipopt", problem, {"print_time": False, "ipopt": options})
    free = np.full(X.numel(), np.inf)
    low, high = (
        np.r_[side * free, np.tile(limit, steps)]
        for side, limit in zip((-1, 1), law.problem.input_limit, strict=True)
    )
    guess: dict[str, Array] = {}

    def shifted(values: Array, width: int) -> Array:
        return np.r_[values[width:], values[-width:]]

    def command(state: Array, first_plan: Array | None) -> Array:
        if first_plan is not None:
            guess.clear()
            guess["x0"] = np.r_[first_plan[:, :d].ravel(), first_plan[:-1, d:].ravel()]
        found = solver(p=state, lbx=low, ubx=high, lbg=0, ubg=0, **guess)
        for key, name in (("x", "x0"), ("lam_x", "lam_x0")):
            states, inputs = np.split(found[key].full().ravel(), [X.numel()])
            guess[name] = np.r_[shifted(states, d), shifted(inputs, n_u)]
        guess["lam_g0"] = shifted(found["lam_g"].full().ravel(), d)
        return found["x"].full().ravel()[X.numel() :][:n_u]

    return command
