"""Which messages koopman_plant uses, and what it tells others of them."""

from rclpy.node import Node
from rclpy.parameter import Parameter

from ...base.errors import NysKoopError
from ...data.channels import joint_and_field, without_topics
from ...plants.plant import Plant
from ...runtime.plant_settings import PlantSettings
from ..messages.writers import ArrayWriter, CloudWriter, JointWriter, Writer

FRAME = "world"


def offered(settings: PlantSettings, name: str, kinds: tuple[str, ...]) -> str:
    """Return the message type that a parameter asks for, if the plant has it."""
    kind: str = getattr(settings, name)
    if kind not in ("auto", *kinds):
        raise NysKoopError(
            f"{settings.plant} has no {name} {kind}. Choose one of: {', '.join(kinds)}."
        )
    return kinds[0] if kind == "auto" else kind


def state_writer(settings: PlantSettings, plant: Plant) -> Writer:
    """Return the writer of the plant's states."""
    kind, names = offered(settings, "state_type", plant.state_types), plant.state_names
    if kind == "array":
        return ArrayWriter(names)
    if kind == "joint_state":
        return JointWriter(names, field="position")
    writer = CloudWriter(len(names) // 3)
    writer.message.header.frame_id = FRAME
    return writer


def introduce(node: Node, plant: Plant) -> None:
    """Tell what the commands are, in the parameters of a forward_command_controller."""
    inputs = without_topics(plant.input_names)
    joints, fields = zip(*(joint_and_field(name, "") for name in inputs), strict=True)
    if len(set(fields)) == 1 and fields[0]:
        node.set_parameters([Parameter("joints", value=list(joints))])
        node.declare_parameter("interface_name", fields[0], ignore_override=True)
