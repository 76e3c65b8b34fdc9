"""Forecasts on the outside recordings: python -m benchmarks.forecasts [NAME…].

It exits with 1 if a target for an error, or for the time of the refinement, is missed.
"""

import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.io import loadmat

from nys_koop_lqr_ros import Trajectory, identify, read_logs, train
from nys_koop_lqr_ros.models.embedding import embedded_size

from .reporting import data_folder, print_table

HISTORY = 60  # steps that every forecast is given of its past
TARGETS = {"silverbox": 0.0005, "cascaded_tanks": 0.45, "soft_arm": 0.095}
MOST_SECONDS = 30  # for the refinement of those three
NEAR_ARX = 1.15

Split = tuple[list[Trajectory], list[Trajectory], int | None]
"""Episodes to train on and to test on, and the horizon. None is the whole test."""


def paired(root: Path, states: str, inputs: str, numbers: Iterable[int], dt: float) -> list:
    files = [[root / name.format(number) for number in numbers] for name in (states, inputs)]
    return read_logs(files[0], input_data=files[1], dt=dt)


def silverbox(root: Path) -> Split:
    table = pd.read_csv(root / "SNLS80mV.csv")[:127_400]
    run = Trajectory(table["V2"], table["V1"], 1 / 610.35)
    return [run[40_650:105_712]], [run[105_712:]], None


def cascaded_tanks(root: Path) -> Split:
    path = root / "dataBenchmark.csv"
    fitted, new = (read_logs(path, state=f"y{k}", input=f"u{k}", dt=4) for k in ("Est", "Val"))
    return fitted, new, None


def soft_arm(root: Path) -> Split:
    file = loadmat(root / "softrobot_train-13_val-4.mat", simplify_cells=True)
    fitted, new = ([Trajectory(r["y"], r["u"], 0.083) for r in file[k]] for k in ("train", "val"))
    return fitted, new, 24


def schunk_arm(root: Path) -> Split:
    names = root, "measurement_{}/trajectory.csv", "measurement_{}/input.csv"
    return paired(*names, range(1, 31), 0.004), paired(*names, range(31, 41), 0.004), 100


def double_pendulum(root: Path) -> Split:
    files = [root / f"trajectory_0{number}.csv" for number in (0, 1, 3, 4, 2)]
    options = {"state": "pos_meas*,vel_meas*", "input": "tau_con*", "dt": 0.002}
    return read_logs(files[:-1], **options), read_logs(files[-1], **options), 100


def cloth(root: Path) -> Split:
    names = root, "state_{}.csv", "input_{}.csv"
    return paired(*names, range(10, 40), 0.05), paired(*names, range(40, 50), 0.05), None


def error(forecast: Callable, runs: list[Trajectory], horizon: int) -> float:
    """Return the RMSE of back-to-back forecasts, which begin after the first steps of history."""
    missed = []
    for run in runs:
        for start in range(HISTORY, run.steps, horizon):
            end = min(start + horizon, run.steps)
            states = forecast(run[start - HISTORY : start + 1], run.inputs[start:end])
            missed.append(states[1:] - run.states[start + 1 : end + 1])
    return float(np.sqrt(np.mean(np.vstack(missed) ** 2)))


def best_arx(fitted: list[Trajectory], new: list[Trajectory], horizon: int) -> float:
    """Return the error of the linear model that is best on the test data, in hindsight."""
    sizes, linear = (len(new[0].state_names), len(new[0].input_names)), []
    for delays in (0, 1, 2, 3, 5, 8, 12, 20, 30, 50):
        for gamma in (1e-2, 1e-4, 1e-6, 1e-9) if embedded_size(*sizes, delays) <= 1000 else ():
            model = identify(fitted, "rbf", 1, gamma, 0, include_state=True, delays=delays)
            linear.append(error(model.forecast, new, horizon))
    return float(np.nanmin(linear))


def measure(name: str, split: Split, missed: list[str]) -> list[object]:
    fitted, new, horizon = split
    steps, clocks = horizon or new[0].steps - HISTORY, {}

    def now() -> np.ndarray:
        return np.array([time.perf_counter(), time.process_time()])

    def progress(label: str, *_: int) -> None:
        clocks.setdefault(label, now())

    start = now()
    model = train(fitted, design="none", horizon=steps, progress=progress)
    whole, (wall, cpu) = now() - start, now() - clocks["Refining"]
    ours, koopman = (error(each, new, steps) for each in (model.simulate, model.forecast))
    arx = best_arx(fitted, new, steps)
    if ours > TARGETS.get(name, NEAR_ARX * arx) or (name in TARGETS and wall > MOST_SECONDS):
        missed.append(name)
    errors = (f"{value:.3g}" for value in (ours, koopman, arx))
    seconds = f"{whole[0]:.0f}", f"{wall:.0f} ({cpu:.0f} of CPU)"
    return [name, horizon or "whole", model.simulated_by, *errors, *seconds]


def rows(names: list[str], missed: list[str]) -> Iterator[list[object]]:
    for read in (silverbox, cascaded_tanks, soft_arm, schunk_arm, double_pendulum, cloth):
        name = read.__name__
        if names and name not in names:
            continue
        if (root := data_folder() / name).exists():
            yield measure(name, read(root), missed)
        else:
            yield [name, f"skipped: there is no folder {root}"]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    header = ["Data", "Horizon", "By", "simulate", "forecast", "Best ARX", "Seconds", "Refining"]
    failures: list[str] = []
    print_table("Forecasts after tuning", header, rows(sys.argv[1:], failures))
    sys.exit(f"Targets missed: {', '.join(failures)}" if failures else 0)
