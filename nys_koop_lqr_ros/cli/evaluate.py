"""nys-koop evaluate"""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from ..errors import NysKoopError
from ..logs.options import DataOptions
from .config import config_option
from .data_options import data_options
from .outputs import require_outputs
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
    from ..control.controller import Controller
    from ..control.loading import load
    from ..identification.selection.evaluation import evaluate_model
    from ..logs.dataset import plan_logs, read_dataset

    loaded = load(model_file)
    model, controller = (loaded.model, loaded) if isinstance(loaded, Controller) else (loaded, None)
    if abs((flags["dt"] or model.dt) - model.dt) > 1e-6 * model.dt:
        raise NysKoopError(f"The model runs at dt = {model.dt:g} s. Leave --dt out.")
    given = {name: value for name, value in flags.items() if value not in (None, ())}
    options = replace(DataOptions.from_settings(model.settings | given), dt=model.dt)
    if report and Path(report).resolve() == Path(model_file).resolve():
        raise NysKoopError(f"{report} is the model. Write the report to another file.")
    require_outputs(plan_logs(logs, options), report)
    with progress_bars() as progress:
        dataset = read_dataset(logs, options, progress)
    tell(dataset.notes, dataset.warnings)
    runs = [_in_order(run, model.state_names, model.input_names) for run in dataset.runs]
    evaluation = evaluate_model(model, runs, horizon)
    figures = evaluation.to_json(model.state_names)
    if report:
        from ..report.page import write_report

        source = "the logs given to evaluate"
        write_report(report, model, controller, runs, evaluation, source, dataset.warnings)
        note(f"Wrote {report}")
    if as_json:
        click.echo(json.dumps(figures, indent=2))
        return
    click.echo(f"{figures['forecasts']:,} forecasts of up to {figures['horizon']:,} steps")
    for key in ("rmse", "linear_rmse"):
        value = "overflowed" if figures[key] is None else f"{figures[key]:.5g}"
        click.echo(f"{key:<12} {value}")
    if figures["dynamics_error"] is not None:
        error, steps = 100 * figures["dynamics_error"], figures["dynamics_horizon"]
        click.echo(f"{'dynamics':<12} {error:.3g}% of the motion, {steps} steps ahead")


def _in_order(run: Any, states: tuple[str, ...], inputs: tuple[str, ...]) -> Any:
    """Put channels that have the model's names in its order. Other names go by position."""
    changes: dict[str, Any] = {}
    for table, key, wanted in (
        ("states", "state_names", states),
        ("inputs", "input_names", inputs),
    ):
        names = getattr(run, key)
        if set(names) == set(wanted):
            columns = [names.index(name) for name in wanted]
            changes |= {table: getattr(run, table)[:, columns], key: wanted}
    return replace(run, **changes)
