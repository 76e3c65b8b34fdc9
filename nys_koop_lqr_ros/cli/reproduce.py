"""nys-koop reproduce"""

from importlib import import_module
from pathlib import Path

import click

from ..base.atomic import require_writable
from .terminal import note, progress_bars

EXPERIMENTS = ("cubic", "duffing", "cloth", "rates")


@click.command()
@click.argument(
    "experiments", nargs=-1, type=click.Choice(EXPERIMENTS), metavar=f"[{'|'.join(EXPERIMENTS)}]..."
)
@click.option("--full", is_flag=True, help="Use the paper's seed counts. Default: fewer seeds.")
@click.option(
    "-o",
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    default="reproduction",
    metavar="FOLDER",
    help="Where the tables and figures go. Default: reproduction.",
)
@click.option(
    "--data",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    envvar="NYS_KOOP_DATA",
    metavar="FOLDER",
    help="The authors' recordings, in cloth/ and duffing/. Default: NYS_KOOP_DATA, or else data "
    "from the built-in plants.",
)
def reproduce(experiments: tuple[str, ...], full: bool, output: Path, data: Path | None) -> None:
    """Run the paper's experiments and set its values beside ours.

    With no experiment named, all four run. Each prints its table and writes NAME.md, NAME.json
    and NAME.png.
    """
    # Imported here, so that listing the commands does not load matplotlib and numba.
    from ..reproduce.recordings import require_recordings
    from ..reproduce.results import Setup, as_markdown, result_files, save_result

    names = dict.fromkeys(experiments or EXPERIMENTS)
    for name in names:
        require_recordings(data, name)
    output.mkdir(parents=True, exist_ok=True)
    for name in names:
        for path in result_files(output, name):
            require_writable(path)
    for name in names:
        note(f"Reproducing {name}.")
        module = import_module(f"..reproduce.{name}", __package__)
        with progress_bars() as progress:
            result = getattr(module, f"reproduce_{name}")(Setup(full, data, progress))
        save_result(result, full, output, name)
        click.echo(as_markdown(result, full))
        note(f"Wrote {', '.join(map(str, result_files(output, name)))}.")
