"""Finding the robot's own controller: its topic, its joints, and what it takes."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import Float64

from ...base.arrays import Array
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
_USUAL_LAG = 0.2  # s by which an arm may trail its commands
_MANAGER = "controller_manager"
_REPORT = 2.5  # s within which a controller manager's diagnostics come, once a second


@dataclass(frozen=True)
class CommandTopic:
    """A topic that takes commands, and the node under whose name it is.

    `active` is None where a controller manager does not tell.
    """

    topic: str
    command_type: str
    driver: DriverSettings
    active: bool | None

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

    @property
    def of_ur(self) -> bool:
        return "scaled_joint_trajectory" in self.topic

    def __str__(self) -> str:
        joints = f" of {shorten(self.joints)}" if self.joints else ""
        state = {True: "", False: ", inactive", None: ", not known to be active"}[self.active]
        return f"{self.takes or 'unnamed'} commands{joints}{state}"


def find_target(graph: Graph, flags: Flags) -> CommandTopic:
    """Return the topic that was asked for, or else that of the active position controller.

    Of several it is the one with most joints, as a gripper may have a controller too.
    """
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
        values = graph.parameters(name, (*ASKED, "interface_name"))
        if values.get("update_rate") == 0:  # On Humble that stands for the manager's.
            values |= graph.parameters(_beside(name, _MANAGER), ["update_rate"])
        known = True if activity is None else activity.get(name, True if activity else None)
        targets[topic] = CommandTopic(
            topic, COMMAND_TYPES[kind], DriverSettings(name, values), known
        )
    if not targets:
        raise NysKoopError(
            f"Nothing subscribes to {asked}. Start the robot, or correct --command-topic."
            if asked
            else f"Found no controller under {flags.within}. Start the robot's driver, check "
            "ROS_DOMAIN_ID, or name the topic of the commands with --command-topic."
        )
    active = {topic: target for topic, target in targets.items() if target.active is not False}
    usable = {topic: target for topic, target in active.items() if target.takes == "position"}
    if asked and active and (flags.span is None or not active[asked].takes):
        return active[asked]
    most = max((len(target.joints) for target in usable.values()), default=0)
    # An arm's controller that is inactive must not leave the choice to its gripper's.
    served = {joint for target in usable.values() for joint in target.joints}
    others = [t for t in targets.values() if t.takes == "position" and served.isdisjoint(t.joints)]
    if not usable or any(len(other.joints) > most > 0 for other in others):
        raise NysKoopError(_unsuitable(list(targets.values())))
    arms = {topic: each for topic, each in usable.items() if len(each.joints) in (0, most)}
    return only("position controllers", "--command-topic", arms)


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
    if target.active is None:
        warnings.append(
            f"It is unknown whether {target.driver.name} is active, as its manager does not tell. "
            "Check that with `ros2 control list_controllers`, or install controller_manager_msgs."
        )
    trouble = target.driver.ramp_trouble(None, dt, period).partition(", or set")[0]
    if trouble and target.command_type == "joint_trajectory":
        warnings.append(
            f"{trouble}. Decide that first, as the model holds only for what it has seen."
        )
    slider = _beside(target.driver.name, ControllerSettings.speed_scaling_topic)
    if slider in graph.topics(published=True):
        with graph.listening(Float64, slider, qos_profile_sensor_data) as heard:
            if graph.wait(lambda: heard) and (percent := heard[-1][1].data) < _FULL_SPEED:
                warnings.append(
                    f"The speed scaling is {percent:.0f}%, so the model may learn a slowed robot. "
                    "Start the robot's program, set its slider to 100%, and lower --speed instead."
                )
    return warnings


def tolerance_warnings(
    graph: Graph, target: CommandTopic, joints: Sequence[str], speeds: Array
) -> list[str]:
    """Warn of joints whose usual lag at their top speed would break the controller's tolerance."""
    names = [f"constraints.{joint}.trajectory" for joint in joints]
    values = graph.parameters(target.driver.name, names)
    lags = {
        name: values[name] / top
        for name, top in zip(names, speeds, strict=True)
        if values.get(name)
    }
    if not (tight := [name for name, lag in lags.items() if lag < _USUAL_LAG]):
        return []
    return [
        f"At this speed, a lag of over {min(lags.values()):.2g} s makes {target.driver.name} stop "
        f"the robot. Lower --speed, or raise {shorten(tight)} in its YAML, then restart it."
    ]


def _unsuitable(targets: list[CommandTopic]) -> str:
    found = "".join(f"\n  {target.topic}   ({target})" for target in targets)
    if any(target.of_ur and not target.active for target in targets):
        fix = "Start the External Control program on the pendant, which activates the controller."
    elif any(target.takes == "position" for target in targets):
        fix = "Activate the arm's, with `ros2 control switch_controllers`."
    elif not all(target.takes for target in targets):
        fix = "Name the topic with --command-topic, and its commands with --input."
    else:
        fix = f"Commissioning cannot hold up an arm that takes efforts or velocities. {MANUAL}"
    return f"No position controller of an arm is active. There is:{found}\n{fix}"


def _activity(graph: Graph, flags: Flags) -> dict[str, bool] | None:
    """Return whether each managed controller obeys its topic, or None if there is no manager.

    An inactive one subscribes too.
    """
    services = graph.services("controller_manager_msgs/srv/ListControllers")
    serving = {service.rpartition("/")[0] for service in services}
    named = {node for node in graph.nodes("/diagnostics", True) if node.endswith(f"/{_MANAGER}")}
    managers = [node for node in serving | named if flags.covers(node) or flags.command_topic]
    if not managers:
        return None
    with suppress(ImportError):
        from controller_manager_msgs.srv import ListControllers

        listed = {
            _beside(manager, each.name): each.state == "active" and not each.is_chained
            for manager in serving.intersection(managers)
            for answer in graph.call(
                ListControllers, f"{manager}/list_controllers", [ListControllers.Request()]
            )
            for each in answer.controller
        }
        if listed:
            return listed
    # The diagnostics name no namespace, so they tell only where there is one manager.
    if len(serving | named) > 1:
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
