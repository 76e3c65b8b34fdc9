"""nys-koop demo"""

import signal
from pathlib import Path

import click

from ..errors import NysKoopError
from ..plants import PLANTS, make_plant
from ..plants.closed_loop import quadratic_cost
from ..ros.simulation import require_ros, run_lockstep, training_steps
from .terminal import note


@click.command()
@click.argument("plant", type=click.Choice(list(PLANTS)), default="duffing")
@click.option(
    "-o",
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    default="nys-koop-demo",
    show_default=True,
    metavar="FOLDER",
    help="Where the data, the model, the run and its plot go.",
)
@click.pass_context
def demo(context: click.Context, plant: str, output: Path) -> None:
    """Collect, train and control a simulated plant over ROS 2.

    The plant (by default duffing) and the controller run as two processes, on this machine only
    and in a ROS domain of their own.
    """
    # Imported here, so that `nys-koop --help` does not wait for pandas and matplotlib.
    from ..logs.dataset import read_dataset
    from ..logs.options import DataOptions
    from ..report.animation import save_cloth_animation
    from ..report.loop_plot import save_loop_plot

    require_ros()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the nodes end too
    try:
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise NysKoopError(
            f"Cannot create {output}: {error.strerror}. Choose another -o."
        ) from None
    data, model, log, plot, animation = (
        output / f"{plant}{ending}" for ending in ("_data.csv", ".npz", "_run.csv", ".png", ".gif")
    )
    for step in training_steps(plant, data, model):
        note(f"$ nys-koop {' '.join(step)}")
        if status := context.find_root().command.main(step, standalone_mode=False):
            context.exit(status)

    task = make_plant(plant).task
    note(f"Running koopman_plant and koopman_controller in lockstep for {task.steps:,} steps")
    run_lockstep(plant, model.absolute(), task.steps, log.absolute())
    (run,) = read_dataset([log], DataOptions()).runs
    errors = abs(run.states[[0, -1]] - task.target).max(axis=1)
    click.echo(f"Cost over {run.steps:,} steps: {quadratic_cost(run, task):.6g}")
    click.echo(f"Largest error: {errors[0]:.3g} at the start, {errors[1]:.3g} at the end")
    save_loop_plot(run, task.target, plot, f"{plant}, controlled over ROS 2")
    click.echo(f"Plot: {plot}")
    if plant == "cloth":
        save_cloth_animation(run, task.target, animation)
        click.echo(f"Animation: {animation}")
