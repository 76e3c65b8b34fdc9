"""Time and memory of training as the data and the model grow: python -m benchmarks.scale."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from nys_koop_lqr_ros.plants.duffing import Duffing

from .commands import run_command
from .reporting import print_table

EPISODES, STEPS = 200, 500  # in each file: 100,000 samples


def write_log(path: Path, seed: int) -> None:
    """Simulate all of a file's Duffing episodes at once, and write them as CSV."""
    rng, plant = np.random.default_rng(seed), Duffing()
    plant.state = rng.uniform(-0.7, 0.7, (2, EPISODES))
    table = np.empty((EPISODES, STEPS, 4))
    for step, u in enumerate(rng.uniform(-1, 1, (STEPS, 1, EPISODES))):
        table[:, step] = np.column_stack([np.arange(EPISODES), *plant.state, *u])
        plant.state = plant._advance(u)
    np.savetxt(path, table.reshape(-1, 4), "%.9g", ",", header="episode,x1,x2,u", comments="")


def rows(folder: Path) -> Iterator[list[object]]:
    logs = [folder / f"log_{index}.csv" for index in range(100)]
    for seed, path in enumerate(logs):
        write_log(path, seed)
    fixed = ["--lengthscale", 1, "--regularization", 1e-6, "--design", "none", "--landmarks"]
    cases = [(files, f"m = {m}", [*fixed, m]) for files, m in ((1, 200), (10, 200), (100, 200))]
    cases += [(1, f"m = {m:,}", [*fixed, m]) for m in (500, 1000, 2000)]
    cases += [(100, "m = 200, `--scheduler local`", [*fixed, 200, "--scheduler", "local"])]
    cases += [(100, "m = 200, tuned, designed and checked", ["--landmarks", 200])]
    for files, label, flags in cases:
        data = *logs[:files], "--state", "x1,x2", "--input", "u", "--dt", 0.01
        _, seconds, peak = run_command("train", *data, *flags, "-o", folder / "model.npz")
        yield [f"{files * EPISODES * STEPS:,}", label, f"{seconds:.1f}", f"{peak:.0f}"]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        header = ["Samples", "Model", "Seconds", "Peak MB of a process"]
        print_table("nys-koop train from CSV files", header, rows(Path(scratch)))
