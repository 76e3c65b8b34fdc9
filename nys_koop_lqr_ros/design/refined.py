"""The paper's law, with its gain optimised on rollouts of the dynamics."""

from collections.abc import Callable, Iterable
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array, count
from ..base.errors import NysKoopError
from ..base.progress import Progress, silent
from ..base.threads import one_blas_thread
from ..control.controller import Controller
from ..control.laws.feedback import FeedbackLaw
from ..control.problem import Problem, make_problem
from ..data.sampling import sample
from ..data.trajectory import Trajectory, as_runs, same_period
from ..identification.dynamics.encoding import fit_any_dynamics
from ..models.embedding import draw_states
from ..models.koopman import KoopmanModel
from ..solvers.local import local_lqr
from .integral import with_integral
from .objective import Objective
from .scenarios import Scenarios, draw_scenarios, settling_steps, split_runs

REFINED_STARTS, REFINED_HELD_OUT = 96, 64  # the time grows with both; the second say when to stop
REFINED_ROUNDS, REFINED_ITERATIONS = 3, 20  # each round weighs the rollouts anew
REFINED_PATIENCE = 8  # iterations that gain nothing held out
REFINED_PULL = 1e-3  # toward the round's first gain: it fixes the directions that no rollout sees
REFINED_FIRST_STEP = 0.3  # L-BFGS begins with a unit step, which this shrinks lest the loop diverge
REFINED_NO_GAIN = 0.999  # the share of its cost that a round may leave and yet be the last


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
    acceleration_limit: ArrayLike | None = None,
    reference_range: ArrayLike | None = None,
    integral: bool = False,
    progress: Progress = silent,
) -> Controller:
    """Return u = u_ref + K (φ(r) − φ(x)), φ = [x, z(x)], with K optimised on learned rollouts.

    Nonlinear dynamics are fitted to `runs`. Starting from the LQR of their linearisation,
    K minimises the quadratic cost of their closed loops, limits applied, from recorded states.
    `seed` fixes the draw of those states. The other arguments are those of `design_lqr`.
    """
    limits = input_limit, rate_limit, reference_range, None, acceleration_limit
    problem = make_problem(model, q, r, reference, *limits)
    episodes = as_runs(runs)
    run = episodes[0]
    found = (run.states.shape[1], run.inputs.shape[1])
    if found != model.data.sizes or not same_period(run.dt, model.dt):
        raise NysKoopError(
            f"The runs have (states, inputs) = {found} at dt = {run.dt:g} s, but the model has "
            f"{model.data.sizes} at {model.dt:g} s. Give the runs that it was identified from."
        )
    kept = sample(episodes, count("seed", seed)).runs
    model = model.with_dynamics(fit_any_dynamics(kept, model.data, model.delays, progress))
    law = refined_law(model, problem, kept, seed, progress)
    return Controller(model, with_integral(model, law) if integral else law)


@one_blas_thread()
def refined_law(
    model: KoopmanModel, problem: Problem, runs: list[Trajectory], seed: int, progress: Progress
) -> FeedbackLaw:
    """Optimise the gain in a few rounds, and keep what does best from held-out starts.

    Each rollout counts relative to its own cost at the start of the round.
    """
    rng = np.random.default_rng(seed)
    fitting, stopping, _ = split_runs(runs, model.dynamics.history, seed)
    recorded, _ = draw_states(runs, model.delays, 4000, rng)
    scale = model.data.state_scale
    scenarios, held_out = (
        _varied(draw_scenarios(model, problem, part, size, seed + offset), recorded, scale, rng)
        for offset, part, size in (
            (1, fitting, REFINED_STARTS),
            (2, stopping, REFINED_HELD_OUT),
        )
    )
    u_ref = scenarios.holding_inputs[0]
    local = local_lqr(model.dynamics, problem.Q, problem.R, scenarios.targets[0], u_ref)
    (d, n_u), lift, solution = model.data.sizes, model.lift, local.solution
    K = solution.K[:, : len(lift.lengthscale)]  # the law sees no input older than its delays
    gain = np.hstack([K, np.zeros((n_u, len(lift.whitening)))])
    weights = np.zeros((n_u, len(lift.landmarks))), K, np.zeros((n_u, d))
    template = FeedbackLaw("refined", problem, u_ref, solution.residual, gain, *weights, True)
    objective = Objective(
        model, template, solution.P, settling_steps(local, scenarios.starts - scenarios.targets)
    )
    curvature = problem.R + local.B.T @ solution.P @ local.B  # what an error in the command costs
    for index in range(REFINED_ROUNDS):

        def report(done: int, index: int = index) -> None:
            progress(
                "Refining the gain",
                index * REFINED_ITERATIONS + done,
                REFINED_ROUNDS * REFINED_ITERATIONS,
            )

        gain, ratio = _improve(objective, gain, scenarios, held_out, curvature, report)
        if (
            index == 0
            and ratio > REFINED_NO_GAIN
            and (tamer := objective.without_runaways(gain, held_out))
        ):
            objective = tamer
            gain, ratio = _improve(objective, gain, scenarios, held_out, curvature, report)
        if ratio > REFINED_NO_GAIN:
            break
    progress("Refining the gain", 1, 1)
    return objective.law(gain)


def _varied(
    scenarios: Scenarios, recorded: Array, scale: Array, rng: np.random.Generator
) -> Scenarios:
    """Move a third of the starts toward their targets, and a sixth toward the data's edge.

    The first keep far starts from drowning out local stability. The others keep the gain from
    going astray where the recordings are thin.
    """
    n, d = len(scenarios.starts), len(scale)
    targets, offsets = scenarios.targets[:, :d], (scenarios.starts - scenarios.targets)[:, :d]
    along = offsets / scale**2
    reach = np.max(recorded[:, :d] @ along.T, axis=0) - np.sum(targets * along, axis=1)
    edge = reach / (np.sum(offsets * along, axis=1) + 1e-12)
    shares = np.ones(n)
    shares[2::3] = rng.uniform(0.05, 0.7, n)[2::3]
    shares[1::6] = np.clip(edge, 1, 2)[1::6]
    return scenarios.scaled(shares)


class _Stalled(Exception):
    """The held-out cost has stopped falling."""


def _improve(
    objective: Objective,
    gain: Array,
    scenarios: Scenarios,
    held_out: Scenarios,
    curvature: Array,
    report: Callable[[int], None],
) -> tuple[Array, float]:
    """Run L-BFGS from `gain`. Return the best gain and its held-out cost relative to the first.

    The cost includes that of the commands which the model's own error would cause, so the less
    the model is to be trusted, the gentler the gain.
    """
    weights, held_out_weights = (
        _relative(objective.costs(gain, part)[0]) for part in (scenarios, held_out)
    )
    size, whitening = objective.signals(gain, scenarios, weights)
    input_whitening = REFINED_FIRST_STEP * np.linalg.inv(np.linalg.cholesky(curvature)).T

    def to_gain(theta: Array) -> Array:
        return gain + input_whitening @ theta.reshape(gain.shape) @ whitening

    def exposure(trial: Array) -> tuple[float, Array]:
        half_gradient = curvature @ trial * (objective.model_error * size) ** 2
        return float(np.sum(trial * half_gradient)), 2 * half_gradient

    def evaluate(theta: Array) -> tuple[float, Array]:
        trial = to_gain(theta)
        with np.errstate(all="ignore"):
            costs, by_gain = objective.costs(trial, scenarios, weights)
            risk, by_risk = exposure(trial)
            total = weights @ costs + risk + REFINED_PULL * theta @ theta
            gradient = (input_whitening.T @ (by_gain + by_risk) @ whitening.T).ravel()
            gradient += 2 * REFINED_PULL * theta
            # The logarithm tames the cliff where a trial gain diverges, for the line search.
            return np.log(total), np.nan_to_num(gradient / total, posinf=0, neginf=0)

    history: list[tuple[float, Array]] = []

    def record(theta: Array) -> None:
        trial = to_gain(theta)
        cost = held_out_weights @ objective.costs(trial, held_out)[0] + exposure(trial)[0]
        history.append((float(cost), trial))
        report(len(history) - 1)
        if np.argmin([cost for cost, _ in history]) < len(history) - REFINED_PATIENCE:
            raise _Stalled

    from scipy.optimize import minimize  # slow to import, and many runs do without it

    options = {
        "maxiter": REFINED_ITERATIONS,
        "maxfun": 2 * REFINED_ITERATIONS,
        "maxcor": 20,
        "ftol": 1e-6,
    }
    start = np.zeros(gain.size)
    record(start)
    with suppress(_Stalled):
        minimize(evaluate, start, jac=True, method="L-BFGS-B", callback=record, options=options)
    cost, best = min(history, key=lambda entry: entry[0])
    return best, cost / history[0][0] if history[0][0] else 1.0


def _relative(costs: Array) -> Array:
    """Return weights under which the costs count alike and add up to about 1."""
    return 1 / (len(costs) * (costs + 1e-3 * costs.mean() + 1e-300))
