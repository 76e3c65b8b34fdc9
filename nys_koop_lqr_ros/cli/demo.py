"""nys-koop demo"""

import shlex
import signal
from pathlib import Path
from typing import Any

import click
import numpy as np

from ..base.atomic import atomic_write, create_folder
from ..base.errors import NysKoopError
from ..plants import PLANTS, make_plant
from ..plants.closed_loop import quadratic_cost
from ..plants.cloth import Cloth
from ..plants.plant import Plant
from ..ros.simulation import require_ros, run_commissioning, run_lockstep, training_steps
from ..runtime.plant_settings import parse_options
from .plant_options import chosen_plant, plant_options
from .terminal import note

_SPAN = 0.3  # rad, of the arm that is commissioned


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
@click.option("--commission", is_flag=True, help="Commission an arm, and run the result.")
@plant_options
@click.pass_context
def demo(
    context: click.Context,
    plant: str | None,
    name: str | None,
    output: Path,
    draw: bool,
    commission: bool,
    **texts: str,
) -> None:
    """Collect, train and control a simulated plant over ROS 2.

    PLANT is as for --plant, by default duffing. It and the controller run as two processes, on this
    machine only and in a ROS domain of their own.

    With --draw an arm under position commands, by default arm6, draws a star. That needs no ROS.
    With --commission such an arm is given to `nys-koop commission`, and runs faster than real time.

    `demo work` shows arm6 at work for a minute, as a compensator learns it. That needs no ROS.
    """
    # Imported here, so that `nys-koop --help` does not wait for pandas and matplotlib.
    from ..logs.dataset import read_dataset
    from ..logs.options import DataOptions
    from ..report.animation import save_cloth_animation
    from ..report.loop_plot import save_loop_plot

    if draw and commission:
        raise click.UsageError("Give --draw or --commission, not both.")
    arm = draw or commission
    name, options = chosen_plant(plant, name, "arm6" if arm else "duffing"), parse_options(texts)
    if name == "work":
        from .demo_work import show_work

        create_folder(output)
        show_work(make_plant("arm6", **options | {"command": "position"}), output / "work.png")
        return
    if not draw:
        require_ros()
    if arm and (name == "arm6" or name not in PLANTS):
        options = {"command": "position"} | options
    simulated, stem = make_plant(name, **options), Path(name).stem
    drawing = simulated.drawing() if draw else None
    if commission and not simulated.commands_positions:
        raise NysKoopError("--commission shows an arm that takes positions. Try arm6.")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the nodes end too
    create_folder(output)
    if commission:
        context.exit(_commission(name, simulated, options, output / f"{stem}_commissioned"))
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


def _commission(name: str, plant: Plant, options: dict[str, Any], folder: Path) -> int:
    """Commission the arm afresh, then let the node lead it home. Return the exit status."""
    from ..control.loading import load_controller
    from ..logs.dataset import read_dataset
    from ..logs.options import DataOptions
    from ..report.loop_plot import save_loop_plot

    log, model, parameters, table, plot = (
        folder.absolute() / file
        for file in ("log.csv", "model.npz", "controller.yaml", "run.csv", "run.png")
    )
    log.unlink(missing_ok=True)
    flags = ["--span", str(_SPAN), "--yes", "-o", str(folder)]
    note(f"$ nys-koop commission {shlex.join(flags)}")
    if status := run_commissioning(name, flags, **options):
        return status
    controller, steps = load_controller(model), plant.task.steps
    low, high = controller.reference_range
    corner = np.where(np.arange(len(low)) % 2, low, high)
    places = [plant.state_names.index(state) for state in controller.model.state_names]
    start, target = plant.task.start.copy(), plant.task.start.copy()
    start[places], target[places] = corner, controller.reference
    note("Running koopman_controller with those parameters, from a corner of the box to its middle")
    run_lockstep(name, model, steps, table, parameters, start.tolist(), **options)
    (run,) = read_dataset([table], DataOptions()).runs
    plant.replay(start, run.inputs[: run.steps])  # for the last state without its noise
    errors = [abs(state - target)[: len(plant.input_names)].max() for state in (start, plant.truth)]
    click.echo(f"Largest error: {errors[0]:.3g} at the start, {errors[1]:.2g} at the end")
    save_loop_plot(run, target, plot, f"{Path(name).stem}, commissioned over ROS 2")
    click.echo(f"Plot: {folder / plot.name}")
    return 0


def _draw(plant: Plant, drawing: Any, model: Path, table: Path) -> None:
    """Write the figure as a table for `simulate --trajectory`, follow it, and plot the traces."""
    from ..api.paths.simulated import run_path
    from ..api.paths.table import read_path
    from ..control.loading import load_controller
    from ..report.traces import save_traces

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
