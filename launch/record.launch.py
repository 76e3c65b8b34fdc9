"""Drive a robot with koopman_excite, and record a log for nys-koop train."""

from nys_koop_lqr_ros.ros.launching import ROBOT_ARGUMENTS, describe, robot_node, then

ARGUMENTS = {
    "output": ("", "CSV file to write; empty leaves it to params_file"),
    **ROBOT_ARGUMENTS,
}

# Launch kills a node 10 s after Ctrl-C by default, and a log that has to move to another folder
# can take longer to write.
SECONDS_TO_WRITE = "120"


def start(values):
    options = {"on_exit": then(), "sigkill_timeout": SECONDS_TO_WRITE}
    return [robot_node("excite", values, {"output": values["output"]}, **options)]


def generate_launch_description():
    return describe(ARGUMENTS, start)
