"""Each law's step beside NumPy with the same folded weights: python -m benchmarks.step."""

import re
import time
from collections.abc import Callable, Iterator

import numba
import numpy as np

from nys_koop_lqr_ros import Controller, design_lqr, design_refined, identify
from nys_koop_lqr_ros.base.arrays import Array
from nys_koop_lqr_ros.models.kernels import apply_basis
from nys_koop_lqr_ros.plants import make_plant
from nys_koop_lqr_ros.plants.plant import Plant

from .built_in import predictive_from, scheduled_for
from .predictive_numpy import predictive_in_numpy
from .reporting import median_seconds, print_table
from .scheduled_numpy import Step, scheduled_in_numpy

Row = list[object]
MOVE = 150  # steps, of which about half are on the way and half at rest


def numpy_step(controller: Controller) -> Step:
    """Return the bare law in vectorised NumPy: no limits, no checks, everything precomputed."""
    lift, V, G = controller.model.lift, controller.law.kernel_weights, controller.law.state_weights
    inverse = 1 / lift.lengthscale[0]
    landmarks = lift.landmarks * inverse

    def feedback(x: Array) -> Array:
        offset = landmarks - x * inverse
        squared = np.einsum("ij,ij->i", offset, offset)
        if lift.kernel == "rbf":
            return V @ np.exp(-0.5 * squared)
        a = np.sqrt(5 * squared)
        return V @ ((1 + a + a * a / 3) * np.exp(-a))

    bias = controller.holding_input + feedback(controller.reference) + G @ controller.reference
    if G.any():
        return lambda x: bias - feedback(x) - G @ x
    return lambda x: bias - feedback(x)


def figures(fast: float, slow: float, gap: float) -> Row:
    return [f"{fast * 1e6:.2f}", f"{slow * 1e6:.1f}", f"{slow / fast:.1f}×", f"{gap:.0e}"]


def feedback_row(name: str, controller: Controller, states: Array) -> Row:
    laws = controller.command, numpy_step(controller)
    ours, theirs = (np.array([*map(law, states)]) for law in laws)
    jobs = [lambda law=law, x=states[9]: law(x) for law in laws]
    seconds = median_seconds(jobs, rounds=41, calls=1000)
    gap = np.abs(ours - theirs).max() / np.abs(theirs).max()
    m, d = controller.model.lift.landmarks.shape
    return [controller.law.design, name, d, m, *figures(*seconds, gap)]


def move_row(
    name: str,
    plant: Plant,
    controller: Controller,
    yardstick: Callable[[Controller, Array], Step],
    rounds: int,
) -> Row:
    """Time the mean step of the plant's task, since a solver has less to do at rest."""
    states = [plant.reset()]
    hold = plant.holding_command(plant.task.start)
    controller.reset(hold)
    while len(states) < MOVE:
        states.append(plant.step(controller.command(states[-1])))
    seconds, commands = np.empty((rounds, 2)), [[], []]
    for row in seconds:
        controller.reset(hold)
        for side, law in enumerate((controller.command, yardstick(controller, hold))):
            start = time.perf_counter()
            commands[side] = [*map(law, states)]
            row[side] = (time.perf_counter() - start) / MOVE
    assert controller.health == "ok"
    gap = np.abs(np.subtract(*commands)).max() / np.abs(commands).max()
    m, d = controller.model.dynamics.landmarks.shape
    return [controller.law.design, name, d, m, *figures(*np.median(seconds, axis=0), gap)]


def rows() -> Iterator[Row]:
    cases = (("duffing", "matern52", 1.0, [100]), ("cloth", "rbf", 10.0, [100, 500]))
    for name, kernel, lengthscale, sizes in cases:
        plant = make_plant(name)
        runs, task = plant.collect(), plant.task
        for m in sizes:
            model = identify(runs, kernel, lengthscale, landmarks=m)
            controller = design_lqr(model, task.q, reference=task.target, hold=False)
            yield feedback_row(name, controller, runs[0].states)
        if name == "duffing":
            controller = design_refined(model, runs, task.q, reference=task.target)
            yield feedback_row(name, controller, runs[0].states)
    plant = make_plant("arm6")
    scheduled = scheduled_for(plant)
    yield move_row("arm6", plant, scheduled, scheduled_in_numpy, rounds=101)
    yield move_row("arm6", plant, predictive_from(scheduled), predictive_in_numpy, rounds=7)


def rig_rows() -> Iterator[Row]:
    from .trials import rigs, train

    rig = rigs.RIGS["ur5e"]()
    controller, x, hold = train(rig), rig.reset(rig.home + 0.3), rig.holding(rig.home + 0.3)
    controller.reset(hold)
    baseline, gap = scheduled_in_numpy(controller, hold), 0.0
    for _ in range(200):
        u = controller.command(x)
        gap, x = max(gap, np.abs(u - baseline(x)).max() / rig.high.max()), rig.step(u)
    x = controller.reference  # A robot that stood still anywhere else would be blocked.
    jobs = [lambda f=f: f(x) for f in (controller.command, baseline)]
    seconds = median_seconds(jobs, rounds=41, calls=1000)
    assert controller.health == "ok"
    m = len(controller.model.dynamics.landmarks)
    yield [controller.law.design, "ur5e", len(x), m, *figures(*seconds, gap)]


def vector_instructions() -> list[object]:
    """Count packed instructions in the kernel's assembly. Cached code has none to show."""
    fresh = numba.jit(**apply_basis.targetoptions)(apply_basis.py_func)
    fresh(0, np.ones(1))
    assembly = fresh.inspect_asm(fresh.signatures[0])
    patterns = r"vfn?m(add|sub)\d+pd.*mm|fml[as]\s+v", r"vsqrtpd|fsqrt\s+v", r"\bexp\b"
    return [len(re.findall(pattern, assembly)) for pattern in patterns]


if __name__ == "__main__":
    columns = ["Law", "Plant", "d", "m", "µs", "NumPy, µs", "Ratio", "Difference"]
    print_table("Controller.command", columns, rows())
    header = ["Packed multiply-adds", "Packed square roots", "Calls to libm's exp"]
    print_table("The kernels' assembly", header, [vector_instructions()])
    print_table("On the outside rigs", columns, rig_rows())
