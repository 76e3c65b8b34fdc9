"""Run koopman_controller on a simulated plant, on this machine only. Trains first, if need be."""

import atexit
import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

from launch.actions import ExecuteProcess

from nys_koop_lqr_ros.base.errors import NysKoopError
from nys_koop_lqr_ros.base.resources import config_file
from nys_koop_lqr_ros.plants import PLANTS, make_plant
from nys_koop_lqr_ros.ros.isolation import on_loopback
from nys_koop_lqr_ros.ros.launching import describe, flag, node, then
from nys_koop_lqr_ros.ros.simulation import PLANT_TOPICS, plant_interface, training_steps
from nys_koop_lqr_ros.runtime.parameters import specs
from nys_koop_lqr_ros.runtime.plant_settings import PlantOptions, parse_options

ARGUMENTS = {
    "plant": ("duffing", f"An MJCF or URDF file, or one of {', '.join(PLANTS)}"),
    "model": ("", "Model file; empty collects data and trains one"),
    "params_file": ("", "YAML file of parameters for both nodes"),
    "lockstep": ("false", "true for one step per command, rather than real time"),
    "steps": ("0", "Stop after this many steps; 0 runs until Ctrl-C"),
    "output": ("", "CSV file for the run; needs steps"),
    "rviz": ("false", "true to show the cloth or the robot in RViz"),
    "namespace": ("sim", "Namespace of both nodes, which keeps them apart from a real robot's"),
    **{name: ("", spec.description) for name, spec in specs(PlantOptions).items()},
}


def start(values):
    plant, model, lockstep = values["plant"], values["model"], flag(values, "lockstep")
    options = parse_options(values)
    simulated = make_plant(plant, **options)
    if not values["steps"].isdecimal():
        raise NysKoopError(f"steps must be a whole number, not {values['steps']!r}.")
    environment = on_loopback(os.environ)
    training = []
    if not model:
        folder = tempfile.mkdtemp(prefix="nys_koop_")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        model = str(Path(folder, "model.npz"))
        training = training_steps(plant, simulated, options, Path(folder, "data.csv"), Path(model))

    shared = {
        "params_file": values["params_file"],
        "namespace": values["namespace"],
        "env": environment,
        "on_exit": then(),
    }
    control = {"model": model, **plant_interface(simulated, lockstep)}
    run = {"lockstep": lockstep, "steps": int(values["steps"]), "output": values["output"]}
    shaping = [f"{name}:={json.dumps(v, ensure_ascii=False)}" for name, v in options.items()]
    overrides = [word for option in shaping for word in ("-p", option)]
    actions = [
        node("controller", control, remappings=list(PLANT_TOPICS.items()), **shared),
        node("plant", {"plant": plant, **run}, ros_arguments=overrides or None, **shared),
    ]
    if flag(values, "rviz"):
        actions.append(rviz(values["namespace"], environment))
    for step in reversed(training):
        command = [sys.executable, "-m", "nys_koop_lqr_ros", *step]
        actions = [
            ExecuteProcess(cmd=command, name=step[0], output="screen", on_exit=then(*actions))
        ]
    return actions


def rviz(namespace, environment):
    if shutil.which("rviz2") is None:
        raise NysKoopError("rviz2 is not installed. Install it, or leave out rviz:=true.")
    view = ["-d", str(config_file("cloth.rviz"))]
    remap = ["--ros-args", "-r", f"__ns:=/{namespace.strip('/')}"]
    return ExecuteProcess(cmd=["rviz2", *view, *remap], env=environment)


def generate_launch_description():
    return describe(ARGUMENTS, start)
