"""The paper's law, with its gain optimised on rollouts of the one-step model."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize

from ..arrays import Array, count
from ..data.sampling import sample
from ..data.trajectory import Trajectory, as_runs
from ..errors import NysKoopError
from ..identification.embedding import at_rest
from ..identification.kernels import kernel_matrix
from ..identification.model import KoopmanModel
from ..identification.one_step_fit import fit_one_step
from ..progress import Progress, silent
from .controller import Controller
from .integral import with_integral
from .law import Law
from .problem import Problem, make_problem
from .rollouts import ClosedLoop
from .scenarios import Scenarios, draw_scenarios, local_lqr, settling_steps, split_runs

_STARTS, _HELD_OUT_STARTS = 96, 64
_ROUNDS, _ITERATIONS, _PATIENCE = 3, 20, 8
_PULL = 1e-3
_FLOOR = 1e-4


def design_refined(
    model: KoopmanModel,
    runs: Trajectory | Iterable[Trajectory],
    q: ArrayLike = 1.0,
    r: ArrayLike = 1.0,
    reference: ArrayLike | None = None,
    input_limit: ArrayLike | None = None,
    seed: int = 0,
    *,
    rate_limit: ArrayLike | None = None,
    reference_range: ArrayLike | None = None,
    integral: bool = False,
    progress: Progress = silent,
) -> Controller:
    """Return u = u_ref + K (φ(r) − φ(x)), φ = [x, z(x)], with K optimised on learned rollouts.

    A nonlinear one-step model is fitted to `runs`. Starting from the LQR of its linearisation,
    K minimises the quadratic cost of its closed loops, limits applied, from recorded states.
    `seed` fixes the draw of those states. The other arguments are those of `design_lqr`.
    """
    problem = make_problem(model, q, r, reference, input_limit, rate_limit, reference_range)
    episodes = as_runs(runs)
    run = episodes[0]
    found = (run.states.shape[1], run.inputs.shape[1])
    if found != model.data.sizes or abs(run.dt - model.dt) > 1e-6 * model.dt:
        raise NysKoopError(
            f"The runs have (states, inputs) = {found} at dt = {run.dt:g} s, but the model has "
            f"{model.data.sizes} at {model.dt:g} s. Give the runs that it was identified from."
        )
    kept = sample(episodes, count("seed", seed)).runs
    model = replace(model, _one_step=fit_one_step(kept, model.data, model.delays, progress))
    law = refined_law(model, problem, kept, seed, progress)
    return Controller(model, with_integral(model, law) if integral else law)


@dataclass(frozen=True, eq=False)
class Objective:
    """The cost of a gain over [s, W k(L, s)]: rollouts, then the local LQR's cost to go."""

    model: KoopmanModel
    start: Law
    P: Array
    steps: int

    def law(self, gain: Array) -> Law:
        """Return the law of `gain`."""
        size = len(self.P)
        kernel_weights = gain[:, size:] @ self.model.lift.whitening
        return replace(
            self.start, gain=gain, kernel_weights=kernel_weights, state_weights=gain[:, :size]
        )

    def costs(
        self, gain: Array, scenarios: Scenarios, weights: Array | None = None
    ) -> tuple[Array, Array]:
        """Return each scenario's cost and, given weights, the gradient of their weighted sum."""
        loop = ClosedLoop(self.model, self.law(gain))
        rollouts = loop.run(scenarios, self.steps)
        left = rollouts.S[-1] - scenarios.targets.T
        pull = self.P @ left
        costs = rollouts.cost + np.sum(left * pull, axis=0)
        if weights is None:
            return costs, np.zeros(gain.shape)
        by_V, by_G = loop.gradient(scenarios, rollouts, weights, 2 * pull)
        return costs, np.hstack([by_G, by_V @ self.model.lift.whitening.T])

    def feature_whitening(self, gain: Array, scenarios: Scenarios, weights: Array) -> Array:
        """Return T such that T (φ(s) − φ(s_r)) has about unit weighted sum of squares."""
        lift = self.model.lift

        def features(s: Array) -> Array:
            k = kernel_matrix(lift.kernel, s, lift.landmarks, lift.lengthscale)
            return np.hstack([s, k @ lift.whitening.T])

        stride = -(-self.steps // 40)
        visited = ClosedLoop(self.model, self.law(gain)).run(scenarios, self.steps).S[:-1:stride]
        aims, roots = features(scenarios.targets), np.sqrt(stride * weights)[:, np.newaxis]
        rows = np.vstack([(features(s.T) - aims) * roots for s in visited])
        size, data = len(self.P), self.model.data
        scale = np.ones(rows.shape[1])
        scale[:size] = at_rest(data.state_scale, data.input_scale, self.model.delays)
        rows /= scale
        for block in (slice(0, size), slice(size, None)):  # each part gets the same say
            norm = np.linalg.norm(rows[:, block]) or 1.0
            rows[:, block] /= norm
            scale[block] *= norm
        values, vectors = np.linalg.eigh(rows.T @ rows)
        kept = values > 1e-4 * _FLOOR
        return (vectors[:, kept] / np.sqrt(values[kept] + _FLOOR)).T / scale


def refined_law(
    model: KoopmanModel, problem: Problem, runs: list[Trajectory], seed: int, progress: Progress
) -> Law:
    """Optimise the gain in a few rounds, and keep what does best from held-out starts.

    Each rollout counts relative to its own cost at the start of the round, and a third of them
    begin close to the target. Otherwise far starts would drown out local stability.
    """
    rng = np.random.default_rng(seed)
    fitting, stopping, _ = split_runs(runs, model.delays, seed)
    scenarios, held_out = (
        draw_scenarios(model, problem, part, size, seed + offset).nearer(
            np.where(np.arange(size) % 3 == 2, rng.uniform(0.05, 0.7, size), 1.0)
        )
        for offset, part, size in ((1, fitting, _STARTS), (2, stopping, _HELD_OUT_STARTS))
    )
    u_ref = scenarios.holding_inputs[0]
    local, closed_loop = local_lqr(model, problem, u_ref)
    (d, n_u), lift = model.data.sizes, model.lift
    gain = np.hstack([local.K, np.zeros((n_u, len(lift.whitening)))])
    weights = np.zeros((n_u, len(lift.landmarks))), local.K, np.zeros((n_u, d))
    start = Law("refined", problem, gain, *weights, u_ref, True, local.residual)
    objective = Objective(model, start, local.P, settling_steps(local.P, closed_loop, scenarios))
    _, B = model.one_step.linearize(scenarios.targets[0], u_ref)
    input_whitening = np.linalg.inv(np.linalg.cholesky(problem.R + B.T @ local.P @ B)).T
    for index in range(_ROUNDS):

        def report(done: int, index: int = index) -> None:
            progress("Refining the gain", index * _ITERATIONS + done, _ROUNDS * _ITERATIONS)

        gain, ratio = _improve(objective, gain, scenarios, held_out, input_whitening, report)
        if ratio > 0.999:
            break
    progress("Refining the gain", 1, 1)
    return objective.law(gain)


class _Stalled(Exception):
    """The held-out cost has stopped falling."""


def _improve(
    objective: Objective,
    gain: Array,
    scenarios: Scenarios,
    held_out: Scenarios,
    input_whitening: Array,
    report: Callable[[int], None],
) -> tuple[Array, float]:
    """Run L-BFGS from `gain`. Return the best gain and its held-out cost relative to the first."""
    weights, held_out_weights = (
        _relative(objective.costs(gain, part)[0]) for part in (scenarios, held_out)
    )
    whitening = 0.3 * objective.feature_whitening(gain, scenarios, weights)
    shape = len(gain), len(whitening)

    def to_gain(theta: Array) -> Array:
        return gain + input_whitening @ theta.reshape(shape) @ whitening

    def evaluate(theta: Array) -> tuple[float, Array]:
        with np.errstate(all="ignore"):
            costs, by_gain = objective.costs(to_gain(theta), scenarios, weights)
            total = weights @ costs + _PULL * theta @ theta
            gradient = (input_whitening.T @ by_gain @ whitening.T).ravel() + 2 * _PULL * theta
            # The logarithm tames the cliff where a trial gain diverges, for the line search.
            return np.log(total), np.nan_to_num(gradient / total, posinf=0, neginf=0)

    history = [(held_out_weights @ objective.costs(gain, held_out)[0], gain)]

    def record(theta: Array) -> None:
        trial = to_gain(theta)
        history.append((held_out_weights @ objective.costs(trial, held_out)[0], trial))
        report(len(history) - 1)
        if np.argmin([cost for cost, _ in history]) < len(history) - _PATIENCE:
            raise _Stalled

    options = {"maxiter": _ITERATIONS, "maxfun": 2 * _ITERATIONS, "maxcor": 20, "ftol": 1e-6}
    if len(whitening):
        with suppress(_Stalled):
            theta = np.zeros(shape).ravel()
            minimize(evaluate, theta, jac=True, method="L-BFGS-B", callback=record, options=options)
    cost, best = min(history, key=lambda entry: entry[0])
    return best, float(cost / history[0][0]) if history[0][0] else 1.0


def _relative(costs: Array) -> Array:
    """Return weights under which the costs count alike and add up to about 1."""
    return 1 / (len(costs) * (costs + 1e-3 * costs.mean() + 1e-300))
