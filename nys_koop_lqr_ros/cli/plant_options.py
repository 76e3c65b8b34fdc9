"""The flags that choose and shape a simulated plant, shared by collect, simulate and demo."""

from collections.abc import Mapping
from typing import Any

import click

from ..plants import PLANTS, make_plant
from ..plants.plant import Plant
from ..runtime.parameters import specs
from ..runtime.plant_settings import PlantOptions
from .data_options import Command
from .terminal import warn

_METAVARS = {
    "dt": "S",
    "latency": "STEPS",
    "joints": "NAMES",
    "tip": "NAME",
    "mesh": "N",
    "hidden": "SHARE",
}


def plant_options(command: Command) -> Command:
    """Add --plant, as `name`, and the plants' options, which arrive as text or None."""
    for name, spec in reversed(specs(PlantOptions).items()):
        metavar = "|".join(spec.choices) or _METAVARS.get(name, "V" if spec.is_list else "KG")
        meaning = spec.description.replace("auto:", "Default:").replace("Empty:", "Default:")
        command = click.option(f"--{name.replace('_', '-')}", metavar=metavar, help=meaning)(
            command
        )
    meaning = f"An MJCF or URDF file, or one of {', '.join(PLANTS)}."
    return click.option("--plant", "name", metavar="PLANT", help=meaning)(command)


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
    for message in plant.notes:
        warn(message)
    return plant
