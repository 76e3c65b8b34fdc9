"""Run koopman_controller on a robot."""

from nys_koop_lqr_ros.ros.launching import ROBOT_ARGUMENTS, describe, robot_node

ARGUMENTS = {
    "model": ("", "Model file from nys-koop train; empty leaves it to params_file"),
    **ROBOT_ARGUMENTS,
    "reference_topic": ("~/reference", "Topic of the reference"),
    "trajectory_topic": ("~/trajectory", "Topic of the paths to follow"),
}


def start(values):
    remappings = {
        "~/reference": values["reference_topic"],
        "~/trajectory": values["trajectory_topic"],
    }
    return [robot_node("controller", values, {"model": values["model"]}, remappings)]


def generate_launch_description():
    return describe(ARGUMENTS, start)
