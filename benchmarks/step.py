"""The control step beside NumPy with the same folded weights: python -m benchmarks.step."""

import re
from collections.abc import Callable, Iterator

import numba
import numpy as np

from nys_koop_lqr_ros import Controller, design_lqr, identify
from nys_koop_lqr_ros.base.arrays import Array
from nys_koop_lqr_ros.models.kernels import apply_basis
from nys_koop_lqr_ros.plants import make_plant

from .reporting import median_seconds, print_table
from .scheduled_numpy import scheduled_in_numpy


def numpy_step(controller: Controller) -> Callable[[Array], Array]:
    """Return the bare law in vectorised NumPy: no limits, no checks, everything precomputed."""
    lift, V = controller.model.lift, controller.law.kernel_weights
    inverse = 1 / lift.lengthscale[0]
    landmarks = lift.landmarks * inverse

    def feedback(x: Array) -> Array:
        offset = landmarks - x * inverse
        squared = np.einsum("ij,ij->i", offset, offset)
        if lift.kernel == "rbf":
            return V @ np.exp(-0.5 * squared)
        a = np.sqrt(5 * squared)
        return V @ ((1 + a + a * a / 3) * np.exp(-a))

    bias = feedback(controller.reference)
    return lambda x: bias - feedback(x)


def rows() -> Iterator[list[object]]:
    cases = (("duffing", "matern52", 1.0, [100]), ("cloth", "rbf", 10.0, [100, 500]))
    for name, kernel, lengthscale, sizes in cases:
        plant = make_plant(name)
        runs = plant.collect()
        for m in sizes:
            model = identify(runs, kernel, lengthscale, landmarks=m)
            controller = design_lqr(model, plant.task.q, reference=plant.task.target, hold=False)
            baseline, states = numpy_step(controller), runs[0].states
            ours, theirs = (np.array([*map(f, states)]) for f in (controller.command, baseline))
            jobs = [lambda f=f, x=states[9]: f(x) for f in (controller.command, baseline)]
            fast, slow = median_seconds(jobs, rounds=41, calls=1000)
            gap = np.abs(ours - theirs).max() / np.abs(theirs).max()
            times = f"{fast * 1e6:.2f}", f"{slow * 1e6:.1f}", f"{slow / fast:.1f}×"
            yield [states.shape[1], m, *times, f"{gap:.0e}"]


def scheduled_rows() -> Iterator[list[object]]:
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
    fast, slow = median_seconds(jobs, rounds=41, calls=1000)
    assert controller.health == "ok"
    times = f"{fast * 1e6:.2f}", f"{slow * 1e6:.1f}", f"{slow / fast:.1f}×"
    yield [len(x), len(controller.model.dynamics.landmarks), *times, f"{gap:.0e}"]


def vector_instructions() -> list[object]:
    """Count packed instructions in the kernel's assembly. Cached code has none to show."""
    fresh = numba.jit(**apply_basis.targetoptions)(apply_basis.py_func)
    fresh(0, np.ones(1))
    assembly = fresh.inspect_asm(fresh.signatures[0])
    patterns = r"vfn?m(add|sub)\d+pd.*mm|fml[as]\s+v", r"vsqrtpd|fsqrt\s+v", r"\bexp\b"
    return [len(re.findall(pattern, assembly)) for pattern in patterns]


if __name__ == "__main__":
    columns = ["d", "m", "µs", "NumPy, µs", "Ratio", "Difference"]
    print_table("Controller.command", columns, rows())
    header = ["Packed multiply-adds", "Packed square roots", "Calls to libm's exp"]
    print_table("The kernels' assembly", header, [vector_instructions()])
    print_table("The scheduled law on the UR5e", columns, scheduled_rows())
