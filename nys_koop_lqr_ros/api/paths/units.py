"""Bringing a path's columns from the units that their names state to those of a model."""

import math
import re

from ...data.channels import joint_and_field
from ...logs.channels import UNIT
from ...logs.streams import Remarks
from ...models.koopman import KoopmanModel

_UNITS = {
    "rad(ian)?s?": ("rad", 1.0),
    "deg(ree)?s?|[°º]": ("rad", math.pi / 180),
    "m|met(er|re)s?": ("m", 1.0),
    "cm": ("m", 0.01),
    "mm": ("m", 0.001),
}
_PER_SECOND = re.compile(r"\s*/\s*s(ec)?(\^?2|²)?$")
_MOST_SI = 4 * math.pi  # a joint that was recorded beyond this is in neither rad nor m


def stated_unit(name: str) -> str:
    """Return `deg` for `elbow [deg]`, and also for its speed in `(deg/s)`."""
    found = UNIT.search(name)
    return _PER_SECOND.sub("", (found[1] or found[2]).strip().lower()) if found else ""


def scale_for(column: str, model: KoopmanModel, state: int, remarks: Remarks) -> float:
    """Return the factor from a column to a state, and warn of any unit that may not be the state's.

    A state with no unit is in rad or m if it is a joint's, as in ROS, and its data bear that out.
    """
    name, data = model.state_names[state], model.data
    theirs, ours = stated_unit(column), stated_unit(name)
    base, size = _in_si(theirs)
    if theirs in ("", ours) or (base and (base, size) == _in_si(ours)):
        return 1.0
    within = max(-data.state_min[state], data.state_max[state]) < _MOST_SI
    if not ours and within and size == 1 and base:
        return 1.0
    if not ours and within and joint_and_field(name, "")[1]:
        ours = base
    if base and base == _in_si(ours)[0]:
        remarks.warn(f"Columns in {theirs} were converted to the model's {ours}.")
        return size / _in_si(ours)[1]
    remarks.warn(
        f"Columns in {theirs} were taken as they are. If the model's unit is another, convert them."
    )
    return 1.0


def _in_si(unit: str) -> tuple[str, float]:
    """Return the SI unit of the same kind, if it is known, and the size in that."""
    return next((si for words, si in _UNITS.items() if re.fullmatch(words, unit)), ("", 1.0))
