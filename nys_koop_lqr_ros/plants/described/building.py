"""From a description's file to a plant."""

from pathlib import Path

from numpy.typing import ArrayLike

from ...base.arrays import Array, per_channel
from ...base.errors import NysKoopError
from .description import quiet, read_description
from .jointed import JointedRobot
from .options import Options
from .physics import set_joint_values
from .robot import Robot
from .roles import assign_roles
from .tipped import TippedRobot


def build_robot(path: Path, options: Options) -> Robot:
    """Return a robot measured at its joints, or at its tip if tendons drive it or one is named."""
    description = read_description(path)
    roles = assign_roles(description, options.joints)
    set_joint_values(
        description,
        roles.free,
        frictionloss=_per_joint("friction", options.friction, len(roles.free)),
        armature=_per_joint("armature", options.armature, len(roles.free)),
    )
    kind = TippedRobot if roles.by_tendons or options.tip else JointedRobot
    with quiet():
        return kind(description, roles, options)


def _per_joint(name: str, given: ArrayLike | None, joints: int) -> Array | None:
    if given is None:
        return None
    values = per_channel(name, given, joints)
    if (values < 0).any():
        raise NysKoopError(f"{name} cannot be negative.")
    return values
