"""The flags that choose and shape a simulated plant, shared by collect, simulate and demo."""

from collections.abc import Mapping
from typing import Any

import click

from ..plants import PLANTS, make_plant
from ..plants.plant import Plant
from ..runtime.parameters import specs
from ..runtime.plant_settings import PlantOptions
from .data_options import combined
from .terminal import tell

_METAVARS = {
    "dt": "S",
    "latency": "STEPS",
    "joints": "NAMES",
    "tip": "NAME",
    "mesh": "N",
    "hidden": "SHARE",
}


# --plant arrives as `name`, and the plants' options as text or None.
plant_options = combined(
    click.option(
        "--plant",
        "name",
        metavar="PLANT",
        help=f"An MJCF or URDF file, or one of {', '.join(PLANTS)}.",
    ),
    *(
        click.option(
            f"--{name.replace('_', '-')}",
            metavar="|".join(spec.choices) or _METAVARS.get(name, "V" if spec.is_list else "KG"),
            help=spec.description.replace("auto:", "Default:").replace("Empty:", "Default:"),
        )
        for name, spec in specs(PlantOptions).items()
    ),
)


def chosen_plant(argument: str | None, flag: str | None, default: str | None = None) -> str:
    """Return the plant that is named, as an argument or by --plant."""
    if argument and flag and argument != flag:
        raise click.UsageError(f"Both {argument} and --plant {flag} name the plant. Give one.")
    if name := argument or flag or default:
        return name
    raise click.UsageError(f"Give --plant: an MJCF or URDF file, or one of {', '.join(PLANTS)}.")


def open_plant(name: str, options: Mapping[str, Any]) -> Plant:
    """Return the plant, having passed on its notes."""
    plant = make_plant(name, **options)
    tell([], list(plant.notes))
    return plant
