"""The cloth: forecasts of held-out swings, and the swing to the 45° pose."""

import numpy as np
from matplotlib.axes import Axes

from ..base.arrays import Array
from ..data.trajectory import Trajectory
from ..identification.koopman.estimator import identify
from ..identification.koopman.splines import identify_splines
from ..models.koopman import KoopmanModel
from ..plants import make_plant
from .figures import COLORS, NYSTROM, REFINED, SPLINES, band, finish, panels, published_points
from .recordings import cloth_runs
from .results import Result, Row, Setup, median_row
from .task_runs import TaskRun, run_task

TITLE = "Cloth"
SIZES, SWING_SIZE, TRAINING_RUNS = (10, 21, 47, 102, 222, 398), 100, 30
SETTLING_STEPS, LATE_STEPS = 100, 40
PUBLISHED_RMSE = {
    NYSTROM: {10: 0.116, 102: 0.074, 398: 0.072},
    SPLINES: {10: 0.134, 102: 0.084, 398: 0.074},
}
PUBLISHED_SWING: dict[str, dict[str, float]] = {
    "Closest approach (m)": {NYSTROM: 0.093, SPLINES: 0.111},
    "Step of the closest approach": {NYSTROM: 24},
    "Late distance (m)": {NYSTROM: 0.19, SPLINES: 0.18},
    "Running cost": {},
}


def reproduce_cloth(setup: Setup) -> Result:
    """Forecast 10 of 40 swings from the other 30, then control the simulated cloth."""
    runs, source = cloth_runs(setup.data)
    figure, axes = panels(TITLE, 2, 2)
    rows = _forecasts(setup, runs, axes[0]) + _swings(setup, runs[:TRAINING_RUNS], axes[1:])
    notes = [
        "Each seed splits the swings anew, and each of its 10 held-out swings counts as a run.",
        "The closed loops run on this package's simulator, and the published ones on the "
        f"authors'. As in their code, the cloth first hangs for {SETTLING_STEPS} steps. A run with "
        "no stabilising gain, or with a command that the cloth cannot follow, counts as diverged.",
        "A distance is the RMS over all coordinates. The late one is its mean over the last "
        f"{LATE_STEPS} of 101 steps, set beside the paper's limit cycle.",
        "The running cost is the mean of 0.0075 |x − r|² + |u|² over the 101 steps. The paper "
        "plots it and publishes no value.",
        "The refined gain also sees the previous state and input, since the state holds no "
        "velocities.",
    ]
    return Result(TITLE, source, rows, notes, figure)


def rmse(states: Array, recorded: Array) -> float:
    """Return the root of the mean squared difference, over all steps and coordinates."""
    return float(np.sqrt(np.mean((states - recorded) ** 2)))


def _fit(method: str, runs: list[Trajectory], m: int, seed: int) -> KoopmanModel:
    """Use the settings that the authors' cross-validation chose, and one delay for refining."""
    if method == SPLINES:
        return identify_splines(runs, 1e-5, m, seed, centers="data")
    return identify(runs, "rbf", 10.0, 1e-7, m, seed, delays=int(method == REFINED))


def _forecasts(setup: Setup, runs: list[Trajectory], axes: Axes) -> list[Row]:
    errors: dict[str, dict[int, list[float]]] = {
        method: {m: [] for m in SIZES} for method in PUBLISHED_RMSE
    }
    for seed in setup.seeds("Cloth: forecasts", quick=4, full=20):
        shuffled = [runs[index] for index in np.random.default_rng(seed).permutation(len(runs))]
        for method, by_size in errors.items():
            for m, samples in by_size.items():
                model = _fit(method, shuffled[:TRAINING_RUNS], m, seed)
                for test in shuffled[TRAINING_RUNS:]:
                    samples.append(rmse(model.forecast(test.states[0], test.inputs), test.states))
    rows = []
    for method, published in PUBLISHED_RMSE.items():
        band(axes, SIZES, np.transpose(list(errors[method].values())), method)
        published_points(axes, published, method)
        rows += [
            median_row("Forecast RMSE (m)", f"{method}, m = {m}", value, errors[method][m])
            for m, value in published.items()
        ]
    finish(axes, "Forecast of whole swings", "features m", "RMSE (m)", xscale="log")
    return rows


def _swings(setup: Setup, runs: list[Trajectory], axes: list[Axes]) -> list[Row]:
    plant = make_plant("cloth")
    task = plant.task
    settled = plant.replay(None, np.zeros((SETTLING_STEPS, len(task.r)))).states[-1]
    trials: dict[str, list[TaskRun]] = {NYSTROM: [], SPLINES: [], REFINED: []}
    for seed in setup.seeds("Cloth: swings", quick=10, full=50):
        for method in (NYSTROM, SPLINES):
            model = _fit(method, runs, SWING_SIZE, seed)
            trials[method].append(run_task(plant, model, start=settled))
    for seed in setup.seeds("Cloth: refined", quick=1, full=5):
        trials[REFINED].append(
            run_task(plant, _fit(REFINED, runs, SWING_SIZE, seed), runs, settled)
        )

    regulation, closest, running = axes
    steps, measured = np.arange(task.steps + 1), {}
    for method, group in trials.items():
        squared = (np.array([trial.states for trial in group]) - task.target) ** 2
        distance = np.sqrt(squared.mean(axis=2))
        stage = squared[:, :-1] @ task.q + np.array([trial.inputs**2 for trial in group]) @ task.r
        cost = np.cumsum(stage, axis=1) / steps[1:]
        least = distance.min(axis=1)
        when = np.where(np.isfinite(least), distance.argmin(axis=1), np.inf)
        values = (least, when, distance[:, -LATE_STEPS:].mean(axis=1), cost[:, -1])
        measured[method] = dict(zip(PUBLISHED_SWING, values, strict=True))
        band(regulation, plant.dt * steps, distance, method)
        band(running, plant.dt * steps[1:], cost, method)
        closest.plot(plant.dt * when, least, ".", color=COLORS[method], label=method)
    for method, value in PUBLISHED_SWING["Closest approach (m)"].items():
        closest.axhline(value, color=COLORS[method], linestyle=":", label=f"{method}, published")
    finish(regulation, f"Swing to 45°, m = {SWING_SIZE}", "time (s)", "distance (m)")
    finish(closest, "Closest approach of each seed", "time (s)", "distance (m)")
    finish(running, "Running cost", "horizon (s)", "mean cost of a step")
    return [
        median_row(quantity, f"{method}, m = {SWING_SIZE}", published.get(method), values[quantity])
        for quantity, published in PUBLISHED_SWING.items()
        for method, values in measured.items()
    ]
