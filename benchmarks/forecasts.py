"""Tuned forecasts on the outside recordings: python -m benchmarks.forecasts."""

import json
import tempfile
from collections.abc import Iterable, Iterator
from itertools import product
from pathlib import Path

from nys_koop_lqr_ros import identify, load
from nys_koop_lqr_ros.data.dataset import read_dataset
from nys_koop_lqr_ros.data.options import DataOptions
from nys_koop_lqr_ros.identification.embedding import embedded_size
from nys_koop_lqr_ros.identification.evaluation import evaluate_model

from .commands import run_command
from .reporting import data_folder, print_table


def data_sets() -> Iterator[tuple[str, list, list, int | None]]:
    """Yield each set's name, the arguments for its two splits, and its horizon."""
    root = data_folder()

    def paired(states: str, inputs: str, numbers: Iterable[int], dt: float) -> list:
        files = [[root / name.format(number) for number in numbers] for name in (states, inputs)]
        return [*files[0], "--input-data", *files[1], "--dt", dt]

    def pendulum(*numbers: int) -> list:
        files = [root / f"double_pendulum/trajectory_0{number}.csv" for number in numbers]
        return [*files, "--state", "pos_meas*,vel_meas*", "--input", "tau_con*"]

    def tanks(split: str) -> list:
        names = "--state", f"y{split}", "--input", f"u{split}"
        return [root / "cascaded_tanks/dataBenchmark.csv", *names, "--dt", 4]

    arm = "schunk_arm/measurement_{}/trajectory.csv", "schunk_arm/measurement_{}/input.csv"
    cloth = "cloth/state_{}.csv", "cloth/input_{}.csv"
    yield "schunk_arm", paired(*arm, range(1, 31), 0.004), paired(*arm, range(31, 41), 0.004), 100
    yield "double_pendulum", pendulum(0, 1, 3, 4), pendulum(2), 100
    yield "cascaded_tanks", tanks("Est"), tanks("Val"), None
    yield "cloth", paired(*cloth, range(10, 40), 0.05), paired(*cloth, range(40, 50), 0.05), None


def best_linear(folder: Path, train: list, test: list, horizon: int | None) -> tuple[float, int]:
    """Return the test RMSE and delays of the least-squares linear model best in hindsight."""

    def runs(arguments: list) -> list:
        run_command("convert", *arguments, "-o", folder / "table.csv")
        return read_dataset(folder / "table.csv", DataOptions()).runs

    training, testing, found = runs(train), runs(test), []
    sizes = training[0].states.shape[1], training[0].inputs.shape[1]
    for delays, gamma in product((0, 1, 2, 3, 5, 8, 12, 20, 30, 50), (1e-2, 1e-4, 1e-6, 1e-8)):
        if embedded_size(*sizes, delays) <= 1000:
            linear = {"landmarks": 0, "include_state": True, "delays": delays}
            model = identify(training, regularization=gamma, **linear)
            evaluation = evaluate_model(model, testing, horizon)
            found.append((float(evaluation.rmse(evaluation.forecast)), delays))
    return min(found)


def rows(folder: Path) -> Iterator[list[object]]:
    path = folder / "model.npz"
    for name, train, test, horizon in data_sets():
        _, seconds, _ = run_command("train", *train, "--design", "none", "-o", path)
        steps = ["--horizon", horizon] if horizon else []
        rmse = json.loads(run_command("evaluate", path, *test, *steps, "--json")[0])["rmse"]
        linear, delays = best_linear(folder, train, test, horizon)
        chosen = "{landmarks} landmarks, {delays} delays".format(**load(path).settings)
        figures = f"{rmse:.4g}", f"{linear:.4g} ({delays} delays)", f"{rmse / linear:.2f}"
        yield [name, horizon or "whole", chosen, *figures, f"{seconds:.0f}"]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        header = ["Data", "Horizon", "Chosen", "RMSE", "Best linear", "Ratio", "Seconds"]
        print_table("Forecasts after tuning", header, rows(Path(scratch)))
