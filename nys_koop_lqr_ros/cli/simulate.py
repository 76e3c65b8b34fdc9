"""nys-koop simulate"""

import json
from typing import Any

import click
import numpy as np

from ..errors import NysKoopError
from ..plants import PLANTS, make_plant
from ..plants.closed_loop import close_loop, quadratic_cost
from .numbers import State
from .terminal import warn


@click.command()
@click.argument("model_file", metavar="MODEL")
@click.option("--plant", "name", required=True, type=click.Choice(list(PLANTS)))
@click.option("--start", type=State(), metavar="V", help="The first state. Default: the plant's.")
@click.option("--reference", type=State(), metavar="V", help="The target. Default: the model's.")
@click.option("--steps", type=click.IntRange(1, 10**6), metavar="N", help="Default: the plant's.")
@click.option("--plot", metavar="FILE.png", help="Also draw the run.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def simulate(
    model_file: str,
    name: str,
    start: Any,
    reference: Any,
    steps: int | None,
    plot: str | None,
    as_json: bool,
) -> None:
    """Run a controller on a simulated plant, with no ROS.

    The cost is Σ (x − r)ᵀQ(x − r) + uᵀRu with the plant's standard weights.
    """
    from ..control.loading import load_controller

    controller, plant = load_controller(model_file), make_plant(name)
    model, sizes = controller.model, (len(plant.state_names), len(plant.input_names))
    if sizes != model.data.sizes or abs(plant.dt - model.dt) > 1e-6 * plant.dt:
        raise NysKoopError(
            f"The model has (states, inputs) = {model.data.sizes} at dt = {model.dt:g} s, but the "
            f"{name} plant has {sizes} at {plant.dt:g} s. Train on `nys-koop collect {name}`."
        )
    if controller.check.verdict == "failed":
        warn(f"This controller failed its check. {controller.check.summary}")
    if reference is not None and not controller.set_reference(reference).holdable:
        warn("The reference cannot be held: no input within the limits makes it an equilibrium.")
    controller.reset()
    run, target = close_loop(plant, controller.command, start, steps), controller.reference
    cost = quadratic_cost(run, plant.task, target)
    error = float(np.linalg.norm(run.states[-1] - target))
    if plot:
        from ..report.loop_plot import save_loop_plot

        save_loop_plot(run, target, plot, f"{name}: cost {cost:.6g}")
    if as_json:
        click.echo(json.dumps({"cost": cost, "final_error": error, "steps": run.steps}, indent=2))
    else:
        click.echo(f"Cost {cost:.6g} over {run.steps:,} steps, final error {error:.3g}")
