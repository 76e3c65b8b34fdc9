"""The parameters of the nodes that command. A test holds the manual's tables against these."""

# ruff: noqa: RUF009 (`parameter` returns a dataclass field)

from dataclasses import dataclass
from typing import ClassVar

from .parameters import Indices, Names, Numbers, parameter

STATE_TYPES = ("joint_state", "array", "point_cloud", "odometry")
COMMAND_TYPES = ("array", "joint_state", "twist", "twist_stamped", "pose_array", "joint_trajectory")


@dataclass(frozen=True)
class LoopSettings:
    """What `koopman_controller` and `koopman_excite` share."""

    autostart: bool = parameter(True, "Configure and activate at start; exit if that fails.")
    state_type: str = parameter(
        "joint_state", "Message type of the state and the reference.", choices=STATE_TYPES
    )
    state_channels: Names = parameter(
        (), "Where each state channel is in the message. Empty: the model's own names."
    )
    unwrap_channels: Names = parameter(
        (), "Angles among the states, to keep continuous across ±π. Empty: as in training."
    )
    command_type: str = parameter("array", "Message type of the commands.", choices=COMMAND_TYPES)
    command_channels: Names = parameter(
        (), "Where each input goes in the message. Empty: the model's own names."
    )
    command_interface: str = parameter(
        "auto",
        "What the commands are. auto: as their names or the model show.",
        choices=("auto", "effort", "velocity", "position"),
    )
    command_stamp: str = parameter(
        "auto",
        "The clock of stamped commands. auto: state for a twist, zero for a trajectory, else node.",
        choices=("auto", "state", "node", "zero"),
    )
    command_frame: str = parameter("", "The frame_id of stamped commands.")
    command_duration: float | None = parameter(
        None,
        "For joint_trajectory: each point's time_from_start, in seconds. auto: dt if safe, else 0.",
        low=0,
        high=60,
    )
    command_min: Numbers = parameter(
        (), "Lowest command: one value, or one per input. Only tightens the model's.", infinite=True
    )
    command_max: Numbers = parameter((), "Highest command, likewise.", infinite=True)
    command_rate_limit: Numbers = parameter(
        (), "Largest change of a command per second, likewise.", low=0, infinite=True
    )
    command_acceleration_limit: Numbers = parameter(
        (), "Largest change of that rate per second, likewise.", low=0, infinite=True
    )
    incremental: bool = parameter(
        False, "Commands are displacements per step. Always so for pose_array."
    )
    state_min: Numbers = parameter(
        (), "A state below this is a fault: one value, or one per channel.", infinite=True
    )
    state_max: Numbers = parameter((), "A state above this is a fault, likewise.", infinite=True)
    state_timeout: float | None = parameter(
        None,
        "Seconds without a valid state that make a fault. 0: off. auto: 3 dt + 0.1 s.",
        low=0,
        high=86400,
    )
    rate_tolerance: float = parameter(
        0.2, "Share by which the period of the states may differ from dt.", low=0.01, high=100
    )
    on_fault: str = parameter(
        "auto",
        "What to command on a fault or a stop. auto: hold positions, and zero all else.",
        choices=("auto", "zero", "hold", "brake", "constant", "silent"),
    )
    fault_command: Numbers = parameter(
        (), "For on_fault constant, and for brake without a state: one value, or one per input."
    )
    allow_other_publishers: bool = parameter(
        False, "Start although another node is publishing on the command topic."
    )
    gripper_points: Indices = parameter(
        (), "For pose_array: the state's points at which the grippers start.", low=0
    )
    gripper_start: Numbers = parameter(
        (), "For pose_array, in place of gripper_points: x, y, z of each gripper at the start."
    )
    gripper_orientation: Numbers = parameter(
        (), "For pose_array: a quaternion x, y, z, w, or one per gripper. Empty: no rotation."
    )
    workspace_min: Numbers = parameter((), "For pose_array: lowest x, y, z of a gripper.")
    workspace_max: Numbers = parameter((), "For pose_array: highest x, y, z of a gripper.")
    realtime_priority: int = parameter(
        0, "SCHED_FIFO priority of the control thread. 0: ordinary scheduling.", low=0, high=99
    )
    cpu_affinity: Indices = parameter((), "The cores to run on. Empty: any.", low=0, high=8191)
    lock_memory: bool = parameter(False, "Keep the process's memory out of swap.")

    @property
    def displaces(self) -> bool:
        """Whether commands add up, so that repeating one or sending them faster moves further."""
        return self.incremental or self.command_type == "pose_array"

    @property
    def plays(self) -> bool:
        """Whether commands leave as whole trajectories, and not one for each state."""
        return False


@dataclass(frozen=True)
class PathSettings(LoopSettings):
    """What the nodes that follow paths share."""

    speed_scaling_topic: str = parameter(
        "speed_scaling_state_broadcaster/speed_scaling",
        "A Float64 of the operator's speed in percent, as UR's driver gives it. Empty: none.",
    )
    path_tolerance: Numbers = parameter(
        (),
        "The error that stops a path: one value for all positions, or one per state. 0: any.",
        low=0,
        infinite=True,
    )
    goal_tolerance: Numbers = parameter(
        (), "The error within which a path has arrived, likewise.", low=0, infinite=True
    )
    goal_time: float = parameter(
        1.0, "Seconds after a path's end in which to come within goal_tolerance.", low=0, high=86400
    )


@dataclass(frozen=True)
class ControllerSettings(PathSettings):
    """The parameters of `koopman_controller`."""

    model: str = parameter("", "Path of the model file. Set it again to swap models.", live=True)
    allow_failed_model: bool = parameter(False, "Run a model whose design check failed.", live=True)
    max_distance: float = parameter(
        1.0,
        "Distance outside the training data, in widths of its range, that makes a fault. 0: off.",
        low=0,
    )
    decimate: bool = parameter(
        False, "Answer a faster stream once per dt. Always so for a law with a fixed rate."
    )
    strict_reference: bool = parameter(
        False, "Refuse a reference outside the designed range or not holdable, rather than warn."
    )
    initial_reference: str = parameter(
        "trained",
        "The reference until one is sent: the model's, or the pose measured at each start.",
        choices=("trained", "measured"),
    )
    move: str = parameter(
        "auto",
        "How to go to a reference. auto: smooth, but a step for the designs lqr and refined.",
        choices=("auto", "smooth", "step"),
    )
    move_speed: Numbers = parameter(
        (),
        "Top speed of a smooth move, per second: one value, or one per state. Empty: as recorded.",
        low=0,
        infinite=True,
    )
    path_mode: str = parameter(
        "feedback",
        "Who plays a path: this node with feedback, or the robot's driver as planned.",
        choices=("feedback", "planned"),
    )
    learn_repeats: bool = parameter(False, "Improve a path with each run of it, in either mode.")
    lessons_file: str = parameter(
        "", "Where what was learned is kept. Empty: beside the model, as MODEL.lessons.npz."
    )

    @property
    def plays(self) -> bool:
        return self.path_mode == "planned"


@dataclass(frozen=True)
class CompensatorSettings(PathSettings):
    """The parameters of `koopman_compensator`. The `fixed` ones are not for its user to set."""

    fixed: ClassVar[Names] = (
        "state_type",
        "state_channels",
        "command_type",
        "command_interface",
        "incremental",
        "gripper_points",
        "gripper_start",
        "gripper_orientation",
        "workspace_min",
        "workspace_max",
    )

    state_topic: str = parameter("", "The topic of the joints' states. Empty: it is found.")
    command_topic: str = parameter(
        "", "The topic of the robot's position controller. Empty: it is found."
    )
    command_channels: Names = parameter(
        (), "The joints in the order of the commands. Empty: as the controller tells."
    )
    unwrap_channels: Names = parameter(
        (), "Joints that wrap at ±π. Empty: the continuous ones of the URDF."
    )
    description_topic: str = parameter(
        "", "The topic of the URDF, which gives the joints' limits, or none. Empty: it is found."
    )
    command_min: Numbers = parameter(
        (), "Lowest command: one value, or one per joint. Only tightens the URDF's.", infinite=True
    )
    dt: float | None = parameter(
        None,
        "Seconds between commands. auto: the multiple of the states' period nearest 0.01.",
        low=1e-4,
        high=0.25,
    )
    max_correction: Numbers = parameter(
        (0.3,), "How far a command may be from the wanted pose: one value, or one per joint.", low=0
    )
    move_speed: Numbers = parameter(
        (0.5,), "Top speed of a move to a set point, per second, likewise.", low=1e-6
    )
    goal_tolerance: Numbers = parameter(
        (0.1,), "The error within which a path has arrived, likewise.", low=0, infinite=True
    )
    learned_file: str = parameter(
        "", "Where what was learned is kept. Empty: a file for this robot in ~/.ros/nys_koop."
    )


@dataclass(frozen=True)
class ExciteSettings(LoopSettings):
    """The parameters of `koopman_excite`."""

    output: str = parameter("", "The CSV file to write. It must not exist yet.")
    dt: float = parameter(0.01, "Seconds between commands and recorded rows.", low=1e-4, high=3600)
    duration: float = parameter(60.0, "Seconds to record.", low=0)
    signal: str = parameter(
        "random", "Shape of the excitation.", choices=("random", "multisine", "chirp")
    )
    amplitude: Numbers = parameter((), "Peak of the signal: one value, or one per input.", low=0)
    offset: Numbers = parameter(
        (), "Constant added to the signal. Empty: zero, or the first pose for positions."
    )
    min_frequency: float = parameter(0.1, "Lowest frequency of the signal, in Hz.", low=1e-6)
    max_frequency: float | None = parameter(
        None, "Highest frequency of the signal, in Hz. auto: 0.2 / dt.", low=1e-6
    )
    seed: int = parameter(0, "Seed of the signal.", low=0)
    kp: Numbers = parameter((), "Position gain of a PD hold. Empty: no hold.", low=0)
    kd: Numbers = parameter((), "Velocity gain of the hold. Empty: zero.", low=0)
    hold_pose: Numbers = parameter((), "The pose to hold. Empty: the first one measured.")
    pose_amplitude: Numbers = parameter(
        (), "How far the held pose wanders to either side. Empty: it stays.", low=0
    )
    pose_period: float = parameter(2.0, "Seconds that each move of the held pose takes.", low=1e-3)
