"""nys-koop demo"""

import shlex
import signal
from pathlib import Path
from typing import Any

import click
import numpy as np

from ..atomic import atomic_write
from ..errors import NysKoopError
from ..loop.plant_settings import parse_options
from ..plants import PLANTS, make_plant
from ..plants.closed_loop import quadratic_cost
from ..plants.cloth import Cloth
from ..plants.plant import Plant
from ..ros.simulation import require_ros, run_lockstep, training_steps
from .plant_options import chosen_plant, plant_options
from .terminal import note


@click.command()
@click.argument("plant", required=False)
@click.option(
    "-o",
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    default="nys-koop-demo",
    show_default=True,
    metavar="FOLDER",
    help="Where the data, the model, the run and its plot go.",
)
@click.option("--draw", is_flag=True, help="Draw a figure with and without the controller.")
@plant_options
@click.pass_context
def demo(
    context: click.Context,
    plant: str | None,
    name: str | None,
    output: Path,
    draw: bool,
    **texts: str,
) -> None:
    """Collect, train and control a simulated plant over ROS 2.

    PLANT is as for --plant, by default duffing. It and the controller run as two processes, on this
    machine only and in a ROS domain of their own.

    With --draw an arm under position commands, by default arm6, draws a star. That needs no ROS.
    """
    # Imported here, so that `nys-koop --help` does not wait for pandas and matplotlib.
    from ..logs.dataset import read_dataset
    from ..logs.options import DataOptions
    from ..report.animation import save_cloth_animation
    from ..report.loop_plot import save_loop_plot

    name, options = chosen_plant(plant, name, "arm6" if draw else "duffing"), parse_options(texts)
    if not draw:
        require_ros()
    elif name == "arm6" or name not in PLANTS:
        options = {"command": "position"} | options
    simulated, stem = make_plant(name, **options), Path(name).stem
    drawing = simulated.drawing() if draw else None
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the nodes end too
    try:
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise NysKoopError(
            f"Cannot create {output}: {error.strerror}. Choose another -o."
        ) from None
    data, model, log, plot, animation = (
        output / f"{stem}{ending}" for ending in ("_data.csv", ".npz", "_run.csv", ".png", ".gif")
    )
    for step in training_steps(name, simulated, options, data, model):
        note(f"$ nys-koop {shlex.join(step)}")
        if status := context.find_root().command.main(step, standalone_mode=False, obj="demo"):
            context.exit(status)

    if drawing is not None:
        _draw(simulated, drawing, model, output / f"{stem}_star.csv")
        return
    task = simulated.task
    note(f"Running koopman_plant and koopman_controller in lockstep for {task.steps:,} steps")
    run_lockstep(name, model.absolute(), task.steps, log.absolute(), **options)
    (run,) = read_dataset([log], DataOptions()).runs
    simulated.replay(None, run.inputs[: run.steps])  # for the last state without its noise
    errors = [abs(state - task.target).max() for state in (task.start, simulated.truth)]
    click.echo(f"Cost over {run.steps:,} steps: {quadratic_cost(run, task):.6g}")
    click.echo(f"Largest error: {errors[0]:.3g} at the start, {errors[1]:.3g} at the end")
    save_loop_plot(run, task.target, plot, f"{stem}, controlled over ROS 2")
    click.echo(f"Plot: {plot}")
    if isinstance(simulated, Cloth):
        save_cloth_animation(run, task.target, animation)
        click.echo(f"Animation: {animation}")


def _draw(plant: Plant, drawing: Any, model: Path, table: Path) -> None:
    """Write the figure as a table for `simulate --trajectory`, follow it, and plot the traces."""
    from ..control.loading import load_controller
    from ..report.traces import save_traces
    from .path_file import read_path
    from .path_runs import run_path

    joints = drawing.poses.shape[1]
    header = ",".join(["time", *plant.state_names[:joints]])
    with atomic_write(table) as stream:
        rows = np.column_stack([drawing.times, drawing.poses])
        np.savetxt(stream, rows, "%.6f", ",", header=header, comments="", encoding="utf-8")
    done = run_path(load_controller(model), plant, read_path(str(table)), plant.task.start)
    wanted, traces = drawing.trace(done.wanted[:, :joints]), {}
    for title, states in (
        ("Path sent as it is", done.plain),
        (f"Path sent {1e3 * done.lead:.0f} ms early", done.early),
        ("Learned controller", done.reached),
    ):
        if states is not None:
            traces[title] = drawing.trace(states[:, :joints])
            click.echo(f"{title}: RMS error {done.errors(states)[0]:.2g} in the joints")
    save_traces(wanted, traces, table.with_suffix(".png"))
    click.echo(f"Path: {table}\nPlot: {table.with_suffix('.png')}")
