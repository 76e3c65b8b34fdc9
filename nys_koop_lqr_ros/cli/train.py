"""nys-koop train"""

from typing import Any

import click
from click.core import ParameterSource

from ..api.keywords import without_overruled
from ..base.errors import NysKoopError
from ..logs.options import DataOptions
from .config import config_option
from .data_options import data_options
from .terminal import progress_bars, tell, warn
from .train_options import train_options


@click.command()
@click.argument("data", metavar="DATA...", nargs=-1)
@click.option("-o", "--output", required=True, metavar="FILE.npz", help="The model file to write.")
@config_option
@data_options
@train_options
def train(data: tuple[str, ...], **given: Any) -> None:
    """Learn a model and its controller from logs.

    DATA are bags, tables, array files, or folders of them. Model flags that you leave out are
    chosen by cross-validation. If the controller fails its check, the file is still written and
    the exit code is 1, unless the data had to supply the reference.

    A value V is one number for all channels, one for each, or numbers by name and wildcard.

    \b
    nys-koop train my_bag --state /joint_states --input /commands -o model.npz \\
        --reference elbow/position=0.5 --input-limit 20 \\
        --tolerated-error '*/position=0.2,*/velocity=2'
    """
    # Imported here so that --help stays quick.
    from ..api.job import complaint, run_training
    from ..logs.dataset import plan_logs
    from ..report.summary import summary_lines

    context = click.get_current_context()
    data = data or (context.default_map or {}).get("data", ())  # click 8.0 does not look there
    if not data:
        raise click.UsageError("Missing argument 'DATA...': give the logs to train on.")
    options = DataOptions.from_settings(given)
    typed = [n for n in given if context.get_parameter_source(n) is ParameterSource.COMMANDLINE]
    flags = without_overruled({n: value for n, value in given.items() if value is not None}, typed)
    logs = plan_logs(data, options)
    with progress_bars() as progress:
        trained = run_training(logs, options, flags, tell, progress)

    for name in ("output", "report"):
        if name in flags:
            click.echo(f"Wrote {flags[name]}")
    click.echo("\n".join(summary_lines(flags["output"], trained.suggested)))
    if fault := complaint(trained, flags):
        # A failure at a reference that the user did not choose is no failure of their task.
        controller = trained.controller
        if not controller or (controller.check.verdict == "failed" and not trained.centred):
            raise NysKoopError(fault)
        warn(fault)
