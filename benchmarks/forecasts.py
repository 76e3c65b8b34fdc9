"""Tuned forecasts on the outside recordings: python -m benchmarks.forecasts."""

import json
import tempfile
from collections.abc import Iterable, Iterator
from itertools import product
from pathlib import Path

from nys_koop_lqr_ros import KoopmanModel, Trajectory, identify
from nys_koop_lqr_ros.control.loading import load_model
from nys_koop_lqr_ros.identification.selection.evaluation import evaluate_model
from nys_koop_lqr_ros.logs.dataset import read_dataset
from nys_koop_lqr_ros.logs.options import DataOptions
from nys_koop_lqr_ros.models.embedding import embedded_size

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


def error_from(
    model: KoopmanModel, runs: list[Trajectory], horizon: int | None, first: int
) -> float:
    """Return the RMSE over the samples from `first` on."""
    later = [run.window(first - model.delays, run.steps) for run in runs]
    evaluation = evaluate_model(model, later, horizon)
    return float(evaluation.rmse(evaluation.forecast))


def against_linear(model: KoopmanModel, train: list, test: list, horizon: int | None) -> list[str]:
    """Compare with the least-squares linear model that is best on the test data, in hindsight.

    More delays leave more of each episode's start unscored, so each pair is also compared on the
    samples that both can forecast, and the worst such ratio is given.
    """
    alone, ratios = [], []
    for delays, gamma in product((0, 1, 2, 3, 5, 8, 12, 20, 30, 50), (1e-2, 1e-4, 1e-6, 1e-8)):
        if embedded_size(*model.data.sizes, delays) <= 1000:
            options = {"landmarks": 0, "include_state": True, "delays": delays}
            linear, first = (
                identify(train, regularization=gamma, **options),
                max(delays, model.delays),
            )
            alone.append((error_from(linear, test, horizon, delays), delays))
            ours, theirs = (error_from(each, test, horizon, first) for each in (model, linear))
            ratios.append(ours / theirs)
    return ["{:.4g} ({} delays)".format(*min(alone)), f"{max(ratios):.3f}"]


def rows(folder: Path) -> Iterator[list[object]]:
    def runs(arguments: list) -> list[Trajectory]:
        run_command("convert", *arguments, "-o", folder / "table.csv")
        return read_dataset(folder / "table.csv", DataOptions()).runs

    path = folder / "model.npz"
    for name, train, test, horizon in data_sets():
        _, seconds, _ = run_command("train", *train, "--design", "none", "-o", path)
        steps = ["--horizon", horizon] if horizon else []
        rmse = json.loads(run_command("evaluate", path, *test, *steps, "--json")[0])["rmse"]
        model = load_model(path)
        chosen = "{landmarks} landmarks, {delays} delays".format(**model.settings)
        linear = against_linear(model, runs(train), runs(test), horizon)
        yield [name, horizon or "whole", chosen, f"{rmse:.4g}", *linear, f"{seconds:.0f}"]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        header = [
            "Data",
            "Horizon",
            "Chosen",
            "RMSE",
            "Best linear",
            "Ratio, same samples",
            "Seconds",
        ]
        print_table("Forecasts after tuning", header, rows(Path(scratch)))
