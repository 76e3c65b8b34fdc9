"""Finding the robot's own controller: its topic, its joints, and what it takes."""

from contextlib import suppress
from dataclasses import dataclass

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import Float64

from ...base.errors import NysKoopError
from ...data.channels import joint_and_field, shorten
from ...runtime.driver import ASKED, DriverSettings
from ...runtime.settings import ControllerSettings
from .flags import MANUAL, Flags, only
from .graph import Graph

COMMAND_TYPES = {
    "trajectory_msgs/msg/JointTrajectory": "joint_trajectory",
    "std_msgs/msg/Float64MultiArray": "array",
    "sensor_msgs/msg/JointState": "joint_state",
}
_OWN_TOPICS = ("/joint_trajectory", "/commands")
_FULL_SPEED = 99.5  # percent
_REPORT = 2.5  # s within which a controller manager's diagnostics come, once a second


@dataclass(frozen=True)
class CommandTopic:
    """A topic that takes commands, and the node under whose name it is."""

    topic: str
    command_type: str
    driver: DriverSettings
    active: bool

    @property
    def joints(self) -> tuple[str, ...]:
        """In the controller's order, or none if it does not tell."""
        return tuple(self.driver.values.get("joints") or ())

    @property
    def takes(self) -> str:
        """position, velocity or effort, or nothing if it does not tell."""
        # Over efforts or velocities a joint_trajectory_controller closes a loop of its own.
        if self.command_type == "joint_trajectory":
            return "position"
        return str(self.driver.values.get("interface_name", ""))

    def __str__(self) -> str:
        joints = f" of {shorten(self.joints)}" if self.joints else ""
        return f"{self.takes or 'unnamed'} commands{joints}{'' if self.active else ', inactive'}"


def find_target(graph: Graph, flags: Flags) -> CommandTopic:
    """Return the topic that was asked for, or else that of the one active position controller."""
    asked = flags.topic(flags.command_topic)

    def offered() -> dict[str, str]:
        return {
            topic: kind
            for topic, kind in graph.topics(published=False).items()
            if (topic == asked if asked else kind in COMMAND_TYPES and topic.endswith(_OWN_TOPICS))
            if asked or flags.covers(topic)
        }

    graph.settle(offered)
    topics = offered()
    activity = _activity(graph, flags)
    targets = {}
    for topic, kind in topics.items():
        if kind not in COMMAND_TYPES:
            raise NysKoopError(f"{topic} takes {kind}, which commissioning does not send. {MANUAL}")
        name = topic.rpartition("/")[0]
        driver = DriverSettings(name, graph.parameters(name, (*ASKED, "interface_name")))
        targets[topic] = CommandTopic(topic, COMMAND_TYPES[kind], driver, activity.get(name, True))
    if not targets:
        raise NysKoopError(
            f"Nothing subscribes to {asked}. Start the robot, or correct --command-topic."
            if asked
            else f"Found no controller under {flags.within}. Start the robot's driver, check "
            "ROS_DOMAIN_ID, or name the topic of the commands with --command-topic."
        )
    active = {topic: target for topic, target in targets.items() if target.active}
    usable = {topic: target for topic, target in active.items() if target.takes == "position"}
    if asked and active and (flags.span is None or not active[asked].takes):
        return active[asked]
    if usable:
        return only("position controllers", "--command-topic", usable)
    raise NysKoopError(_unsuitable(list(targets.values())))


def input_names(target: CommandTopic, flags: Flags, measured: tuple[str, ...]) -> tuple[str, ...]:
    """Return the commands' channels in their order. `measured` are the joints among the states."""
    field = target.takes or ("position" if flags.span is not None else "")
    given = tuple(joint_and_field(name, "")[0] for name in flags.input)
    if given and target.joints and sorted(given) != sorted(target.joints):
        raise NysKoopError(
            f"{target.driver.name} takes commands only for all of its joints: "
            f"{shorten(target.joints)}. Leave --input out."
        )
    by_name = measured if target.command_type == "joint_trajectory" else ()
    if not (joints := target.joints or given or by_name):
        raise NysKoopError(
            f"{target.topic} does not tell what its commands are. Name them in their order, as in "
            "--input shoulder,elbow."
        )
    if field and (target.joints or measured):
        return tuple(f"{joint}/{field}" for joint in joints)
    return flags.input or joints


def target_warnings(graph: Graph, target: CommandTopic, dt: float, period: float) -> list[str]:
    """Return what about the controller's settings would spoil the model or shake the robot."""
    warnings = []
    trouble = target.driver.ramp_trouble(None, dt, period).partition(", or set")[0]
    if trouble and target.command_type == "joint_trajectory":
        warnings.append(f"{trouble}. Do so first, as it changes the latency.")
    slider = _beside(target.driver.name, ControllerSettings.speed_scaling_topic)
    if slider in graph.topics(published=True):
        with graph.listening(Float64, slider, qos_profile_sensor_data) as heard:
            if graph.wait(lambda: heard) and (percent := heard[-1][1].data) < _FULL_SPEED:
                warnings.append(
                    f"The speed scaling is {percent:.0f}%, so the model may learn a slowed robot. "
                    "Start the robot's program, set its slider to 100%, and lower --speed instead."
                )
    return warnings


def _unsuitable(targets: list[CommandTopic]) -> str:
    found = "".join(f"\n  {target.topic}   ({target})" for target in targets)
    if any(target.takes == "position" for target in targets):
        fix = "Activate one, with `ros2 control switch_controllers`."
    elif not all(target.takes for target in targets):
        fix = "Name the topic with --command-topic, and its commands with --input."
    else:
        fix = f"Commissioning cannot hold up an arm that takes efforts or velocities. {MANUAL}"
    return f"No position controller is active. There is:{found}\n{fix}"


def _activity(graph: Graph, flags: Flags) -> dict[str, bool]:
    """Return whether each managed controller obeys its topic. An inactive one subscribes too."""
    services = graph.services("controller_manager_msgs/srv/ListControllers")
    managers = [
        service.rpartition("/")[0]
        for service in services
        if flags.covers(service) or flags.command_topic
    ]
    with suppress(ImportError):
        from controller_manager_msgs.srv import ListControllers

        return {
            _beside(manager, each.name): each.state == "active" and not each.is_chained
            for manager in managers
            for answer in graph.call(
                ListControllers, f"{manager}/list_controllers", [ListControllers.Request()]
            )
            for each in answer.controller
        }
    # The diagnostics name no namespace, so they tell only where there is one manager.
    if len(services) != 1 or not managers:
        return {}
    with graph.listening(DiagnosticArray, "/diagnostics", 10) as heard:

        def reported() -> dict[str, bool]:
            return {
                _beside(managers[0], each.key.removesuffix(".state")): each.value == "active"
                for _, report in heard
                for status in report.status
                if status.name.endswith("Controllers Activity")
                for each in status.values
            }

        graph.wait(reported, _REPORT)
        return reported()


def _beside(node: str, name: str) -> str:
    return f"{node.rpartition('/')[0]}/{name}"
