"""Cloth behind an encoder: python -m benchmarks.cloth [PART...]."""

import sys
import time
import warnings
from collections.abc import Iterator

import numpy as np

from nys_koop_lqr_ros import Controller, train
from nys_koop_lqr_ros.base.resources import config_file
from nys_koop_lqr_ros.control.timing import slowest_step
from nys_koop_lqr_ros.plants import make_plant

from .reporting import print_table

Rows = Iterator[list[object]]
SEEDS = 3
CAMERA = {"noise": 0.002, "hidden": 0.2}


def swing() -> None:
    """The paper's task on our own cloth, by config/cloth.yaml, for each of some recordings."""

    def row(mesh: int, design: str, seeds: int, **camera: float) -> list[object]:
        plant, costs, kept, seconds = make_plant("cloth", mesh=mesh, **camera), [], [], []
        task, config = plant.task, config_file("cloth.yaml")
        for seed in range(seeds):
            runs, began = plant.collect(seed=seed), time.perf_counter()
            controller = train(runs, config=config, reference=task.target, design=design)
            assert isinstance(controller, Controller)
            seconds.append(time.perf_counter() - began)
            kept.append(f"{controller.law.design}, {controller.check.verdict}")
            costs.append([])
            for _ in range(500):
                error, u = plant.truth - task.target, controller.command(plant.state)
                costs[-1].append(task.q @ error**2 + task.r @ u**2)
                plant.step(u)
        swings = ", ".join(f"{cost:.4f}" for cost in np.mean(np.array(costs)[:, :101], axis=1))
        late, step = np.mean(np.array(costs)[:, 400:], axis=1).max(), slowest_step(controller)
        figures = swings, f"{late:.4f}", f"{step / plant.dt:.2g}", f"{np.median(seconds):.0f}"
        return [mesh, "yes" * bool(camera), design, "; ".join(dict.fromkeys(kept)), *figures]

    def rows() -> Rows:
        yield from (row(mesh, "auto", SEEDS) for mesh in (4, 6, 8))
        yield row(8, "auto", SEEDS, **CAMERA)
        yield row(8, "mpc", 1)

    header = ["Mesh", "Camera", "Design", "Kept", "Cost", "At rest", "Step / dt", "Training, s"]
    print_table("The swing to 45°, mean cost over 101 steps", header, rows())


def carrying() -> None:
    """MuJoCo's cloth, carried to six places."""
    from .trials import rough, trial  # It ends the run where the rigs are absent.

    def rows() -> Rows:
        for side, hidden in ((5, 0.0), (5, 0.2), (5, 0.5), (4, 0.3), (6, 0.1), (8, 0.4)):
            found = trial.carrying(rough.Sheet(side, hidden=hidden))
            figures = f"{found['cost_ratio']:.3f}", f"{found['worst_error']:.4f}"
            yield [side, hidden, found["verdict"], *figures, found["train_s"]]

    header = ["Mesh", "Hidden", "Verdict", "Cost / best gain's", "Worst error, m", "Training, s"]
    print_table("Carrying a sheet", header, rows())


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)  # of the paper's recording, whose grippers agree
    PARTS = {part.__name__: part for part in (swing, carrying)}
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
