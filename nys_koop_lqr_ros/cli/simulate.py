"""nys-koop simulate"""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import numpy as np

from ..api.keywords import parse_reference
from ..base.errors import NysKoopError
from ..data.channels import joint_and_field, shorten
from ..data.trajectory import same_period
from ..plants.closed_loop import close_loop, quadratic_cost, without_gaps
from ..plants.plant import Plant
from ..runtime.plant_settings import parse_options
from .numbers import Numbers
from .plant_options import chosen_plant, open_plant, plant_options
from .terminal import warn


@click.command()
@click.argument("model_file", metavar="MODEL")
@click.option(
    "--start",
    type=Numbers(parse_reference),
    metavar="V",
    help="The first state. Default: the plant's.",
)
@click.option(
    "--reference",
    type=Numbers(parse_reference),
    metavar="V",
    help="The target. Default: the model's.",
)
@click.option("--trajectory", metavar="FILE", help="A table of times and positions to follow.")
@click.option("--steps", type=click.IntRange(1, 10**6), metavar="N", help="Default: the task's.")
@click.option("--plot", metavar="FILE.png", help="Also draw the run.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@plant_options
def simulate(
    model_file: str,
    name: str | None,
    start: Any,
    reference: Any,
    trajectory: str | None,
    steps: int | None,
    plot: str | None,
    as_json: bool,
    **texts: str,
) -> None:
    """Run a controller on a simulated plant, with no ROS.

    The cost is Σ (x − r)ᵀQ(x − r) + uᵀRu with the plant's standard weights. For a robot's
    joints, u counts from the command that holds r. The final error is without measurement noise.

    With --trajectory it gives the errors along the path, without noise, and for a robot that takes
    positions also those of the path sent as it is, and sent early by the best lead.
    """
    from ..control.loading import load_controller
    from ..training.values import spread

    if trajectory is not None and reference is not None:
        raise click.UsageError("--trajectory and --reference both say where to go. Give one.")
    name = chosen_plant(None, name)
    controller, plant = load_controller(model_file), open_plant(name, parse_options(texts))
    _require_match(controller.model, plant, name)
    names, encoded = controller.model.state_names, controller.codec.model.encoder
    if isinstance(start, dict):
        start = spread("--start", start, names)
    if isinstance(reference, dict):
        reference = spread("--reference", reference, names, np.nan if encoded else None)
    if controller.check.verdict == "failed":
        warn(f"This controller failed its check. {controller.check.summary}")
    if reference is not None and not controller.set_reference(reference).holdable:
        warn("The reference cannot be held: no input within the limits makes it an equilibrium.")
    plant.reset(start)  # which refuses a bad one
    start = plant.task.start if start is None else np.ravel(start).astype(float)
    if trajectory is not None:
        _follow(controller, plant, trajectory, start, steps, plot, as_json)
        return
    controller.reset(plant.holding_command(start))
    run, target = close_loop(plant, controller.command, start, steps), controller.reference
    run, task = without_gaps(plant, run, start), plant.task
    if task.holding is not None:
        task = replace(task, holding=plant.holding_command(target))
    cost = quadratic_cost(run, task, target)
    error = float(np.linalg.norm(plant.truth - target))
    if plot:
        from ..report.loop_plot import save_loop_plot

        save_loop_plot(run, target, plot, f"{name}: cost {cost:.6g}")
    if as_json:
        click.echo(json.dumps({"cost": cost, "final_error": error, "steps": run.steps}, indent=2))
    else:
        click.echo(f"Cost {cost:.6g} over {run.steps:,} steps, final error {error:.3g}")


def _follow(
    controller: Any,
    plant: Plant,
    file: str,
    start: Any,
    steps: int | None,
    plot: str | None,
    as_json: bool,
) -> None:
    from ..api.paths.simulated import run_path
    from ..api.paths.table import read_path

    done = run_path(controller, plant, read_path(file, controller.model, warn), start, steps)
    rms, largest = done.errors(done.reached)
    figures = {"rms_error": rms, "largest_error": largest, "steps": done.run.steps}
    text = f"RMS error {rms:.3g} over {done.run.steps:,} steps, largest {largest:.3g}"
    title = f"{Path(file).name}: RMS error {rms:.3g}"
    if done.plain is not None and done.early is not None:
        early = f"{1e3 * done.lead:.0f} ms early"
        for key, how, states in (("plain", "as it is", done.plain), ("early", early, done.early)):
            rms, largest = done.errors(states)
            figures |= {f"{key}_rms_error": rms, f"{key}_largest_error": largest}
            text += f"\nSent {how}: RMS error {rms:.3g}, largest {largest:.3g}"
        figures["early_lead"] = done.lead
        title += f" ({rms:.3g} if merely sent {early})"
    if plot:
        from ..report.loop_plot import save_loop_plot

        save_loop_plot(done.run, done.wanted, plot, title)
    click.echo(json.dumps(figures, indent=2) if as_json else text)


def _require_match(model: Any, plant: Plant, name: str) -> None:
    """Refuse a model whose channels, as far as their names tell, are not the plant's."""
    sizes, fix = (len(plant.state_names), len(plant.input_names)), f"`nys-koop collect {name}`"
    if sizes != model.data.sizes or not same_period(model.dt, plant.dt):
        raise NysKoopError(
            f"The model has (states, inputs) = {model.data.sizes} at dt = {model.dt:g} s, but the "
            f"{name} plant has {sizes} at {plant.dt:g} s. Train on {fix}, with the same options."
        )
    for pair in ((model.state_names, plant.state_names), (model.input_names, plant.input_names)):
        ours, theirs = ([n.rpartition(":")[2] for n in names] for names in pair)
        fields = [{joint_and_field(n, "")[1] for n in names} - {""} for names in (ours, theirs)]
        reordered = ours != theirs and sorted(ours) == sorted(theirs)
        if reordered or (all(fields) and fields[0] != fields[1]):
            raise NysKoopError(
                f"The model has {shorten(ours)}, but the {name} plant has {shorten(theirs)}. "
                f"Give the --command that it was recorded with, or train on {fix}."
            )
