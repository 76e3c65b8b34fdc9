"""Run koopman_controller on a robot."""

from nys_koop_lqr_ros.ros.launching import ROBOT_ARGUMENTS, describe, flag, robot_node

ARGUMENTS = {
    "model": ("", "Model file from nys-koop train; empty leaves it to params_file"),
    **ROBOT_ARGUMENTS,
    "reference_topic": ("~/reference", "Topic of the reference"),
    "trajectory_topic": ("~/trajectory", "Topic of the paths to follow"),
    "path_mode": ("", "feedback, or planned: the driver plays; empty leaves it to params_file"),
    "learn_repeats": ("", "true to improve a path with each run; empty leaves it to params_file"),
}


def start(values):
    remappings = {
        "~/reference": values["reference_topic"],
        "~/trajectory": values["trajectory_topic"],
    }
    parameters = {name: values[name] for name in ("model", "path_mode")}
    if values["learn_repeats"]:
        parameters["learn_repeats"] = flag(values, "learn_repeats")
    return [robot_node("controller", values, parameters, remappings)]


def generate_launch_description():
    return describe(ARGUMENTS, start)
