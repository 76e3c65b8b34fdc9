"""What each command is: an effort, a velocity or a position, and of which measured joint."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..base.errors import NysKoopError
from ..data.channels import UNCLEAR, joint_and_field, kind_by_name
from ..models.koopman import KoopmanModel
from ..solvers.roles import ChannelRoles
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

    def of_inputs(self, states: Array) -> Array:
        """Return for each input the value of the state that measures it, or else zero."""
        return states[self.measured] * (self.measured >= 0)


def message_roles(
    settings: LoopSettings,
    states: Sequence[str],
    inputs: Sequence[str],
    model: KoopmanModel | None = None,
) -> ChannelRoles:
    """Return the roles of channels that have these places in the messages.

    The parameters and the messages' types tell the kinds first, and then the names. A plain name in
    a JointState is a position, or as a command an effort.
    """
    chosen = settings.command_interface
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
        kinds = _kinds_by_name(inputs, model.input_names if model else inputs)
    if settings.state_type == "joint_state":
        of_states = [joint_and_field(name, "position")[1] for name in states]
    else:
        of_states = _kinds_by_name(states, model.state_names if model else states)
    return ChannelRoles(states, inputs, model, of_states, kinds)


def _kinds_by_name(names: Sequence[str], others: Sequence[str]) -> list[str]:
    """Return what each channel is, by the first of its two names that tells."""
    pairs = zip(map(kind_by_name, names), map(kind_by_name, others), strict=True)
    return [other if kind == UNCLEAR else kind for kind, other in pairs]


def zero_is_far(low: Array, high: Array) -> Array:
    """Return for which inputs zero is far outside the range of their commands."""
    return np.maximum(low, -high) > FAR * (high - low)
