"""Simulated plants to try the method on."""

import os
from collections.abc import Callable
from functools import partial
from inspect import signature
from pathlib import Path
from typing import Any

from ..base.atomic import PathLike
from ..base.errors import NysKoopError
from .arm import Arm
from .cloth import Cloth
from .cubic import Cubic
from .described.options import Options
from .duffing import Duffing
from .pendulum import Pendulum
from .plant import Plant

__all__ = ["make_plant"]

DESCRIPTIONS = Path(__file__).with_name("descriptions")
_SUFFIXES = (".xml", ".mjcf", ".urdf", ".xacro", ".sdf")


def _described(path: Path, **options: Any) -> Plant:
    try:
        import mujoco  # noqa: F401
    except ImportError as error:
        raise NysKoopError(
            f"Simulating {path.name} needs MuJoCo ({error}). "
            "Install the extra, in the checkout: pip install '.[mujoco]'"
        ) from None
    from .described.building import build_robot

    return build_robot(path, Options(**options))


PLANTS: dict[str, Callable[..., Plant]] = {
    "cubic": Cubic,
    "duffing": Duffing,
    "arm": Arm,
    "cloth": Cloth,
    "pendulum": Pendulum,
    "arm6": partial(_described, DESCRIPTIONS / "arm6.xml", latency=1, noise=(1e-4, 5e-3)),
    "soft_arm": partial(_described, DESCRIPTIONS / "soft_arm.xml", latency=0.5, noise=2e-4),
}


def names_a_plant(name: str) -> bool:
    """Return whether text is a built-in plant's name, or looks like the path of a description."""
    return name in PLANTS or name.lower().endswith(_SUFFIXES) or os.path.isfile(name)


def make_plant(name: PathLike, **options: Any) -> Plant:
    """Return a plant, reset: a built-in one by its name, or that of an MJCF or URDF file.

    `arm` takes `tip_mass` in kg, and `cloth` takes `mesh`, its number of points along an edge,
    `noise` in m, and `hidden`, the share of its points that are measured as NaN.
    A file, `arm6` and `soft_arm` need the extra `mujoco`, and take:

    Args:
        command: "torque" or "position". By default what the description's actuators take.
        dt: Seconds between commands. By default 0.01, or 0.02 where a tip is measured.
        latency: Steps until a command acts, which may be a fraction.
        noise: The standard deviation of measurements: one value, (position, velocity), or one
            per state.
        friction: Dry friction in N·m or N, in place of the description's: one value, or one per
            moving joint.
        armature: Rotor inertia in kg·m² or kg, likewise.
        payload: Extra kg on the last link, or at the tip.
        joints: The names of the joints that move. By default all but a gripper's.
        tip: The site or body whose position is measured, in place of the joints.
    """
    if isinstance(name, str) and name in PLANTS:
        build = PLANTS[name]
    elif isinstance(name, os.PathLike) or (isinstance(name, str) and names_a_plant(name)):
        build = partial(_described, Path(os.path.expanduser(name)))
    else:
        raise NysKoopError(
            f"Unknown plant {name!r}. Choose one of: {', '.join(PLANTS)}, or give the path of an "
            "MJCF or URDF file."
        )
    known = signature(Options if getattr(build, "func", None) is _described else build).parameters
    if unknown := [option for option in options if option not in known]:
        raise NysKoopError(
            f"The {name} plant does not take these options: {', '.join(unknown)}. "
            f"It takes {', '.join(known) or 'none'}."
        )
    return build(**options)
