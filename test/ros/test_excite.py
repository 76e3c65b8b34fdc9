"""koopman_excite over DDS, and the whole way from its log to a running controller."""

import numpy as np
from ros_rig import Peer, joints, read_runs

from nys_koop_lqr_ros.resources import config_file
from nys_koop_lqr_ros.ros.simulation import PLANT_TOPICS
from nys_koop_lqr_ros.ros.startup.children import node_command


def test_excite_record_train_and_control_an_arm_with_the_example_config(rig, nys_koop):
    log, model, run = (rig.folder / name for name in ("log.csv", "model.npz", "run.csv"))

    def with_example(node, **parameters):
        command = node_command(node, rig.namespace, parameters | {"state_timeout": 0}, PLANT_TOPICS)
        first = command.index("--ros-args") + 1
        example = ["--params-file", str(config_file("example_arm.yaml"))]
        return rig.run([*command[:first], *example, *command[first:]])

    plant = rig.start("plant", plant="arm", lockstep=True)
    assert rig.exit_status(with_example("excite", output=log), deadline=400) == 0
    plant.terminate()
    assert rig.exit_status(plant) == 0
    assert sum(len(episode.states) for episode in read_runs(log)) >= 11990

    nys_koop("train", log, "--config", config_file("arm.yaml"), "-o", model)
    plant = rig.start("plant", plant="arm", lockstep=True, steps=500, output=run)
    with_example("controller", model=model)
    assert rig.exit_status(plant) == 0
    assert np.abs(read_runs(run)[0].states[-1] - [0.8, -0.5, 0, 0]).max() < 0.05


def test_a_state_limit_stops_the_signal_and_nothing_recorded_is_lost(rig):
    log = rig.folder / "log.csv"
    columns = {"state_channels": ["x1", "x2"], "command_channels": ["u"], "output": log}
    limits = {"amplitude": 2, "command_max": 0.5, "state_max": 1, "state_timeout": 0}
    process = rig.start("excite", signal="multisine", **columns, **limits)
    peer = Peer(rig, name="koopman_excite").connect()

    def ask(steps):
        return [peer.ask(joints([k / 100, 0], stamp=1 + k / 100)).data[0] for k in steps]

    sent = ask(range(20))
    assert list(peer.ask(joints([1.5, 0], stamp=1.2)).data) == [0]
    assert "x1 is 1.5" in peer.wait_status("fault")["message"]
    rig.wait(log.exists)
    assert peer.reset().success
    sent += ask(range(30, 40))
    process.terminate()
    assert rig.exit_status(process) == 0
    rig.wait(lambda: len(peer.commands) == 32 and list(peer.commands[-1].data) == [0])
    runs = read_runs(log)
    assert [len(run.states) for run in runs] == [20, 10]
    assert [u for run in runs for u in run.inputs[: run.steps, 0]] == sent[:19] + sent[20:29]
    assert runs[1].states[0].tolist() == [0.3, 0] and -2 <= min(sent) < max(sent) <= 0.5

    kept = log.read_bytes()
    assert rig.exit_status(rig.start("excite", **columns, **limits)) == 1
    assert "exists already" in rig.log() and log.read_bytes() == kept
