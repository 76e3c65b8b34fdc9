"""The cloth simulator against the recordings and the clock: python -m benchmarks.cloth_plant."""

import time
from collections.abc import Iterator

import numpy as np

from nys_koop_lqr_ros.plants import make_plant
from nys_koop_lqr_ros.reproduce.cloth import rmse
from nys_koop_lqr_ros.reproduce.recordings import cloth_runs

from .reporting import data_folder, print_table


def speeds() -> Iterator[list[object]]:
    """Time the training swings, for several mesh sizes."""
    for mesh, episodes in ((4, 10), (8, 10), (12, 3), (16, 2)):
        plant = make_plant("cloth", mesh=mesh)
        start = time.perf_counter()
        steps = sum(run.steps for run in plant.collect(episodes))
        each = (time.perf_counter() - start) / steps
        yield [f"{mesh} × {mesh}", f"{1000 * each:.2f}", f"{plant.dt / each:.0f}×"]


def replay_errors() -> list[object]:
    """Drive the plant with the inputs of each recording, and compare the states."""
    plant, (runs, _) = make_plant("cloth"), cloth_runs(data_folder())
    errors = [100 * rmse(plant.replay(None, run.inputs).states, run.states) for run in runs]
    return [len(runs), f"{np.median(errors):.2f}", f"{max(errors):.2f}"]


if __name__ == "__main__":
    header = ("Mesh", "ms a step", "Against real time")
    print_table("Cloth plant: speed", header, speeds())
    header = ("Recordings", "Median RMSE (cm)", "Worst RMSE (cm)")
    print_table("Cloth plant: replay error", header, [replay_errors()])
