"""nys-koop demo work"""

from pathlib import Path

import click
import numpy as np

from ..api.paths.routes import sent_early
from ..base.arrays import Array
from ..control.compensator import Compensator
from ..data.curve import Curve
from ..planning.shapes import PEAK_SPEED
from ..plants.plant import Plant
from ..report.work_plot import save_work_plot
from .terminal import note

_SECONDS, _JUDGED, _PREVIEW = 60.0, 20.0, 0.5  # s of work, at its end, and that are known ahead
_REACH, _SPEED = 1.2, 2.0  # rad to either side of home, and per second
_LEAST_MOVE = 1.0  # s


def show_work(plant: Plant, plot: Path) -> None:
    """Let an arm work alone, with its path sent early, and under a new compensator."""
    dt, start, wanted = plant.dt, plant.task.start, _work(plant)
    joints, ahead = wanted.shape[1], round(_PREVIEW / dt) + 1

    def errors(commands: Array) -> Array:
        return plant.true_states(start, commands[: len(wanted) - 1])[:, :joints] - wanted

    def late(error: Array) -> float:
        return float(np.sqrt(np.mean(error[-round(_JUDGED / dt) :] ** 2)))

    note(f"Simulating {_SECONDS:g} s of work. The first run also compiles, for about a minute")
    compensator, x = Compensator(plant.input_names, dt), plant.reset(start)
    poses = [plant.truth[:joints]]
    for step in range(len(wanted) - 1):
        x = plant.step(compensator.command(x[:joints], wanted[step : step + ahead]))
        poses.append(plant.truth[:joints])
    early, lead = sent_early(errors, wanted, late, dt)
    runs = {
        "Arm alone": errors(wanted),
        f"Path sent {1e3 * lead:.0f} ms early": early,
        "Compensator": poses - wanted,
    }
    for title, error in runs.items():
        click.echo(f"{title}: RMS error {late(error):.2g} rad in the last {_JUDGED:g} s")
    save_work_plot(wanted, runs, dt, plot)
    click.echo(f"Plot: {plot}")


def _work(plant: Plant) -> Array:
    """Return the poses of smooth moves between random places, one row for each dt."""
    home = plant.task.start[: len(plant.input_names)]
    shape = round(_SECONDS / _LEAST_MOVE), len(home)
    places = home + np.random.default_rng(0).uniform(-_REACH, _REACH, shape)
    places = np.vstack([home, places])
    moves = np.maximum(
        PEAK_SPEED * np.abs(np.diff(places, axis=0)).max(axis=1) / _SPEED, _LEAST_MOVE
    )
    times = np.append(0, moves.cumsum())
    places = places[times < _SECONDS - _PREVIEW]
    curve = Curve(times[: len(places)], np.array([places, 0 * places, 0 * places]))
    return curve.at(np.arange(0, _SECONDS, plant.dt))[0]
