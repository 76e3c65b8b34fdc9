"""What one model's law takes over from another's, and when it may."""

import math
from dataclasses import replace

import numpy as np

from ..base.errors import NysKoopError
from ..control.controller import Controller
from ..data.channels import choose_channels, shorten
from ..planning.targets import Target
from .model_law import ModelLaw
from .supervision.mode import STEERING
from .supervision.supervisor import Supervisor


def require_same_channels(controller: Controller, old: ModelLaw) -> None:
    """Refuse a model for which the messages would have to be read differently."""
    for kind in ("state_names", "input_names"):
        theirs, ours = getattr(controller.model, kind), getattr(old.trained, kind)
        if choose_channels(kind, (), theirs) != choose_channels(kind, (), ours):
            raise NysKoopError(
                f"model has the channels {shorten(theirs)}, but the running one has "
                f"{shorten(ours)}. To change channels, clean up and configure again."
            )


def require_fit(law: ModelLaw, old: ModelLaw, supervisor: Supervisor) -> None:
    """Refuse a model that would misread the robot as it is now."""
    merger = supervisor.merger
    ours, theirs = (each.policy.interface.are("position") for each in (old, law))
    if (ours != theirs).any():
        raise NysKoopError(
            f"model's commands are {law.policy.interface}, but the running one's are "
            f"{old.policy.interface}. Set command_interface, and configure again."
        )
    if supervisor.mode not in STEERING:
        return
    if not law.policy.bounds.hold(merger.state):
        outside = law.policy.bounds.explain(merger.state)
        raise NysKoopError(f"model cannot take over: for it, the state is {outside}.")
    for i in set(old.router.angles) - set(law.router.angles):
        if max(abs(merger.state[i]), abs(old.planner.target.reference[i])) > math.pi:
            raise NysKoopError(
                f"model does not unwrap {law.states[i]}, which is past half a turn. Turn it "
                "back first, or set unwrap_channels."
            )


def inherit(law: ModelLaw, old: ModelLaw, running: bool = False) -> None:
    """Give a new law the old one's target, if it has one, or raise."""
    target = target_for(law, old)
    driven_to = law.settings.initial_reference == "trained" and not np.isnan(target.wanted).all()
    if target.sent or driven_to:
        law.points.require_inside(target.reference)
        own = (target.reference == law.controller.reference).all()
        cautions = [] if own else law.points.vet(target.reference)
        law.warnings += [f"Keeping the reference, although {caution}." for caution in cautions]
    elif not running:
        target = replace(law.planner.target, refusal=target.refusal)
    law.planner.target = replace(target, unfit="")


def target_for(law: ModelLaw, old: ModelLaw) -> Target:
    """Return the old law's target in the new one's channels, which differ between encoders."""
    target = old.planner.target
    reference, wanted = (law.own(old.shown(x)) for x in (target.reference, target.wanted))
    return replace(target, reference=reference, wanted=wanted)


def same_states(one: ModelLaw, other: ModelLaw) -> bool:
    return one.states == other.states or one.trained.state_names == other.trained.state_names
