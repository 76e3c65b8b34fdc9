"""The parameters of koopman_plant."""

# ruff: noqa: RUF009 (`parameter` returns a dataclass field)

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ..plants import PLANTS
from ..plants.arm import MIN_TIP_MASS
from ..plants.camera import MAX_HIDDEN
from ..plants.cloth import MAX_MESH, MIN_MESH
from ..plants.described.options import BOUNDS, COMMANDS
from .parameters import AUTO, Names, Numbers, build_settings, parameter, specs


def _bounded(name: str, description: str) -> Any:
    return parameter(None, description, low=BOUNDS[name][0], high=BOUNDS[name][1])


@dataclass(frozen=True)
class PlantOptions:
    """The options of `make_plant`, which are also flags, launch arguments and parameters."""

    command: str = parameter(
        AUTO, "What a robot's joints take. auto: what its actuators do.", choices=COMMANDS
    )
    dt: float | None = _bounded("dt", "Seconds between commands. auto: 0.01, or 0.02 for a tip.")
    latency: float | None = _bounded(
        "latency", "Steps until a command acts, also a fraction. auto: 0 for a file."
    )
    noise: Numbers = parameter(
        (),
        "Standard deviation of measurements: one value, position and velocity, or one per state.",
        low=0,
    )
    friction: Numbers = parameter(
        (), "Dry friction in N·m or N, in place of the file's: one value, or one per joint.", low=0
    )
    armature: Numbers = parameter((), "Rotor inertia in kg·m² or kg, likewise.", low=0)
    payload: float | None = _bounded("payload", "Extra kg on the last link, or at the tip.")
    joints: Names = parameter((), "The joints that move. Empty: all but a gripper's.")
    tip: str = parameter("", "The site or body to measure, in place of the joints.")
    tip_mass: float | None = parameter(
        None, "The two-link arm's tip mass in kg. auto: 1.", low=MIN_TIP_MASS
    )
    mesh: int | None = parameter(
        None, "The cloth's points along an edge. auto: 8.", low=MIN_MESH, high=MAX_MESH
    )
    hidden: float | None = parameter(
        None,
        "The share of the cloth's points that are lost, as NaN. auto: 0.",
        low=0,
        high=MAX_HIDDEN,
    )

    def given(self) -> dict[str, Any]:
        """Return the options that are set, for `make_plant`."""
        unset = vars(PlantOptions())
        return {name: getattr(self, name) for name in unset if getattr(self, name) != unset[name]}


def parse_options(texts: Mapping[str, str | None]) -> dict[str, Any]:
    """Return the options that are set among `texts`, in which commas separate a list."""
    values: dict[str, Any] = {}
    for name, spec in specs(PlantOptions).items():
        if text := texts.get(name):
            words: list[Any] = text.strip("[] ").split(",") if spec.is_list else [text]
            words = [word.strip() for word in words]
            if spec.element is not str:
                with suppress(ValueError):  # the check below says what it takes
                    words = list(map(float, words))
            values[name] = words if spec.is_list else words[0]
    return build_settings(PlantOptions, values).given()


@dataclass(frozen=True)
class _Node:
    plant: str = parameter("duffing", f"An MJCF or URDF file, or one of {', '.join(PLANTS)}.")
    state_type: str = parameter(
        AUTO,
        "Message type of the state. auto: point_cloud for the cloth, else joint_state.",
        choices=(AUTO, "joint_state", "array", "point_cloud"),
    )
    command_type: str = parameter(
        "array",
        "Message type of the commands. pose_array is for the cloth, joint_trajectory for servos.",
        choices=("array", "joint_state", "pose_array", "joint_trajectory"),
    )
    lockstep: bool = parameter(False, "Take one step per command, rather than one per dt.")
    fast_forward: bool = parameter(
        False, "Run in lockstep while commands come, and in real time while none do."
    )
    steps: int = parameter(0, "Exit after this many steps. 0: never.", low=0)
    start: Numbers = parameter((), "The first state. Empty: the start of the plant's task.")
    output: str = parameter("", "A CSV file for the run, written on exit. Needs steps.")
    max_step: float = parameter(
        0.0, "Ignore a position this far from the last one and from the arm. 0: none.", low=0
    )
    max_acceleration: float = parameter(
        0.0, "Make a protective stop if commands accelerate by more, per s². 0: never.", low=0
    )
    interpolate_from_desired_state: bool = parameter(
        False, "For joint_trajectory: set out from the last command, not from the measured state."
    )
    open_loop_control: bool = parameter(
        False, "The same by Humble's rule, under which a new ramp stands still for one step."
    )
    echo: bool = parameter(False, "Publish the commands on joint_states, as mock hardware does.")
    copy_rate: float = parameter(
        0.0, "Publish a restamped copy of the states on joint_states, in Hz. 0: none.", low=0
    )
    gripper: bool = parameter(False, "Add a gripper's position, and a controller of its own.")
    active: bool = parameter(True, "Whether commands are obeyed. It can be set at any time.")


@dataclass(frozen=True)
class PlantSettings(PlantOptions, _Node):
    """The parameters of `koopman_plant`: its own, then the plant's options."""
