"""Run koopman_compensator on an arm that takes positions. It finds what is left empty."""

from nys_koop_lqr_ros.ros.launching import ROBOT_ARGUMENTS, describe, robot_node, then

ARGUMENTS = {
    **ROBOT_ARGUMENTS,
    "description_topic": ("", "Topic of the URDF, or none; empty finds it"),
    "reference_topic": ("~/reference", "Topic of the set points"),
    "trajectory_topic": ("~/trajectory", "Topic of the paths to follow"),
    "learned_file": ("", "Where what was learned is kept; empty leaves it to params_file"),
}


def start(values):
    remappings = {
        "~/reference": values["reference_topic"],
        "~/trajectory": values["trajectory_topic"],
    }
    parameters = {name: values[name] for name in ("description_topic", "learned_file")}
    return [robot_node("compensator", values, parameters, remappings, on_exit=then())]


def generate_launch_description():
    return describe(ARGUMENTS, start)
