"""nys-koop collect"""

import click

from ..atomic import require_writable
from ..logs.writer import describe_runs, write_table
from ..plants import PLANTS, make_plant
from .terminal import progress_bars


@click.command()
@click.argument("plant", type=click.Choice(list(PLANTS)))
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
def collect(plant: str, output: str, episodes: int | None, seed: int) -> None:
    """Record training data from a simulated plant.

    `nys-koop train` reads the table with no further flags.
    """
    require_writable(output)
    with progress_bars() as progress:
        runs = make_plant(plant).collect(episodes, seed, progress)
    write_table(runs, output)
    click.echo(f"Wrote {output}: {describe_runs(runs)}.")
