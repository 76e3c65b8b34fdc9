"""The launch files under the real `ros2 launch`, wherever that is installed."""

import os
import signal
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from ros_rig import Peer, joints, read_runs

# isort: split
from ament_index_python import PackageNotFoundError, get_package_prefix

from nys_koop_lqr_ros.base.resources import config_file

NAME = "nys_koop_lqr_ros"
pytestmark = pytest.mark.skipif(
    find_spec("ros2launch") is None, reason="ros2 launch is not installed; it has no wheels"
)


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """The workspace that the package was built in, or else a prefix that points at this tree."""
    try:
        if Path(built := get_package_prefix(NAME), "lib", NAME, "koopman_plant").exists():
            return built
    except (PackageNotFoundError, OSError):
        pass
    root = tmp_path_factory.mktemp("prefix")
    index, share, lib = (
        root / path
        for path in ("share/ament_index/resource_index/packages", f"share/{NAME}", f"lib/{NAME}")
    )
    for folder in (index, share, lib):
        folder.mkdir(parents=True)
    (index / NAME).touch()
    for source in (Path(__file__).resolve().parents[2] / "launch").glob("*.launch.py"):
        (share / source.name).symlink_to(source)
    for node in ("compensator", "controller", "excite", "plant"):
        script = lib / f"koopman_{node}"
        script.write_text(f'#!/bin/sh\nexec "{sys.executable}" -m {NAME}.ros.{node}_node "$@"\n')
        script.chmod(0o755)
    return root


@pytest.fixture
def launch(rig, prefix):
    """Start launch files in the rig's namespace. They end by SIGINT: SIGTERM orphans nodes."""
    started = []

    def start(name, **arguments):
        main = "import sys; from ros2cli.cli import main; sys.exit(main())"
        command = [
            sys.executable,
            "-c",
            main,
            "launch",
            "--noninteractive",
            NAME,
            f"{name}.launch.py",
        ]
        given = [
            f"{key}:={value}" for key, value in {"namespace": rig.namespace, **arguments}.items()
        ]
        paths = os.pathsep.join(filter(None, [str(prefix), os.environ.get("AMENT_PREFIX_PATH")]))
        started.append(rig.run([*command, *given], AMENT_PREFIX_PATH=paths, PYTHONUNBUFFERED="1"))
        return started[-1]

    yield start
    for process in started:
        process.send_signal(signal.SIGINT)
        rig.exit_status(process)


def test_the_controller_takes_a_model_a_params_file_and_topics(rig, launch, model):
    file = rig.folder / "params.yaml"
    values = (
        "model: other.npz, command_min: -0.01, command_max: 1, state_timeout: 0, cpu_affinity: []"
    )
    own = "model: another.npz, use_sim_time: false"
    file.write_text(
        f"/**: {{ros__parameters: {{{values}}}}}\n"
        f"/**/koopman_controller: {{ros__parameters: {{{own}}}}}\n"
        f"{rig.namespace}/koopman_controller: {{ros__parameters: {{{own}}}}}\n"
    )
    topics = {"state_topic": "robot/measured_state", "command_topic": "robot/commands"}
    process = launch("controller", model=model, params_file=file, use_sim_time="true", **topics)
    peer = Peer(rig, topics="robot").connect()
    assert list(peer.ask(joints([0.9, 0.9])).data) == [-0.01]
    assert peer.report()["seconds"] == 0
    process.send_signal(signal.SIGINT)
    assert rig.exit_status(process) == 0
    rig.wait(lambda: list(peer.commands[-1].data) == [0])


def test_the_controller_takes_its_path_mode_and_whether_to_learn(rig, launch, arm_model):
    file, lessons = rig.folder / "params.yaml", rig.folder / "lessons.npz"
    values = f"command_type: joint_trajectory, lessons_file: {lessons}"
    file.write_text(f"/**: {{ros__parameters: {{{values}}}}}\n")
    modes = {"path_mode": "planned", "learn_repeats": "true"}
    launch("controller", model=arm_model, params_file=file, **modes)
    rig.wait_log("path_mode is planned")
    assert f"Lessons go to {lessons}" in rig.log()


def test_a_missing_params_file_is_an_error(rig, launch, model):
    assert rig.exit_status(launch("controller", model=model, params_file="absent.yaml")) != 0
    assert "absent.yaml does not exist" in rig.log()


def test_the_simulation_trains_first_and_then_controls(rig, launch):
    log = rig.folder / "run.csv"
    process = launch("sim", plant="cubic", lockstep="true", steps=500, output=log)
    assert rig.exit_status(process, deadline=600) == 0
    assert abs(read_runs(log)[0].states[-1, 0]) < 0.05


def test_the_simulation_fails_with_a_model_that_does_not_load(rig, launch):
    assert rig.exit_status(launch("sim", model="absent.npz")) != 0
    assert "absent.npz" in rig.log() and "nys-koop collect" not in rig.log()


def test_recording_ends_by_itself_with_a_log(rig, launch):
    log, file = rig.folder / "log.csv", rig.folder / "excite.yaml"
    example = config_file("excite.yaml").read_text(encoding="utf-8")
    file.write_text(example.replace("duration: 60.0", "duration: 2.0\n    state_timeout: 0"))
    rig.start("plant", lockstep=True)
    topics = {"state_topic": "koopman_plant/state", "command_topic": "koopman_plant/commands"}
    assert rig.exit_status(launch("record", params_file=file, output=log, **topics)) == 0
    assert 195 <= sum(len(run.states) for run in read_runs(log)) <= 200


def test_the_compensator_takes_its_topics_and_its_file(rig, launch):
    rig.start("plant", plant="arm6", command="position", command_type="joint_trajectory")
    topics = {"state_topic": "koopman_plant/state", "command_topic": "koopman_plant/commands"}
    launch("compensator", learned_file=rig.folder / "arm.npz", **topics)
    rig.wait_log(f"Active: {rig.namespace}/koopman_plant/state")
    assert f"Learning anew, into {rig.folder / 'arm.npz'}" in rig.log()
