"""What one model's setup takes over from another's, and when it may."""

import math
from dataclasses import replace

import numpy as np

from ..base.errors import NysKoopError
from ..control.controller import Controller
from ..data.channels import choose_channels, shorten
from ..planning.targets import Target
from .setup import Setup
from .supervisor import STEERING, Supervisor


def require_same_channels(controller: Controller, old: Setup) -> None:
    """Refuse a model for which the messages would have to be read differently."""
    for kind in ("state_names", "input_names"):
        theirs, ours = getattr(controller.model, kind), getattr(old.controller.model, kind)
        if choose_channels(kind, (), theirs) != choose_channels(kind, (), ours):
            raise NysKoopError(
                f"model has the channels {shorten(theirs)}, but the running one has "
                f"{shorten(ours)}. To change channels, clean up and configure again."
            )


def require_fit(new: Setup, old: Setup, target: Target, supervisor: Supervisor) -> None:
    """Refuse a model that would misread the robot as it is now, if the node is active."""
    x = supervisor.states.state
    ours, theirs = (each.policy.interface.are("position") for each in (old, new))
    if supervisor.active and (ours != theirs).any():
        raise NysKoopError(
            f"model's commands are {new.policy.interface}, but the running one's are "
            f"{old.policy.interface}. Set command_interface, and configure again."
        )
    if not (supervisor.active and supervisor.mode in STEERING):
        return
    if not new.policy.bounds.hold(x):
        outside = new.policy.bounds.explain(x)
        raise NysKoopError(f"model cannot take over: for it, the state is {outside}.")
    for i in set(old.router.angles) - set(new.router.angles):
        if max(abs(x[i]), abs(target.reference[i])) > math.pi:
            raise NysKoopError(
                f"model does not unwrap {new.states[i]}, which is past half a turn. Turn it "
                "back first, or set unwrap_channels."
            )


def inherited(
    new: Setup, old: Setup, target: Target, running: bool = False
) -> tuple[Target, list[str]]:
    """Return the target that a new setup has after the old one's, with warnings, or raise."""
    target, trained = target_for(new, old, target), new.controller.core.reference
    driven_to = new.settings.initial_reference == "trained" and not np.isnan(target.wanted).all()
    if not (target.sent or driven_to):
        kept = target if running else Target.initial(trained)
        return replace(kept, refusal=target.refusal, unfit=""), []
    new.router.bounds.require(target.reference)
    cautions = [] if (target.reference == trained).all() else new.points.vet(target.reference)
    return replace(target, unfit=""), [f"Keeping the reference, although {c}." for c in cautions]


def target_for(new: Setup, old: Setup, target: Target) -> Target:
    """Return the old setup's target in the new one's channels, which differ between encoders."""
    decode, encode = old.controller.codec.decode, new.controller.codec.encode
    reference, wanted = (encode(decode(x)) for x in (target.reference, target.wanted))
    return replace(target, reference=reference, wanted=wanted)


def same_states(one: Setup, other: Setup) -> bool:
    names = one.controller.model.state_names, other.controller.model.state_names
    return one.states == other.states or names[0] == names[1]
