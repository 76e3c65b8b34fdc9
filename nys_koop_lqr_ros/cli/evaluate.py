"""nys-koop evaluate"""

import json
from pathlib import Path
from typing import Any

import click

from ..base.errors import NysKoopError
from .config import config_option
from .data_options import data_options, options_for
from .terminal import note, progress_bars, tell


@click.command()
@click.argument("model_file", metavar="MODEL")
@click.argument("logs", metavar="DATA...", nargs=-1, required=True)
@click.option(
    "--horizon",
    type=click.IntRange(min=1),
    metavar="STEPS",
    help="The length of each forecast. Default: whole episodes.",
)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option("--report", metavar="FILE.html", help="Also write a page of plots.")
@config_option
@data_options
def evaluate(
    model_file: str,
    logs: tuple[str, ...],
    horizon: int | None,
    as_json: bool,
    report: str | None,
    **flags: Any,
) -> None:
    """Measure a model's forecasts on logs, beside a linear model's.

    The error is over back-to-back forecasts and all state channels, in the data's units. The data
    flags default to those that the model was trained with.
    """
    from ..api.job import require_outputs
    from ..api.loading import load
    from ..control.compensator import Compensator
    from ..control.controller import Controller
    from ..identification.selection.evaluation import evaluate_model
    from ..identification.selection.stability import stability_warnings
    from ..logs.dataset import plan_logs, read_dataset
    from ..models.koopman import SIMULATORS

    loaded = load(model_file)
    if isinstance(loaded, Compensator):
        raise NysKoopError(f"{model_file} holds a compensator, which makes no forecasts.")
    model, controller = (loaded.model, loaded) if isinstance(loaded, Controller) else (loaded, None)
    options = options_for(model, flags)
    if report and Path(report).resolve() == Path(model_file).resolve():
        raise NysKoopError(f"{report} is the model. Write the report to another file.")
    require_outputs(plan_logs(logs, options), report)
    with progress_bars() as progress:
        dataset = read_dataset(logs, options, progress)
    runs, warnings = model.matched(dataset.runs), dataset.warnings + stability_warnings(model)
    tell(dataset.notes, warnings)
    evaluation = evaluate_model(model, runs, horizon)
    figures = evaluation.to_json(model.state_names)
    if report:
        from ..report.page import write_report

        source = "the logs given to evaluate"
        write_report(report, model, controller, runs, evaluation, source, warnings)
        note(f"Wrote {report}")
    if as_json:
        click.echo(json.dumps(figures, indent=2))
        return
    click.echo(f"{figures['forecasts']:,} forecasts of up to {figures['horizon']:,} steps")
    for key, whose in (
        ("rmse", "the Koopman model, z⁺ = A z + B u"),
        ("linear_rmse", "a least-squares linear model with the same delays"),
        ("simulation_rmse", f"simulate, by {SIMULATORS[model.simulated_by]}"),
    )[: 3 if evaluation.simulation else 2]:
        value = "overflowed" if figures[key] is None else f"{figures[key]:.5g}"
        click.echo(f"{key:<16} {value:<11} of {whose}")
    if figures["dynamics_error"] is not None:
        error, steps = f"{100 * figures['dynamics_error']:.3g}%", figures["dynamics_horizon"]
        share = f"as a share of the motion in {steps} steps"
        click.echo(f"{'dynamics':<16} {error:<11} of the dynamics, {share}")
