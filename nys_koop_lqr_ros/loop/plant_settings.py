"""The parameters of koopman_plant. A test holds the table in docs/simulation.md against these."""

# ruff: noqa: RUF009 (`parameter` returns a dataclass field)

from dataclasses import dataclass

from .parameters import Numbers, parameter


@dataclass(frozen=True)
class PlantSettings:
    """The parameters of `koopman_plant`."""

    plant: str = parameter("duffing", "The plant to simulate: cubic, duffing, arm or cloth.")
    state_type: str = parameter(
        "auto",
        "Message type of the state. auto: point_cloud for the cloth, else joint_state.",
        choices=("auto", "joint_state", "array", "point_cloud"),
    )
    command_type: str = parameter(
        "array",
        "Message type of the commands. pose_array is for the cloth's grippers.",
        choices=("array", "joint_state", "pose_array"),
    )
    lockstep: bool = parameter(False, "Take one step per command, rather than one per dt.")
    steps: int = parameter(0, "Exit after this many steps. 0: never.", low=0)
    start: Numbers = parameter((), "The first state. Empty: the start of the plant's task.")
    output: str = parameter("", "A CSV file for the run, written on exit. Needs steps.")
    tip_mass: float | None = parameter(None, "The arm's tip mass in kg. auto: 1.", low=0)
    mesh: int | None = parameter(None, "The cloth's points along an edge. auto: 8.", low=1)
