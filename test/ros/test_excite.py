"""koopman_excite over DDS, and the whole way from its log to a running controller."""

from functools import partial
from itertools import count

import numpy as np
from ros_rig import Peer, joints, read_runs

from nys_koop_lqr_ros.base.resources import config_file
from nys_koop_lqr_ros.plants import make_plant
from nys_koop_lqr_ros.ros.simulation import PLANT_TOPICS

JOINTS = ["shoulder", "elbow"]


def arm_state(x, stamp=0.0):
    return joints(x[:2], JOINTS, stamp, velocity=x[2:].tolist())


def test_excite_record_train_and_control_an_arm_with_the_example_config(rig, nys_koop):
    log, model = rig.folder / "log.csv", rig.folder / "model.npz"
    with_example = partial(rig.start_with, "example_arm.yaml")
    plant = rig.start("plant", fresh=True, plant="arm", lockstep=True)
    widened = {"pose_amplitude": 1.5, "pose_period": 1, "amplitude": [5, 3]}  # over the file's
    excite = with_example("excite", PLANT_TOPICS, fresh=True, output=log, duration=60, **widened)
    assert rig.exit_status(excite, deadline=400) == 0
    plant.terminate()
    assert rig.exit_status(plant) == 0
    states = np.vstack([episode.states for episode in read_runs(log)])
    assert len(states) >= 5990 and np.ptp(states[:, :2], axis=0).min() > 2

    nys_koop("train", log, "--config", config_file("arm.yaml"), "-o", model)
    controller, arm = with_example("controller", {}, model=model), make_plant("arm")
    peer = Peer(rig).connect()

    def drive(steps):
        return peer.drive(lambda x, u: arm.step(u), arm.state, steps, arm_state)

    arm.reset([0.3, 0.3, 0, 0])
    assert np.abs(drive(100)[-1] - [0.3, 0.3, 0, 0]).max() < 0.15
    for pose in ([0.8, -0.5], [-0.5, 0.5]):
        peer.refer(joints(pose, JOINTS), until=f"shoulder/position {pose[0]}")
        assert np.abs(drive(400)[-1] - [*pose, 0, 0]).max() < 0.15
    assert peer.next_report()["faults"] == "0"
    controller.terminate()
    peer.drive(lambda x, u: arm.step(u), arm.state, 2000, arm_state, controller)
    for _ in range(300):
        arm.step(np.array(peer.commands[-1].data))
    assert np.abs(arm.state[:2] - [-0.5, 0.5]).max() < 0.2


def test_positions_start_at_the_pose_and_a_killed_recorder_has_said_and_kept_what_it_saw(rig):
    log = rig.folder / "log.csv"
    columns = {"state_channels": ["a/position"], "command_channels": ["a/position"]}
    signal = {"signal": "chirp", "amplitude": 0.1, "min_frequency": 1, "dt": 0.05}
    process = rig.start("excite", output=log, state_timeout=0, **signal, **columns)
    peer, stamps = Peer(rig, name="koopman_excite").connect(), count(50)

    def ask(steps, obeys):
        for _ in range(steps):
            pose = peer.values()[-1] if obeys else 1.5
            peer.ask(joints([pose], ["a"], stamp=next(stamps) / 20))

    ask(90, obeys=False)
    assert peer.values()[0] == 1.5 and 0.05 < np.abs(np.array(peer.values()) - 1.5).max() <= 0.101
    rig.wait_log("The plant is not responding to the commands, so the node waits")
    assert not log.exists()
    ask(90, obeys=True)
    rig.wait(lambda: log.exists() and log.read_text().count("\n") > 60)
    stamps = count(7, 0.03)
    rig.wait(
        lambda: "steps of 0.03 and 0.06 s" in rig.log(),
        lambda: peer.states.publish(joints([1.5], ["a"], stamp=next(stamps))),
    )
    process.kill()
    assert rig.exit_status(process) == -9
    assert read_runs(log)[0].inputs[:59, 0].tolist() == peer.values()[90:149]


def test_a_state_limit_stops_the_signal_and_nothing_recorded_is_lost(rig):
    log = rig.folder / "log.csv"
    columns = {"state_channels": ["x1", "x2"], "command_channels": ["u"], "output": log}
    limits = {"amplitude": 2, "command_max": 0.5, "state_max": 1, "state_timeout": 0}
    process = rig.start("excite", signal="multisine", **columns, **limits)
    peer = Peer(rig, name="koopman_excite").connect()

    def ask(steps):
        return [peer.ask(joints([k / 100, 0], stamp=1 + k / 100)).data[0] for k in steps]

    sent = ask(range(20))
    peer.send_until(lambda: peer.values(20), joints([1.5, 0], stamp=1.2))
    assert "x1 is 1.5" in peer.wait_status("fault")["message"]
    rig.wait(lambda: peer.values(21))  # The reset ends the copies of the safe command.
    assert peer.reset().success
    assert peer.settle() > 21 and set(peer.values(20)) == {0}
    sent += ask(range(30, 40))
    process.terminate()
    assert rig.exit_status(process) == 0
    rig.wait(lambda: peer.values()[-6:] == [sent[-1], 0, 0, 0, 0, 0])
    runs = read_runs(log)
    assert [len(run.states) for run in runs] == [20, 10]
    assert [u for run in runs for u in run.inputs[: run.steps, 0]] == sent[:19] + sent[20:29]
    assert runs[1].states[0].tolist() == [0.3, 0] and -2 <= min(sent) < max(sent) <= 0.5

    kept = log.read_bytes()
    assert rig.exit_status(rig.start("excite", **columns, **limits)) == 1
    assert "exists already" in rig.log() and log.read_bytes() == kept
