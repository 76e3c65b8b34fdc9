"""The Duffing oscillator: forecasts of three lifts, and regulation to its unstable origin."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from ..base.arrays import Array
from ..data.trajectory import Trajectory
from ..identification.koopman.eigenfunctions import identify_eigenfunctions
from ..identification.koopman.estimator import identify
from ..identification.koopman.splines import identify_splines
from ..models.koopman import KoopmanModel
from ..plants import make_plant
from ..plants.duffing import in_unit_disc
from ..plants.plant import Plant
from .figures import (
    EIGENFUNCTIONS,
    NYSTROM,
    REFINED,
    SPLINES,
    band,
    finish,
    panels,
    published_points,
)
from .recordings import duffing_runs
from .results import Result, Row, Setup, median_row
from .task_runs import TaskRun, run_task

TITLE = "Duffing oscillator"
SIZES, TABLE_SIZES = (10, 14, 19, 30, 48, 91, 200), (10, 19, 48, 200)
LOOP_SIZE, ARRIVED = 20, 0.02


@dataclass(frozen=True, eq=False)
class Wave:
    """A square wave that the authors forecast under, with their medians at `TABLE_SIZES`."""

    name: str
    inputs: Array
    published: dict[str, tuple[float, ...]]


WAVES = (
    Wave(
        "100 steps",
        np.where(np.linspace(0, 2, 100) * 10 / 3 % 1 < 0.5, 1.0, -1.0),
        {NYSTROM: (20.2, 7.9, 2.5, 1.4), SPLINES: (24.1, 9.8, 3.7, 1.8)},
    ),
    Wave(
        "200 steps",
        (-1.0) ** ((np.arange(1, 201) + 15) // 30),
        {EIGENFUNCTIONS: (12.3, 1.6, 1.4, 1.3)},
    ),
)


def reproduce_duffing(setup: Setup) -> Result:
    """Forecast from starts in the unit disc, then close the loop from (−0.5, 0)."""
    plant = make_plant("duffing")
    runs, source = duffing_runs(setup.data)
    figure, axes = panels(TITLE, 2, 2)
    rows = _forecasts(setup, plant, runs, axes[:2]) + _closed_loops(setup, plant, runs, axes[2:])
    notes = [
        "The forecast error is ‖x̂ − x‖/‖x‖, from one start and one draw of landmarks per seed. "
        "The published values are the medians of the authors' saved results.",
        "The paper's text gives 200 steps of a 3.33 Hz square wave. The authors' code ran Nyström "
        "and splines for 100 steps at 6.7 Hz, dividing by ‖x̂‖, and the eigenfunctions for 200 "
        "steps at 1.67 Hz. All three lifts are run under both waves here.",
        f"A closed loop converges if |x| < {ARRIVED} after 2,000 steps, over which the cost is "
        "Σ xᵀx + u². The paper plots this loop and publishes neither figure.",
    ]
    return Result(TITLE, source, rows, notes, figure)


def _fit(method: str, runs: list[Trajectory], m: int, seed: int) -> KoopmanModel:
    if method == SPLINES:
        rng = np.random.default_rng(seed)
        return identify_splines(runs, landmarks=[in_unit_disc(rng) for _ in range(m)])
    return identify(runs, landmarks=m, seed=seed)


def _forecasts(setup: Setup, plant: Plant, runs: list[Trajectory], axes: list[Axes]) -> list[Row]:
    methods = (NYSTROM, SPLINES, EIGENFUNCTIONS)
    undrawn = {m: identify_eigenfunctions(runs, eigenfunctions=m) for m in SIZES}
    starts = np.random.default_rng([0, 1])  # a stream apart from those of the centres
    samples = []
    for seed in setup.seeds("Duffing: forecasts", quick=15, full=200):
        start = in_unit_disc(starts)
        tests = [plant.replay(start, wave.inputs) for wave in WAVES]
        errors = np.empty((len(WAVES), len(methods), len(SIZES)))
        for i, j in np.ndindex(errors.shape[1:]):
            method, m = methods[i], SIZES[j]
            model = undrawn[m] if method == EIGENFUNCTIONS else _fit(method, runs, m, seed)
            errors[:, i, j] = [
                np.linalg.norm(model.forecast(start, test.inputs) - test.states)
                / np.linalg.norm(test.states)
                for test in tests
            ]
        samples.append(100 * errors)
    rows = []
    for wave, panel, by_method in zip(WAVES, axes, np.stack(samples, axis=2), strict=True):
        for method, by_seed in zip(methods, by_method, strict=True):
            published = dict(zip(TABLE_SIZES, wave.published.get(method, ()), strict=False))
            band(panel, SIZES, by_seed, method)
            if published:
                published_points(panel, published, method)
            rows += [
                median_row(
                    f"Forecast error, {wave.name} (%)",
                    f"{method}, m = {m}",
                    published.get(m),
                    by_seed[:, SIZES.index(m)],
                )
                for m in TABLE_SIZES
            ]
        title = f"Forecast over {wave.name}"
        finish(panel, title, "features m", "error (%)", xscale="log", yscale="log")
    return rows


def _closed_loops(
    setup: Setup, plant: Plant, runs: list[Trajectory], axes: list[Axes]
) -> list[Row]:
    trials: dict[str, list[TaskRun]] = {NYSTROM: [], SPLINES: [], REFINED: []}
    for seed in setup.seeds("Duffing: closed loops", quick=30, full=200):
        for method in (NYSTROM, SPLINES):
            trials[method].append(run_task(plant, _fit(method, runs, LOOP_SIZE, seed)))
    for seed in setup.seeds("Duffing: refined", quick=3, full=20):
        trials[REFINED].append(run_task(plant, _fit(NYSTROM, runs, LOOP_SIZE, seed), runs))
    shares, costs = [], []
    time = plant.dt * np.arange(plant.task.steps + 1)
    for method, group in trials.items():
        states = np.array([trial.states for trial in group])
        share = 100 * float(np.mean(np.linalg.norm(states[:, -1], axis=1) < ARRIVED))
        label = f"{method}, m = {LOOP_SIZE}"
        shares.append(Row("Closed loops that converge (%)", label, None, share, runs=len(group)))
        costs.append(median_row("Closed-loop cost", label, None, [trial.cost for trial in group]))
        bounded = states[np.isfinite(states[:, -1, 0])]
        for channel, panel in enumerate(axes if len(bounded) else []):
            band(panel, time, bounded[:, :, channel], method)
    for name, panel in zip(plant.state_names, axes, strict=True):
        finish(panel, f"Closed loop at m = {LOOP_SIZE}, bounded runs", "time (s)", name)
    return shares + costs
