"""The predictive law in vectorised NumPy: a yardstick for the compiled step's speed and result.

It makes the same iterations, from the same warm start. Slopes and costs are worked out for the
whole horizon at once. The rollout and the sweep are recursions, so they loop over it, with a few
array operations in a step. Where an input meets a limit, it borrows the compiled box solver.
"""

import numpy as np
from scipy.linalg import block_diag
from scipy.linalg.lapack import dposv

from nys_koop_lqr_ros import Controller
from nys_koop_lqr_ros.base.arrays import Array
from nys_koop_lqr_ros.solvers.box import solve_box

from .scheduled_numpy import Step, behind_predictor, dynamics_in_numpy

SHARES = 1.0, 0.5, 0.25, 0.1, 0.02  # of the policy's step, until one lowers the cost
ROUNDING, TOLERANCE = 1e-9, 1e-4  # of the cost: what a first and a later iteration must promise
NEAR = 0.02  # of a typical step: points that differ by less share their slopes


def predictive_in_numpy(controller: Controller, last_command: Array) -> Step:
    """Return the law for limits on the inputs' size only, with no search and no checks."""
    return behind_predictor(controller, last_command, Solver(controller, last_command).command)


class Solver:
    """Iterative LQR. A plan has a row [x, u] for each step, and a policy u's gain and its step."""

    def __init__(self, controller: Controller, last_command: Array) -> None:
        law, data, aim = controller.law, controller.model.data, controller.core.segment
        assert not (law.challengers or law.penalty.any())
        assert np.isinf(law.problem.limits[2:]).all()
        self._dynamics = dynamics = controller.model.dynamics
        self._predict = dynamics_in_numpy(dynamics)
        self._d, n_u = d, _ = data.sizes
        self._horizon, self._iterations = law.horizon, law.iterations
        self._low, self._high = law.problem.input_limit
        self._weights = block_diag(law.problem.Q, law.R)
        self._K, by_input, by_state, self._P = np.split(aim.gains[:, :d], [n_u, 2 * n_u, -d])
        self._rest = np.append(aim.terms[-d:], aim.terms[d + n_u : d + 2 * n_u])
        self._shift = np.vstack([by_state, by_input])
        self._near = NEAR * np.append(dynamics.step_size, data.input_scale / 10)
        self._landmarks = dynamics.landmarks / dynamics.lengthscale
        self._last_command, self._plan = last_command, None
        self._policy = np.zeros((law.horizon, n_u, d + 1))

    def command(self, x: Array, w: Array) -> Array:
        """Return the first input of the best plan from x, under the disturbance w."""
        self._w, self._goal = w, self._rest + self._shift @ w
        plan, cost = self._warm_start(x)
        stale = True
        for iteration in range(self._iterations):
            if stale:
                slopes = self._slopes(plan[:-1])
            promise, before = self._sweep(plan, slopes), cost
            if promise <= (TOLERANCE if iteration else ROUNDING) * cost:
                break
            for share in SHARES:
                trial, tried = self._roll_out(x, plan, share, self._horizon)
                if tried < cost:
                    plan, cost = trial, tried
                    stale = abs(before - tried - promise) > 0.05 * promise
                    break
            if cost == before or promise <= TOLERANCE * cost:
                break
        self._plan = plan
        return plan[0, self._d :]

    def _warm_start(self, x: Array) -> tuple[Array, float]:
        """Return the last plan moved on, or at first the better of staying and of the LQR."""
        if self._plan is not None:
            self._policy[:-1] = self._policy[1:]
            return self._roll_out(x, self._plan[1:], 0.0, self._horizon - 1)
        staying = np.tile(np.append(x, self._last_command), (self._horizon, 1))
        starts = (self._roll_out(x, staying, 0.0, until) for until in (self._horizon, 0))
        return min(starts, key=lambda start: start[1])

    def _roll_out(self, x: Array, old: Array, share: float, until: int) -> tuple[Array, float]:
        """Return a plan and its cost, by the policy before the step `until`, and then the LQR."""
        d, goal, horizon, low, high = self._d, self._goal, self._horizon, self._low, self._high
        gains, around = self._policy[:, :, :d].copy(), old[:horizon].copy()
        around[:, d:] += share * self._policy[:, :, d]
        gains[until:], around[until:] = -self._K, goal
        biases = around[:, d:] - np.einsum("tij,tj->ti", gains, around[:, :d])
        plan = np.zeros((horizon + 1, len(goal)))
        for row, gain, bias in zip(plan, gains, biases, strict=False):
            u = np.minimum(np.maximum(bias + gain @ x, low), high)
            row[:d], row[d:] = x, u
            x = self._predict(x, u) + self._w
        plan[-1, :d] = x
        offsets, end = plan[:-1] - goal, x - goal[:d]
        return plan, np.vdot(offsets @ self._weights, offsets) + end @ self._P @ end

    def _slopes(self, points: Array) -> Array:
        """Return each step's slopes of [x⁺, 1] by [x, u, 1], for changes of the point."""
        dynamics, d, landmarks = self._dynamics, self._d, self._landmarks
        apart = (np.abs(points[:, np.newaxis] - points) > self._near).any(axis=2).tolist()
        knots, which = [0], []
        for t, row in enumerate(apart):
            if row[knots[-1]]:
                knots.append(t)
            which.append(len(knots) - 1)
        x, u = np.hsplit(points[knots], [d])
        seen = np.minimum(np.maximum(x, dynamics.reach[0]), dynamics.reach[1])
        offsets = landmarks - (seen / dynamics.lengthscale)[:, np.newaxis]
        k = np.exp(-0.5 * np.einsum("tmj,tmj->tm", offsets, offsets))
        N, S = dynamics.N, dynamics.friction_speeds
        weights = N[0] + np.tensordot(u[:, : len(N) - 1], N[1:], 1)
        inverse = (seen == x) / dynamics.lengthscale
        by_kernel = (weights * k[:, np.newaxis]) @ offsets * inverse[:, np.newaxis]
        by_friction = dynamics.friction * (1 - np.tanh(x @ S.T) ** 2)[:, np.newaxis] @ S
        slopes = np.zeros((len(knots), d + 1, points.shape[1] + 1))
        slopes[:, :d, :d] = dynamics.F + by_kernel + by_friction
        slopes[:, :d, d:-1] = dynamics.E
        slopes[:, :d, d : d + len(N) - 1] += (N[1:] @ k.T).T
        slopes[:, d, -1] = 1
        return slopes[which]

    def _sweep(self, plan: Array, slopes: Array) -> float:
        """Write the policy, and return the gain that it promises. Gradients ride along."""
        d, width, offsets = self._d, plan.shape[1], plan - self._goal
        costs = np.zeros((self._horizon, width + 1, width + 1))
        costs[:, :-1, :-1] = self._weights
        costs[:, -1, :-1] = costs[:, :-1, -1] = offsets[:-1] @ self._weights
        value = np.zeros((d + 1, d + 1))
        value[:d, :d] = self._P
        value[d, :d] = value[:d, d] = self._P @ offsets[-1, :d]
        lows, highs = self._low - plan[:, d:], self._high - plan[:, d:]
        closed = np.delete(np.eye(width + 1), slice(d, width), axis=1)  # from [x, 1] to [x, u, 1]
        negated = -closed
        for t in reversed(range(self._horizon)):
            cost = costs[t] + slopes[t].T @ value @ slopes[t]
            H, right = cost[d:-1, d:-1], cost[d:-1] @ negated
            policy = dposv(H, right)[1]
            if ((policy[:, d] < lows[t]) | (policy[:, d] > highs[t])).any():
                policy = _within_limits(H, right, lows[t], highs[t])
            self._policy[t] = closed[d:-1] = policy
            value = closed.T @ cost @ closed
        return -value[d, d]


def _within_limits(H: Array, right: Array, low: Array, high: Array) -> Array:
    """Return a step's policy where inputs meet their limits. Those get no feedback."""
    policy = np.zeros(right.shape)
    step = solve_box(H, -right[:, -1], low, high)
    free = (low < step) & (step < high)
    policy[free] = np.linalg.solve(H[free][:, free], right[free])
    policy[:, -1] = step
    return policy
