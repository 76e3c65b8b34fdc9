"""nys-koop train"""

from typing import Any

import click

from ..errors import NysKoopError
from .config import config_option
from .data_options import data_options, split_options
from .model_summary import print_model
from .outputs import require_outputs
from .terminal import progress_bars, tell, warn
from .train_options import train_options


@click.command()
@click.argument("data", metavar="DATA...", nargs=-1)
@click.option("-o", "--output", required=True, metavar="FILE.npz", help="The model file to write.")
@config_option
@data_options
@train_options
def train(
    data: tuple[str, ...], output: str, report: str | None, scheduler: str | None, **given: Any
) -> None:
    """Learn a model and its controller from logs.

    DATA are CSV, .npz or .mat files, bags, or folders of them. Model flags that you leave out are
    chosen by cross-validation. If the controller fails its check, the file is still written and
    the exit code is 1.

    \b
    nys-koop train my_bag --state /joint_states --input /commands \\
        --reference 0.5,0,0,0 --input-limit 20 -o model.npz
    """
    # Imported here so that --help stays quick.
    from ..logs.dataset import plan_logs
    from ..parallel import open_mapper
    from ..training.designing import advice
    from ..training.pipeline import train_on_logs

    context = click.get_current_context()
    data = data or (context.default_map or {}).get("data", ())  # click 8.0 does not look there
    if not data:
        raise click.UsageError("Missing argument 'DATA...': give the logs to train on.")
    options, rest = split_options(given)
    flags = {name: value for name, value in rest.items() if value is not None}
    logs = plan_logs(data, options)
    require_outputs(logs, output, report)
    with open_mapper(scheduler) as mapper, progress_bars() as progress:
        trained = train_on_logs(logs, options, flags, tell, mapper, progress)
        model, controller = trained.model, trained.controller
        (controller or model).save(output)

    click.echo(f"Wrote {output}")
    print_model(output, as_json=False)
    if report:
        _write_report(
            report, model, controller, trained.runs, flags.get("horizon", 100), trained.warnings
        )
    if trained.failure:
        raise NysKoopError(f"{trained.failure} The model alone is saved in {output}.")
    if controller and controller.check.verdict == "failed":
        raise NysKoopError(
            f"The controller failed its check. {output} is kept, but the node will refuse it. "
            + advice(controller, flags["design"])
        )
    if controller and controller.check.verdict == "unchecked":
        warn("The controller is unchecked, for the reason above. Do not trust it on hardware.")


def _write_report(
    path: str, model: Any, controller: Any, runs: list[Any], horizon: int, warnings: list[str]
) -> None:
    from ..identification.selection.cross_validation import split
    from ..identification.selection.evaluation import evaluate_model
    from ..report.page import write_report
    from ..training.fitting import refit

    held_out, *others = split(runs, model.delays, 0)
    twin = refit(model, [run for fold in others for run in fold])
    source = "a fifth of the data, held out from a second fit with the same settings"
    evaluation = evaluate_model(
        twin.with_dynamics(model.dynamics), held_out, horizon, held_out=True
    )
    write_report(path, model, controller, runs, evaluation, source, warnings)
    click.echo(f"Wrote {path}")
