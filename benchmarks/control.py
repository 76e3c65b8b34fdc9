"""How well the designs control the true plants: python -m benchmarks.control [PART...]."""

import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import scipy.linalg

from nys_koop_lqr_ros import Controller, Trajectory, design_refined, identify
from nys_koop_lqr_ros.base.arrays import Array
from nys_koop_lqr_ros.design.choice import design_checked
from nys_koop_lqr_ros.models.kernels import kernel_matrix
from nys_koop_lqr_ros.plants import make_plant
from nys_koop_lqr_ros.plants.arm import TORQUE_LIMIT, Arm
from nys_koop_lqr_ros.plants.closed_loop import close_loop, quadratic_cost
from nys_koop_lqr_ros.plants.duffing import Duffing, in_unit_disc

from .recordings import cloth_runs, duffing_runs
from .reporting import print_table

Rows = Iterator[list[object]]
DUFFING_SEEDS, CLOTH_SEEDS = 10, 3


def final_errors_from_disc(controller: Controller) -> Array:
    """Return |x| after 2,000 steps of the true Duffing plant, from 100 starts at once."""
    rng, plant = np.random.default_rng(0), Duffing()
    lift, law = controller.model.lift, controller.law

    def feedback(x: Array) -> Array:
        k = kernel_matrix(lift.kernel, x.T, lift.landmarks, lift.lengthscale)
        return law.kernel_weights @ k.T + law.state_weights @ x

    bias = law.holding_input[:, np.newaxis] + feedback(np.zeros((2, 1)))
    plant.state = np.column_stack([in_unit_disc(rng) for _ in range(100)])
    with np.errstate(all="ignore"):
        for _ in range(2000):
            plant.state = plant._advance(bias - feedback(plant.state))
    return np.nan_to_num(np.linalg.norm(plant.state, axis=0), nan=np.inf)


def duffing() -> None:
    """The refined design over several seeds, on the paper's data as it is and with noise added."""
    plant, clean = make_plant("duffing"), duffing_runs()

    def rows() -> Rows:
        for noise, m in [(noise, m) for noise in (0, 0.002) for m in (20, 50, 100)]:
            costs, ends, shares, seconds = np.empty((4, DUFFING_SEEDS))
            for seed in range(DUFFING_SEEDS):
                rng = np.random.default_rng(seed)
                runs = [replace(run, states=rng.normal(run.states, noise)) for run in clean]
                model = identify(runs, landmarks=m, seed=seed)
                start = time.perf_counter()
                controller = design_refined(model, runs, seed=seed)
                seconds[seed] = time.perf_counter() - start
                loop = close_loop(plant, controller.command)
                costs[seed] = quadratic_cost(loop, plant.task)
                ends[seed] = np.linalg.norm(loop.states[-1])
                shares[seed] = np.mean(final_errors_from_disc(controller) < 0.02)
            figures = np.median(costs), costs.max()
            converged = f"{np.sum(ends < 0.02)} of {DUFFING_SEEDS}"
            disc = f"{shares.mean():.1%} (worst seed {shares.min():.0%})"
            yield [noise, m, converged, *np.round(figures, 2), disc, f"{np.median(seconds):.1f}"]

    header = ["Noise σ", "m", "Converge", "Median cost", "Worst", "From the disc", "Seconds"]
    print_table("Duffing, refined", header, rows())


def cubic() -> None:
    """Both designs over 20 seeds, each with its own data."""
    plant = make_plant("cubic")

    def rows() -> Rows:
        for design in ("lqr", "refined"):
            costs = []
            for seed in range(20):
                runs = plant.collect(seed=seed)
                controller = design_checked(identify(runs, seed=seed), runs, design, seed=seed)
                costs.append(quadratic_cost(close_loop(plant, controller.command), plant.task))
            yield [design, f"{np.median(costs):.3f}", f"{max(costs):.3f}"]

    print_table("Cubic, m = 100", ["Design", "Median cost", "Worst"], rows())


def verdicts() -> None:
    """The check's verdict on the paper's design, beside what the true plant does."""
    plant, runs = make_plant("duffing"), duffing_runs()
    results, dynamics = [], None
    for seed in range(100):
        model = identify(runs, landmarks=20, seed=seed)
        dynamics = dynamics or model.dynamics  # it depends on the data alone
        controller = design_checked(model.with_dynamics(dynamics), runs, "lqr", seed=seed)
        errors = final_errors_from_disc(controller)
        end = np.linalg.norm(close_loop(plant, controller.command).states[-1])
        passed = controller.check.verdict == "passed"
        results.append([passed, np.mean(errors < 0.02) >= 0.98, end < 0.02, errors.max() > 5])
    passed, disc, start, diverged = np.transpose(results)
    rows = [
        [name, truth.sum(), passed.sum(), np.sum(passed == truth), np.sum(passed & diverged)]
        for name, truth in (("98% of the disc", disc), ("(−0.5, 0)", start))
    ]
    header = ["Truth: converges from", "Work", "Passed", "Agree", "Passed but diverge"]
    print_table("Verdicts on 100 Duffing models, --design lqr, m = 20", header, rows)


def true_lqr(arm: Arm, target: Array) -> Callable[[Array], Array]:
    """Return the LQR of the true arm, linearised at `target` by central differences."""
    point = np.append(target, arm.gravity_torque(target))

    def step(p: Array) -> Array:
        arm.reset(p[:4])
        return arm.step(p[4:])

    jacobian = np.column_stack(
        [(step(point + h) - step(point - h)) / 2e-5 for h in 1e-5 * np.eye(6)]
    )
    A, B, R = jacobian[:, :4], jacobian[:, 4:], np.diag(arm.task.r)
    P = scipy.linalg.solve_discrete_are(A, B, np.diag(arm.task.q), R)
    K = np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)
    return lambda x: np.clip(point[4:] + K @ (target - x), -TORQUE_LIMIT, TORQUE_LIMIT)


def arm() -> None:
    """One controller for 40 random moves. The cost counts u − u_ref, the true holding torque."""
    plant = Arm()
    runs, task = plant.collect(), plant.task
    model = identify(runs, lengthscale=4.0, scaling="standard", sampling="cholesky")
    moves = np.pad(np.random.default_rng(0).uniform(-1, 1, (40, 2, 2)), ((0, 0), (0, 0), (0, 2)))
    problem = {"q": task.q, "r": task.r, "input_limit": TORQUE_LIMIT}
    problem["reference_range"] = [-1, -1, 0, 0], [1, 1, 0, 0]

    def cost(run: Trajectory, target: Array) -> float:
        effort = run.inputs - plant.gravity_torque(target)
        return quadratic_cost(replace(run, inputs=effort), task, target)

    best = np.array([cost(close_loop(plant, true_lqr(plant, b), a), b) for a, b in moves])

    def rows() -> Rows:
        for mass, integral in ((1.0, False), (1.2, False), (1.2, True)):
            controller = design_checked(model, runs, integral=integral, **problem)
            errors, costs = np.empty((2, len(moves)))
            for index, (start, target) in enumerate(moves):
                controller.set_reference(target)
                controller.reset()
                run = close_loop(Arm(mass), controller.command, start)
                errors[index] = np.abs(run.states[-1] - target)[:2].max()
                costs[index] = cost(run, target)
            ratio = f"{costs.sum() / best.sum():.3f} (worst {np.max(costs / best):.3f})"
            figures = f"{np.median(errors):.5f}", f"{errors.max():.5f}", ratio if mass == 1 else ""
            yield [mass, integral, f"{controller.law.design}, {controller.check.verdict}", *figures]

    header = ["Tip, kg", "Integral", "Design", "Median error, rad", "Worst", "Cost / true LQR's"]
    print_table("Arm, after 6 s", header, rows())


def cloth() -> None:
    """The paper's swing: the mean running cost of both designs on the same models."""
    plant = make_plant("cloth")
    task = plant.task

    def rows() -> Rows:
        for name, runs in (("the paper's", cloth_runs()), ("collect's", plant.collect())):
            for delays in (0, 1):
                costs, late, dynamics = *np.empty((2, CLOTH_SEEDS, 2)), None
                for seed in range(CLOTH_SEEDS):
                    model = identify(runs, "rbf", 10.0, 1e-7, 100, seed, delays=delays)
                    dynamics = dynamics or model.dynamics
                    model = model.with_dynamics(dynamics)
                    problem = {"q": task.q, "r": task.r, "reference": task.target, "seed": seed}
                    for column, design in enumerate(("lqr", "refined")):
                        controller = design_checked(model, runs, design, **problem)
                        run = close_loop(plant, controller.command, steps=1000)
                        costs[seed, column] = quadratic_cost(run.window(0, 101), task) / 101
                        late[seed, column] = quadratic_cost(run.window(500, 1000), task) / 500
                lqr, refined = costs.mean(axis=0)
                saving = (
                    f"{1 - refined / lqr:.0%} (least {np.min(1 - costs[:, 1] / costs[:, 0]):.0%})"
                )
                yield [
                    name,
                    delays,
                    f"{lqr:.4f}",
                    f"{refined:.4f}",
                    saving,
                    f"{late[:, 1].max():.4f}",
                ]

    header = ["Data", "Delays", "lqr", "refined", "Saving", "refined, steps 500–1,000, worst"]
    print_table(f"Cloth, m = 100, {CLOTH_SEEDS} seeds, 101 steps", header, rows())


if __name__ == "__main__":
    PARTS = {part.__name__: part for part in (cubic, duffing, verdicts, arm, cloth)}
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
