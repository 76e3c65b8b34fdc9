"""The predictive law: python -m benchmarks.predictive [PART...]."""

import contextlib
import io
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from nys_koop_lqr_ros import Controller
from nys_koop_lqr_ros.control.timing import slowest_step
from nys_koop_lqr_ros.core.predictive import WORK
from nys_koop_lqr_ros.solvers.predictive.workspace import BEST

from .reporting import print_table
from .trials import rigs, train, trial

Rows = Iterator[list[object]]


def limits() -> None:
    """The trials' moves with every joint's speed within 1 rad/s, and the soft arm's path."""

    def rows() -> Rows:
        for name in ("ur5e", "panda", "soft"):
            rig = rigs.RIGS[name]()
            bound = np.repeat([np.inf, 1.0], rig.n)
            flags = [rigs.flag("state-min", -bound), rigs.flag("state-max", bound)]
            controller = train(rig, "--design=mpc", *flags * (name != "soft"))
            seconds, command = [], controller.command

            def timed(x: Any, command: Any = command, seconds: list[float] = seconds) -> Any:
                began, u = time.perf_counter(), command(x)
                seconds.append(time.perf_counter() - began)
                return u

            controller.command = timed
            moves = trial.score_moves(rig, controller)
            steps = [*np.percentile(seconds, [50, 99]), slowest_step(controller)]
            last = (
                trial.score_path(rig, controller)["rms_error"]
                if name == "soft"
                else moves["peak_speed"]
            )
            figures = (
                f"{moves['worst_error']:.5f}",
                f"{last:.4g}",
                *(f"{s / rig.dt:.2f}" for s in steps),
            )
            yield [name, controller.check.verdict, controller.law.horizon, *figures]

    header = ["Rig", "Verdict", "Horizon", "Worst error", "Peak speed, or path RMS"]
    print_table("Limits", [*header, "Median step / dt", "99th", "Slowest"], rows())


def swing_up() -> None:
    """Gymnasium's pendulum, and on its controller the step beside IPOPT's."""
    import gymnasium

    from .ipopt import ipopt_law

    made, train_and_keep = [], trial.train
    trial.train = lambda *arguments: made.append(train_and_keep(*arguments)) or made[0]
    with contextlib.redirect_stderr(io.StringIO()):
        figures = trial.swing_up()
    trial.train, controller = train_and_keep, made[0][0]
    row = [
        figures["verdict"],
        controller.law.horizon,
        figures["upright_of_50"],
        f"{figures['mean_return']:.1f}",
    ]
    print_table("Pendulum-v1", ["Verdict", "Horizon", "Upright, of 50", "Mean return"], [row])

    env, other = gymnasium.make("Pendulum-v1"), ipopt_law(controller)
    searchless = Controller(controller.model, replace(controller.law, challengers=0))
    costs, seconds = np.zeros(3), [[], [], []]
    for seed, side in np.ndindex(8, 3):
        x = env.reset(seed=seed)[0].astype(float)
        controller.reset()
        controller.command(x)
        plan = controller.core.tables[WORK][BEST].copy()
        controller.reset()
        searchless.reset()
        for t in range(200):
            began = time.perf_counter()
            u = (
                other(x, None if t else plan)
                if side == 2
                else (controller, searchless)[side].command(x)
            )
            seconds[side].append(time.perf_counter() - began)
            x, reward, *_ = env.step(u)
            x, costs[side] = x.astype(float), costs[side] - reward / 8
    times = np.array([[np.median(side), np.mean(side)] for side in seconds])
    rows = [
        [
            name,
            f"{cost:.1f}",
            *(
                f"{1e3 * own:.3g} ({base / own:.0f}×)"
                for own, base in zip(pair, times[2], strict=True)
            ),
        ]
        for name, cost, pair in zip(
            ("mpc", "mpc with no search", "IPOPT"), costs, times, strict=True
        )
    ]
    print_table("8 swing-ups", ["Solver", "Cost", "Median step, ms", "Mean step, ms"], rows)


if __name__ == "__main__":
    PARTS = {part.__name__: part for part in (limits, swing_up)}
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
