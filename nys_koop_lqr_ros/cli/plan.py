"""nys-koop plan"""

from pathlib import Path
from typing import Any

import click

from ..base.errors import NysKoopError, require_choice
from .data_options import Files, data_options, options_for
from .terminal import note, progress_bars, tell, warn


@click.command()
@click.argument("model_file", metavar="MODEL")
@click.argument("path_file", metavar="PATH")
@click.option("-o", "--output", required=True, metavar="FILE.csv", help="The table of commands.")
@click.option(
    "--after",
    cls=Files,
    multiple=True,
    metavar="RUN...",
    help="Logs of earlier runs of this path, oldest first, with their states and commands.",
)
@click.option("--plot", metavar="FILE.png", help="The runs' errors. Default: beside the table.")
@data_options
def plan(
    model_file: str,
    path_file: str,
    output: str,
    after: tuple[str, ...],
    plot: str | None,
    **flags: Any,
) -> None:
    """Write the commands that make a path, for a robot that is stable by itself.

    PATH is a table of times and positions. Bring the robot to rest under the first row of commands,
    and then send it each row at its time, with no feedback.

    Log that run and give it to --after, and the next commands are better. The runs are found
    within the logs, which are read with the data flags that the model was trained with.
    """
    from ..api.job import require_outputs
    from ..api.paths.planned import PlannedPath
    from ..api.paths.table import read_path
    from ..control.loading import load_controller
    from ..logs.dataset import plan_logs
    from ..logs.writer import write_commands

    if plot and not after:
        raise click.UsageError(
            "--plot draws the errors of runs, so it needs their logs in --after."
        )
    require_choice("format of --output", Path(output).suffix.lower() or ".csv", (".csv", ".txt"))
    plot = plot or (str(Path(output).with_suffix(".png")) if after else None)
    if plot:
        require_choice("picture format", Path(plot).suffix.lower(), (".png", ".svg", ".pdf"))
    for name in filter(None, (output, plot)):
        if Path(name).resolve() in (Path(model_file).resolve(), Path(path_file).resolve()):
            raise NysKoopError(f"{name} is the model or the path. Write to another file.")
    controller = load_controller(model_file)
    model = controller.model
    if controller.codec.model.encoder:
        raise NysKoopError(
            f"{model_file} has an encoder, as a cloth's has. Plan for it with Controller.plan."
        )
    options = options_for(model, flags, skip=0)
    logs = plan_logs(after, options) if after else []
    require_outputs(logs, output, plot)
    if controller.check.verdict == "failed":
        warn(f"This controller failed its check. {controller.check.summary}")

    path = PlannedPath(controller, read_path(path_file, model, warn))
    with progress_bars() as progress:
        for done, log in enumerate(logs):
            progress("Learning", done, len(logs))
            dataset = log.read()
            tell([], dataset.warnings)
            if not path.learn(log.name, model.matched(dataset.runs)):
                warn(f"{log.name} holds no whole run of this path.")
    if logs and not path.runs:
        raise NysKoopError(
            "No log holds a run of this path. Check PATH, and log from before a run to after it."
        )
    commands, baseline = path.run.commands, path.sent_early()
    write_commands(commands, model.dt, model.input_names, output)
    if path.too_fast:
        warn(
            "The path is too fast for the commands' limits of rate and acceleration, so the robot "
            "will lag behind it. Slow it down."
        )
    for number, run in enumerate(path.runs, 1):
        click.echo(f"Run {number}, {run.describe()}")
    if baseline is not None:
        error, lead = baseline
        click.echo(f"Merely sent {1e3 * lead:.0f} ms early, by the model: RMS error {error:.3g}")
    note(f"Wrote {output}: {len(commands):,} rows of commands, one every {model.dt:g} s")
    if plot:
        from ..report.repeats import save_repeats

        curves = [(run.times, run.errors, run.outcome.learned) for run in path.runs]
        save_repeats(curves, None if baseline is None else baseline[0], plot, Path(path_file).name)
        note(f"Wrote {plot}")
