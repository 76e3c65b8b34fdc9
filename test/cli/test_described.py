"""The commands on robots' descriptions."""

import json
import shlex

import click
import numpy as np
import pytest
from click.testing import CliRunner
from describing import TWO_LINKS, write
from log_reading import read

from nys_koop_lqr_ros import design_lqr, identify, load
from nys_koop_lqr_ros.cli.main import main
from nys_koop_lqr_ros.plants import make_plant
from nys_koop_lqr_ros.plants.closed_loop import close_loop
from nys_koop_lqr_ros.ros.simulation import task_flags


def run(*arguments, status=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def assert_flags_give(task, arguments):
    train = main.get_command(click.Context(main), "train")
    given = train.make_context("train", arguments).params
    names = ("q", "r", "reference", "reference_min", "reference_max", "input_min", "input_max")
    values = (task.q, task.r, task.target, *task.references, *task.limits)
    for name, expected in zip(names, values, strict=True):
        np.testing.assert_allclose(expected, given[name], err_msg=name)


@pytest.mark.parametrize("name", ["arm6", "soft_arm"])
def test_a_shipped_config_is_the_plants_task(name):
    plant = make_plant(name)
    flags = task_flags(name, plant, {})
    assert flags[0] == "--config"
    assert_flags_give(plant.task, ["log.csv", *flags, "-o", "model.npz"])


def test_a_urdf_is_recorded_and_controlled_by_positions(tmp_path):
    path, log, model = write(tmp_path, TWO_LINKS), tmp_path / "log.csv", tmp_path / "model.npz"
    flags = ["--plant", path, "--command", "position", "--noise", "1e-4,1e-3"]
    plant = make_plant(path, command="position")
    said = run("collect", *flags, "--episodes", 1, "-o", log)
    (suggested,) = (line for line in said.splitlines() if line.startswith("nys-koop train"))
    assert_flags_give(plant.task, shlex.split(suggested)[2:])
    runs, task = read(log).runs, plant.task
    assert runs[0].input_names == plant.input_names

    # Under so tight a rate limit, a start from zero rather than the holding command would show.
    fitted = identify(runs, landmarks=0, include_state=True)
    design_lqr(fitted, task.q, task.r, task.target, rate_limit=0.3).save(model)
    assert json.loads(run("simulate", model, *flags, "--json"))["final_error"] < 0.03
    start = ["--start", ",".join(map(str, task.target)), "--steps", 10, "--json"]
    plot = tmp_path / "run.svg"
    assert json.loads(run("simulate", model, *flags, *start, "--plot", plot))["final_error"] < 0.1
    assert all(word in plot.read_text() for word in ("velocity", "position command"))
    assert "--command" in run("simulate", model, "--plant", path, status=1)


def test_a_description_is_not_written_over_and_an_absent_one_is_named(tmp_path):
    path = write(tmp_path, TWO_LINKS)
    assert "is the description" in run("collect", path, "-o", path, status=1)
    assert path.read_text() == TWO_LINKS
    assert "Cannot read absent.urdf" in run("collect", "absent.urdf", "-o", path, status=1)


def test_a_servo_that_is_stiff_and_weak_passes_and_does_not_buzz(tmp_path):
    (path := tmp_path / "servo.xml").write_text(
        '<mujoco><worldbody><body><joint name="j" axis="0 0 1" range="-90 90" damping="0.5" '
        'frictionloss="0.04" armature="0.025"/><geom size="0.02" mass="0.1"/></body></worldbody>'
        '<actuator><position joint="j" kp="900" kv="2.7" forcerange="-3 3" ctrlrange="-1.5 1.5"/>'
        "</actuator></mujoco>"
    )
    line = run("collect", path, "-o", tmp_path / "log.csv").splitlines()[-1]
    run(*shlex.split(line)[1:-1], tmp_path / "model.npz")
    controller = load(tmp_path / "model.npz")
    end = close_loop(make_plant(path), controller.command)
    assert controller.check.verdict == "passed" and np.ptp(end.inputs[-50:]) < 1e-4
    assert np.abs(end.states[-50:] - controller.reference).max() < 1e-3
