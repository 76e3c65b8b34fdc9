"""What each command is: an effort, a velocity or a position, and of which measured joint."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..base.errors import NysKoopError
from ..data.channels import UNCLEAR, joint_and_field, kind_by_name, shorten
from ..models.koopman import KoopmanModel
from ..solvers.roles import ChannelRoles
from .settings import LoopSettings

FAR = 0.25
"""How far zero is outside the commands, in widths of their range, to be no safe guess."""


@dataclass(frozen=True, eq=False)
class Interface:
    """For each input, its kind, the state that measures it (else −1), and whether zero is far.

    `guessed` are the inputs that count as positions only since the model holds them so.
    """

    kinds: tuple[str, ...]
    measured: Array
    far_from_zero: Array
    guessed: tuple[str, ...] = ()

    def __str__(self) -> str:
        return self.kinds[0] if len(set(self.kinds)) == 1 else ", ".join(self.kinds)

    @property
    def guess(self) -> str:
        """A sentence on the guess, with no full stop, if there is one."""
        return (
            f"It is only a guess that {shorten(self.guessed)} commands a position, since its "
            "holding value equals a state. Set command_interface to position if it does, and "
            "otherwise to effort or velocity"
            if self.guessed
            else ""
        )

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
    """Return the roles of channels that have these places in the messages."""
    if settings.state_type == "joint_state":
        of_states = [joint_and_field(name, "position")[1] for name in states]
    else:
        of_states = _kinds_by_name(states, model.state_names if model else states)
    return ChannelRoles(states, inputs, model, of_states, _told_kinds(settings, inputs, model))


def guessed_positions(
    settings: LoopSettings, inputs: Sequence[str], model: KoopmanModel, roles: ChannelRoles
) -> tuple[str, ...]:
    """Return the inputs that the roles take for positions, though nothing says so."""
    kinds = zip(inputs, _told_kinds(settings, inputs, model), roles.input_kinds, strict=True)
    return tuple(name for name, told, found in kinds if told != found == "position")


def _told_kinds(
    settings: LoopSettings, inputs: Sequence[str], model: KoopmanModel | None
) -> list[str]:
    """Return what the commands are by the parameters and the message's type, or else by name.

    A plain name in a JointState is an effort.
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
        return ["position"] * len(inputs)
    if settings.displaces:
        return ["displacement"] * len(inputs)
    if chosen != "auto":
        return [chosen] * len(inputs)
    if settings.command_type == "joint_state":
        return [joint_and_field(name, "effort")[1] for name in inputs]
    if settings.command_type != "array":
        return ["velocity"] * len(inputs)
    return _kinds_by_name(inputs, model.input_names if model else inputs)


def _kinds_by_name(names: Sequence[str], others: Sequence[str]) -> list[str]:
    """Return what each channel is, by the first of its two names that tells."""
    pairs = zip(map(kind_by_name, names), map(kind_by_name, others), strict=True)
    return [other if kind == UNCLEAR else kind for kind, other in pairs]


def zero_is_far(low: Array, high: Array) -> Array:
    """Return for which inputs zero is far outside the range of their commands."""
    return np.maximum(low, -high) > FAR * (high - low)
