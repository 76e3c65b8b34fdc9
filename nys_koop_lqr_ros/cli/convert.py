"""nys-koop convert"""

from typing import Any

import click

from ..data.adequacy import data_warnings
from ..logs.options import DataOptions
from .config import config_option, configured_logs
from .data_options import data_options
from .terminal import progress_bars, tell


@click.command()
@click.argument("data", metavar="DATA...", nargs=-1)
@click.option("-o", "--output", required=True, metavar="FILE.csv", help="The table to write.")
@config_option
@data_options
def convert(data: tuple[str, ...], output: str, **flags: Any) -> None:
    """Write the aligned data that train would see.

    DATA are tables, array files, bags, or folders of them. The table has the columns episode,
    time, states and inputs, and `nys-koop train` reads it with no further flags.
    """
    from ..api.job import require_outputs
    from ..logs.dataset import plan_logs, read_dataset
    from ..logs.writer import describe_runs, write_table

    configured, input_data = configured_logs()
    data = data or configured
    if not data:
        raise click.UsageError("Missing argument 'DATA...': give the logs to convert.")
    if data == configured:
        flags["input_data"] = flags["input_data"] or input_data
    options = DataOptions.from_settings(flags)
    require_outputs(plan_logs(data, options), output)
    with progress_bars() as progress:
        dataset = read_dataset(data, options, progress)
    tell(dataset.notes, dataset.warnings + data_warnings(dataset.runs))
    write_table(dataset.runs, output)
    click.echo(f"Wrote {output}: {describe_runs(dataset.runs)}.")
