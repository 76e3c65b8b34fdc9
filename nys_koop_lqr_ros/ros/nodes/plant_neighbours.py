"""The other nodes that a maker's launch file starts, as koopman_plant stands in for them."""

from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory

from ...base.arrays import Array
from ...base.errors import NysKoopError
from ...plants.plant import Plant
from ...runtime.plant_settings import PlantSettings
from ..messages.writers import JointWriter, Writer

_REPORT = 0.5  # s between two reports of the controller manager
_GRIPPER = "gripper"


class Neighbours:
    """The `nodes` that the settings ask for, beside the plant's `own` and in its namespace."""

    def __init__(self, own: Node, settings: PlantSettings, plant: Plant, states: Writer) -> None:
        self.nodes: list[Node] = []
        self._own = own
        self._echo: Any = None
        self._copied: JointState | None = None
        jointed = plant.commands_positions and isinstance(states, JointWriter)
        if (settings.echo or settings.copy_rate or settings.gripper) and not jointed:
            raise NysKoopError(
                "echo, copy_rate and gripper are for an arm that takes positions and publishes a "
                "JointState. Set command:=position, and leave state_type out."
            )
        if settings.echo:
            self._echoed = JointWriter(plant.state_names[: len(plant.input_names)])
            self._echoed.write(plant.truth)
            broadcaster = self._add("joint_state_broadcaster")
            self._echo = broadcaster.create_publisher(JointState, "joint_states", 10)
            own.create_subscription(JointState, "joint_states", lambda _: None, 1)
        if settings.copy_rate:
            self._add_copier(settings.copy_rate, "~/" if settings.echo else "")
        if settings.gripper:
            gripper = self._add("gripper_controller")
            gripper.declare_parameter("joints", [_GRIPPER])
            gripper.create_subscription(JointTrajectory, "~/joint_trajectory", lambda _: None, 1)
        self._gripper = settings.gripper
        if not settings.active:
            manager = self._add("controller_manager")
            self._reports = manager.create_publisher(DiagnosticArray, "/diagnostics", 1)
            manager.create_timer(_REPORT, self._report)

    def accompany(self, state: Any, command: Array | None) -> Any:
        """Echo the last command. Return the message of a state, with any gripper's position."""
        if self._echo is not None:
            if command is not None:
                self._echoed.write(command)
            self._echoed.message.header = state.header
            self._echo.publish(self._echoed.message)
        if not self._gripper:
            return state
        whole = {"name": [*state.name, _GRIPPER], "position": [*state.position, 0.0]}
        return JointState(header=state.header, velocity=state.velocity, **whole)

    def _add(self, name: str) -> Node:
        self.nodes.append(
            Node(name, namespace=self._own.get_namespace(), use_global_arguments=False)
        )
        return self.nodes[-1]

    def _add_copier(self, rate: float, prefix: str) -> None:
        copier = self._add("joint_state_publisher")
        publisher = copier.create_publisher(JointState, f"{prefix}joint_states", 10)

        def keep(message: JointState) -> None:
            self._copied = message

        def repeat() -> None:
            if self._copied is not None:
                self._copied.header.stamp = copier.get_clock().now().to_msg()
                publisher.publish(self._copied)

        copier.create_subscription(JointState, self._own.resolve_topic_name("~/state"), keep, 1)
        copier.create_timer(1 / rate, repeat)

    def _report(self) -> None:
        state = "active" if self._own.get_parameter("active").value else "inactive"
        values = [KeyValue(key=self._own.get_name(), value=state)]
        status = DiagnosticStatus(name="controller_manager: Controllers Activity", values=values)
        self._reports.publish(DiagnosticArray(status=[status]))
