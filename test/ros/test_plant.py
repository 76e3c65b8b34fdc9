"""koopman_plant, alone and in a loop with koopman_controller."""

import math

import numpy as np
import pytest
from ros_rig import array, read_runs, start_controller

# isort: split
from sensor_msgs.msg import JointState, PointCloud2
from std_msgs.msg import Float64MultiArray
from visualization_msgs.msg import MarkerArray

from nys_koop_lqr_ros import NysKoopError, design_lqr, identify, load
from nys_koop_lqr_ros.plants import make_plant
from nys_koop_lqr_ros.plants.closed_loop import close_loop, quadratic_cost
from nys_koop_lqr_ros.ros.messages.writers import CloudWriter
from nys_koop_lqr_ros.ros.simulation import PLANT_TOPICS, run_lockstep


def test_lockstep_over_dds_costs_what_the_loop_in_one_process_does(tmp_path):
    plant, folder = make_plant("cubic"), tmp_path / 'a "folder": 1, größer'
    folder.mkdir()
    controller = design_lqr(identify(plant.collect(), landmarks=100))
    controller.save(folder / "model.npz")
    run_lockstep("cubic", folder / "model.npz", plant.task.steps, folder / "run.csv")
    (run,) = read_runs(folder / "run.csv")
    expected = quadratic_cost(close_loop(plant, controller.command), plant.task)
    assert quadratic_cost(run, plant.task) == pytest.approx(expected, rel=1e-12)


def test_a_loop_that_cannot_start_says_what_the_nodes_said(tmp_path):
    with pytest.raises(NysKoopError, match=r"absent\.npz"):
        run_lockstep("cubic", tmp_path / "absent.npz", 10, tmp_path / "run.csv")


def test_in_real_time_the_plant_rests_until_a_command_and_then_keeps_it(rig):
    states = rig.listen(JointState, "koopman_plant/state")
    rig.start("plant", plant="arm", start=[0.5, 0.0, 0.0, 0.0], tip_mass=1.2)
    commands = rig.publisher(Float64MultiArray, "koopman_plant/commands")
    rig.wait_log("Dropped a command", lambda: commands.publish(array([math.nan, 0])))
    rig.wait(lambda: len(states) > 20)
    assert list(states[-1].name) == ["shoulder", "elbow"]
    assert list(states[-1].position) == [0.5, 0]
    commands.publish(array([1, 2]))
    expected = make_plant("arm", tip_mass=1.2).replay([0.5, 0, 0, 0], np.tile([1, 2], (30, 1)))
    rig.wait(
        lambda: any([*s.position, *s.velocity] == expected.states[-1].tolist() for s in states)
    )


def test_the_cloth_follows_gripper_poses_and_shows_itself(rig):
    cloth, model, log = (
        make_plant("cloth", mesh=4),
        rig.folder / "model.npz",
        rig.folder / "run.csv",
    )
    task = cloth.task
    fitted = identify(cloth.collect(6), lengthscale=10.0, landmarks=30)
    controller = design_lqr(fitted, task.q, task.r, task.target, hold=False, input_limit=0.02)
    controller.save(model)
    markers = rig.listen(MarkerArray, "koopman_plant/markers")
    poses = {"command_type": "pose_array"}
    plant = rig.start("plant", plant="cloth", mesh=4, lockstep=True, steps=30, output=log, **poses)
    rig.wait(lambda: markers)
    box = {"workspace_min": [-2, -2, -2], "workspace_max": [2, 2, 2]}
    cloud = {"state_type": "point_cloud", "gripper_points": list(cloth.held), "state_timeout": 0}
    rig.start("controller", PLANT_TOPICS, model=model, max_distance=0, **poses, **box, **cloud)
    assert rig.exit_status(plant) == 0
    expected = close_loop(cloth, controller.command, steps=30).states
    assert np.ptp(expected, axis=0).max() > 0.1
    assert read_runs(log)[0].states == pytest.approx(expected, abs=1e-4)
    sizes = {marker.ns: len(marker.points) for marker in markers[0].markers}
    assert sizes == {"cloth": 9 * 6, "target": 9 * 8, "grippers": 2}


def test_a_bad_parameter_ends_the_plant_with_a_message(rig):
    assert rig.exit_status(rig.start("plant", fresh=True, plant="glider")) == 1
    assert "Unknown plant 'glider'" in rig.log()


def test_a_model_trained_on_the_recorded_cloth_answers_its_states(rig, outside_data, nys_koop):
    folder, model = outside_data / "cloth", rig.folder / "cloth.npz"
    states, inputs = (
        [folder / f"{kind}_{n}.csv" for n in range(10, 20)] for kind in ("state", "input")
    )
    settings = "--dt 0.05 --lengthscale 10 --regularization 1e-6 --landmarks 50 --delays 1"
    extra = ["--input-data", *inputs]
    # Whether the design passes its check is not at issue here, and the file is kept either way.
    nys_koop("train", *states, *extra, *settings.split(), "--design", "lqr", "-o", model, ok=None)
    peer = start_controller(
        rig, model, PointCloud2, state_type="point_cloud", allow_failed_model=True
    )
    law, cloud = load(model), CloudWriter(64)
    for x in np.loadtxt(folder / "state_12.csv", delimiter=",", dtype=np.float32)[:15]:
        cloud.write(x)
        assert list(peer.ask(cloud.message).data) == law.command(x).tolist()
