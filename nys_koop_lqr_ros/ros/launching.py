"""What the launch files share. Only they import this, as it needs the launch system."""

import atexit
import json
import tempfile
from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node

from ..base.errors import NysKoopError, require_choice

ROBOT_ARGUMENTS = {
    "params_file": ("", "YAML file of the node's parameters"),
    "state_topic": ("~/measured_state", "Topic of the robot's state"),
    "command_topic": ("~/commands", "Topic of the robot's commands"),
    "namespace": ("", "Namespace of the node"),
    "use_sim_time": ("", "true to follow /clock; empty leaves it to params_file"),
}


def describe(arguments: dict[str, tuple[str, str]], start: Any) -> LaunchDescription:
    """Declare `arguments` (default, description), then launch `start(values)`."""

    def evaluate(context: LaunchContext) -> Any:
        return start({name: context.launch_configurations[name] for name in arguments})

    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in arguments.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=evaluate)])


def flag(values: dict[str, str], name: str) -> bool:
    """Return a launch argument that is true or false."""
    require_choice(name, values[name].lower(), ("true", "false"))
    return values[name].lower() == "true"


def node(name: str, parameters: dict[str, Any], params_file: str = "", **options: Any) -> Node:
    """Return koopman_`name`. `parameters` override those of the file, unless they are ''."""
    sources: list[Any] = []
    if params_file:
        # launch_ros would only warn, and start the node without the file's limits.
        sources.append(Path(params_file).expanduser().absolute())
        if not sources[0].is_file():
            raise NysKoopError(f"params_file {params_file} does not exist.")
    if given := {key: value for key, value in parameters.items() if value != ""}:
        sources.append(_overrides(given))
    executable = f"koopman_{name}"
    return Node(
        package="nys_koop_lqr_ros",
        executable=executable,
        parameters=sources,
        output="screen",
        **options,
    )


def _overrides(parameters: dict[str, Any]) -> Path:
    """Return a parameter file that wins over every section of the files before it.

    ROS applies sections in the order in which their headings first appear. launch_ros would head
    these `/**`, which joins an earlier `/**` and so loses to the sections after that.
    """
    with tempfile.NamedTemporaryFile("w", suffix=".yaml", delete=False, encoding="utf-8") as file:
        file.write('"/**/**":\n  ros__parameters:\n')
        for key, value in parameters.items():
            file.write(f"    {key}: {json.dumps(value, ensure_ascii=False)}\n")
    atexit.register(Path(file.name).unlink, missing_ok=True)
    return Path(file.name)


def robot_node(
    name: str,
    values: dict[str, str],
    parameters: dict[str, Any],
    remappings: dict[str, str] | None = None,
    **options: Any,
) -> Node:
    """Return koopman_`name`, connected as the ROBOT_ARGUMENTS in `values` say."""
    if values["use_sim_time"]:
        parameters = parameters | {"use_sim_time": flag(values, "use_sim_time")}
    topics = {"~/measured_state": values["state_topic"], "~/commands": values["command_topic"]}
    return node(
        name,
        parameters,
        values["params_file"],
        namespace=values["namespace"],
        remappings=list((topics | (remappings or {})).items()),
        **options,
    )


def then(*actions: Any) -> Any:
    """Return an `on_exit` that goes on with `actions`, or with none ends the launch.

    If the process failed, the launch fails.
    """

    def on_exit(event: Any, context: LaunchContext) -> Any:
        if context.is_shutdown:
            return None
        if event.returncode:
            raise NysKoopError(f"{event.process_name} failed. Its last lines above say why.")
        return list(actions) or [Shutdown(reason=f"{event.process_name} has finished")]

    return on_exit
