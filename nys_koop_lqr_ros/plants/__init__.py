"""Simulated plants to try the method on."""

from typing import Any

from ..errors import NysKoopError, require_choice
from .arm import Arm
from .cloth import Cloth
from .cubic import Cubic
from .duffing import Duffing
from .plant import Plant

__all__ = ["make_plant"]

PLANTS: dict[str, type[Plant]] = {"cubic": Cubic, "duffing": Duffing, "arm": Arm, "cloth": Cloth}


def make_plant(name: str, **options: Any) -> Plant:
    """Return a built-in plant, reset.

    The arm takes `tip_mass` in kg, the cloth `mesh`: its number of points along an edge.
    """
    require_choice("plant", name, PLANTS)
    try:
        return PLANTS[name](**options)
    except TypeError as error:
        raise NysKoopError(f"The {name} plant does not take these options: {error}.") from None
