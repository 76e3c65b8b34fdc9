"""What one model's law takes over from another's, and when it may."""

import math

import numpy as np

from ..arrays import Array
from ..control.controller import Controller
from ..errors import NysKoopError
from .channels import choose_channels, shorten
from .model_law import ModelLaw
from .supervisor import Supervisor


def require_same_channels(controller: Controller, old: ModelLaw) -> None:
    """Refuse a model for which the messages would have to be read differently."""
    for kind in ("state_names", "input_names"):
        theirs, ours = getattr(controller.model, kind), getattr(old.model, kind)
        if choose_channels(kind, (), theirs) != choose_channels(kind, (), ours):
            raise NysKoopError(
                f"model has the channels {shorten(theirs)}, but the running one has "
                f"{shorten(ours)}. To change channels, clean up and configure again."
            )


def require_fit(law: ModelLaw, old: ModelLaw, supervisor: Supervisor) -> None:
    """Refuse a model that would misread the robot as it is now."""
    merger = supervisor.merger
    if law.unsafe:
        raise NysKoopError(f"model cannot take over: {law.unsafe}.")
    ours, theirs = (each.policy.interface.are("position") for each in (old, law))
    if (ours != theirs).any():
        raise NysKoopError(
            f"model's commands are {law.policy.interface}, but the running one's are "
            f"{old.policy.interface}. Set command_interface, and configure again."
        )
    if not supervisor.begun:
        return
    if not law.policy.bounds.hold(merger.state):
        outside = law.policy.bounds.explain(merger.state)
        raise NysKoopError(f"model cannot take over: for it, the state is {outside}.")
    for i in _indices(old.angles) - _indices(law.angles):
        if max(abs(merger.state[i]), abs(old.reference[i])) > math.pi:
            raise NysKoopError(
                f"model does not unwrap {law.states[i]}, which is past half a turn. Turn it "
                "back first, or set unwrap_channels."
            )


def inherit(law: ModelLaw, old: ModelLaw, running: bool = False) -> None:
    """Give a new law the old one's target, if it has one, or raise."""
    driven_to = law.settings.initial_reference == "trained" and not np.isnan(old.wanted).all()
    if old.sent or driven_to:
        law.require_inside(old.reference)
        own = (old.reference == law.controller.reference).all()
        cautions = [] if own else law.vet_reference(old.reference)
        law.warnings += [f"Keeping the reference, although {caution}." for caution in cautions]
    elif not running:
        return
    law.wanted, law.reference, law.sent = old.wanted, old.reference, old.sent
    law.strayed = old.strayed


def same_states(one: ModelLaw, other: ModelLaw) -> bool:
    return one.states == other.states or one.model.state_names == other.model.state_names


def _indices(angles: Array | None) -> set[int]:
    return set() if angles is None else set(angles.tolist())
