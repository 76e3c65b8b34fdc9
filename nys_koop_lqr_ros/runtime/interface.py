"""What each command is: an effort, a velocity or a position, and of which measured joint."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..base.errors import NysKoopError
from ..data.channels import UNCLEAR, joint_and_field, kind_by_name
from ..models.koopman import KoopmanModel
from ..solvers.holding import commanded_states
from .settings import LoopSettings

FAR = 0.25
"""How far zero is outside the commands, in widths of their range, to be no safe guess."""


@dataclass(frozen=True, eq=False)
class Interface:
    """For each input, its kind, the state that measures it (else −1), and whether zero is far."""

    kinds: tuple[str, ...]
    measured: Array
    far_from_zero: Array

    def __str__(self) -> str:
        return self.kinds[0] if len(set(self.kinds)) == 1 else ", ".join(self.kinds)

    def are(self, *kinds: str) -> Array:
        """Return which inputs are of one of these kinds."""
        return np.array([kind in kinds for kind in self.kinds])


def kinds_by_name(*namings: Sequence[str]) -> list[str]:
    """Return what each channel is, by the first of its names that tells."""
    told = (map(kind_by_name, names) for names in zip(*namings, strict=True))
    return [next((kind for kind in each if kind != UNCLEAR), UNCLEAR) for each in told]


def state_kinds(settings: LoopSettings, *namings: Sequence[str]) -> list[str]:
    """Return what each state is. A plain name in a JointState is a position."""
    if settings.state_type == "joint_state":
        return [joint_and_field(name, "position")[1] for name in namings[0]]
    return kinds_by_name(*namings)


def named_interface(
    settings: LoopSettings, states: Sequence[str], *namings: Sequence[str]
) -> tuple[list[str], Array]:
    """Return the inputs' kinds and measured states, as far as parameters and names tell.

    `namings` are lists of the inputs' names, the one of the message first.
    """
    inputs, chosen = namings[0], settings.command_interface
    if settings.incremental and chosen == "position":
        raise NysKoopError("command_interface position and incremental exclude each other.")
    if settings.command_type == "joint_trajectory":
        if settings.incremental or chosen not in ("auto", "position"):
            raise NysKoopError(
                "command_type joint_trajectory sends positions. Leave command_interface and "
                "incremental out."
            )
        kinds = ["position"] * len(inputs)
    elif settings.displaces:
        kinds = ["displacement"] * len(inputs)
    elif chosen != "auto":
        kinds = [chosen] * len(inputs)
    elif settings.command_type == "joint_state":
        kinds = [joint_and_field(name, "effort")[1] for name in inputs]
    elif settings.command_type != "array":
        kinds = ["velocity"] * len(inputs)
    else:
        kinds = kinds_by_name(*namings)
    places = {joint_and_field(name, "position"): i for i, name in enumerate(states)}
    joints = [(joint_and_field(name, "")[0], "position") for name in inputs]
    # data[0] of the commands need not be data[0] of the states.
    named = settings.state_type == "joint_state"
    pairs = zip(kinds, joints, strict=True)
    measured = [
        places.get(joint, -1) if named and kind == "position" else -1 for kind, joint in pairs
    ]
    return kinds, np.array(measured)


def model_interface(
    settings: LoopSettings,
    states: Sequence[str],
    of_states: Sequence[str],
    namings: Sequence[Sequence[str]],
    model: KoopmanModel,
) -> Interface:
    """Return the interface of a model, which is asked whatever the names leave open.

    An input whose holding value is a state commands that state. That makes it a position only if
    the state is known to be one: a velocity loop has the same unit gain.
    """
    kinds, measured = named_interface(settings, states, *namings)
    open_ = [j for j, kind in enumerate(kinds) if kind in (UNCLEAR, "position") and measured[j] < 0]
    if open_:
        # Poses are held at rest. Speeds can be held only where no pose is among the states.
        varied = [kind != "velocity" or "position" not in of_states for kind in of_states]
        followed = commanded_states(model, np.array(varied))
        for j in (j for j in open_ if followed[j] >= 0):
            kind = of_states[followed[j]]
            if kinds[j] == UNCLEAR and kind != "effort":
                kinds[j] = kind
            if kinds[j] == "position" and kind != "velocity":
                measured[j] = followed[j]
    return Interface(
        tuple(kinds), measured, zero_is_far(model.data.input_min, model.data.input_max)
    )


def zero_is_far(low: Array, high: Array) -> Array:
    """Return for which inputs zero is far outside the range of their commands."""
    return np.maximum(low, -high) > FAR * (high - low)
