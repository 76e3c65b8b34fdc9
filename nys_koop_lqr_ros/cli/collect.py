"""nys-koop collect"""

import shlex
from pathlib import Path

import click

from ..base.atomic import require_writable
from ..base.errors import NysKoopError
from ..logs.writer import describe_runs, write_table
from ..ros.simulation import task_flags
from ..runtime.plant_settings import parse_options
from .plant_options import chosen_plant, open_plant, plant_options
from .terminal import note, progress_bars


@click.command()
@click.argument("plant", required=False)
@click.option("-o", "--output", required=True, metavar="FILE.csv", help="The table to write.")
@click.option(
    "--episodes",
    type=click.IntRange(min=1),
    metavar="N",
    help="How many episodes. Default: the plant's own number.",
)
@click.option(
    "--seed",
    type=click.IntRange(min=0),
    default=0,
    metavar="N",
    help="The random seed. Default: 0.",
)
@plant_options
def collect(
    plant: str | None, name: str | None, output: str, episodes: int | None, seed: int, **texts: str
) -> None:
    """Record training data from a simulated plant.

    PLANT is as for --plant. `nys-koop train` reads the table with no further flags.
    """
    name, options = chosen_plant(plant, name), parse_options(texts)
    require_writable(output)
    if Path(name).is_file() and Path(name).resolve() == Path(output).resolve():
        raise NysKoopError(f"{output} is the description. Write to another file.")
    simulated = open_plant(name, options)
    with progress_bars() as progress:
        runs = simulated.collect(episodes, seed, progress)
    write_table(runs, output)
    click.echo(f"Wrote {output}: {describe_runs(runs)}.")
    in_demo = click.get_current_context().obj == "demo"  # which trains by itself
    if simulated.task.references is not None and not in_demo:
        train = ["nys-koop", "train", output, *task_flags(name, simulated, options)]
        note(f"To train for this robot's task:\n{shlex.join(train)} -o model.npz")
