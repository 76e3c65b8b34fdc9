"""What each command is: an effort, a velocity or a position, and of which measured joint."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..data.sampling import DataRange
from ..errors import NysKoopError
from .channels import joint_and_field, shorten, without_unit
from .settings import LoopSettings

UNCLEAR = "unclear"
FAR = 0.25
"""How far zero is outside the commands, in widths of their range, to be no safe guess."""
FOLLOWS = 0.25
"""How near a state, in its standard deviations, the holding input is when it is that state."""
_PROBES = 7  # states at which to compare the holding input with each channel
_WORDS = {
    "velocity": r"vel|velocity|velocities|speed|(linear|angular)[./][xyz]",
    "effort": r"effort|torque|force",
    "position": r"pos|positions?|position[./][xyz]|orientation[./](roll|pitch|yaw)",
}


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


def kind_by_name(channel: str) -> str:
    """Return what the end of a channel's name says it is, as in `elbow/effort` or `torque_2`."""
    name = without_unit(channel).lower()
    for kind, words in _WORDS.items():
        if re.search(rf"(^|[^a-z])({words})[\W_\d]*$", name):
            return kind
    return UNCLEAR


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
    data: DataRange,
    holding_input: Callable[[Array], Array],
) -> Interface:
    """Return the interface of a model, which is asked whatever the names leave open.

    An input whose holding value is a state commands that state. That makes it a position only if
    the state is known to be one: a velocity loop has the same unit gain.
    """
    kinds, measured = named_interface(settings, states, *namings)
    open_ = [j for j, kind in enumerate(kinds) if kind in (UNCLEAR, "position") and measured[j] < 0]
    if open_:
        followed = _followed_states(of_states, data, holding_input)
        for j in (j for j in open_ if followed[j] >= 0):
            kind = of_states[followed[j]]
            if kinds[j] == UNCLEAR and kind != "effort":
                kinds[j] = kind
            if kinds[j] == "position" and kind != "velocity":
                measured[j] = followed[j]
    return Interface(tuple(kinds), measured, zero_is_far(data.input_min, data.input_max))


def zero_is_far(low: Array, high: Array) -> Array:
    """Return for which inputs zero is far outside the range of their commands."""
    return np.maximum(low, -high) > FAR * (high - low)


def zero_objection(settings: LoopSettings, interface: Interface, inputs: Sequence[str]) -> str:
    """Say why the node must not guess that zero is safe, if it must not."""
    risky = np.flatnonzero(interface.are(UNCLEAR) & interface.far_from_zero).tolist()
    if settings.on_fault != "auto" or not risky:
        return ""
    return (
        f"zero is far outside the commands of {shorten([inputs[j] for j in risky])}, and nothing "
        "shows whether they are positions. Set on_fault, or command_interface"
    )


def _followed_states(
    kinds: Sequence[str], data: DataRange, holding_input: Callable[[Array], Array]
) -> Array:
    """Return for each input the state that its holding value equals, or −1."""
    rng, followed = np.random.default_rng(0), np.full(data.sizes[1], -1)
    speeds = np.array([kind == "velocity" for kind in kinds])
    # Poses are held at rest. Speeds can be held only where no pose is among the states.
    varied = ~speeds if "position" in kinds else np.ones(len(kinds), bool)
    sizes = np.linspace(0.5, 1.2, _PROBES) * (-1) ** np.arange(_PROBES)
    spread = np.column_stack([rng.permutation(sizes) for _ in kinds]) * data.state_scale
    probes = np.where(varied, data.state_mean + spread, 0.0)
    try:
        inputs = np.array([holding_input(probe) for probe in probes])
    except NysKoopError:
        return followed
    misses = np.abs(inputs[:, :, np.newaxis] - probes[:, np.newaxis]) / data.state_scale
    typical = np.where(varied, np.sort(misses, axis=0)[-2], np.inf)  # one probe may be off
    return np.where(typical.min(axis=1) < FOLLOWS, typical.argmin(axis=1), followed)
