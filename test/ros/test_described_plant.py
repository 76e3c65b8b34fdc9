"""koopman_plant on a robot's description."""

import numpy as np
import pytest
from describing import TWO_LINKS, write
from ros_rig import joints, read_runs

# isort: split
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger

from nys_koop_lqr_ros import design_lqr, identify
from nys_koop_lqr_ros.plants import make_plant
from nys_koop_lqr_ros.ros.simulation import run_lockstep


def test_in_real_time_a_robot_rests_then_follows_and_can_be_put_back(rig):
    states, path = rig.listen(JointState, "koopman_plant/state"), write(rig.folder, TWO_LINKS)
    options = {"command": "position", "noise": 1e-4, "latency": 0.5, "start": [0.5, 0.0, 0.0, 0.0]}
    rig.start("plant", plant=path, command_type="joint_state", **options)
    commands = rig.publisher(JointState, "koopman_plant/commands")
    rig.wait(lambda: len(states) > 20)
    resting = states[:20]
    assert list(resting[0].name) == ["a", "b"] and len(resting[0].velocity) == 2
    assert 0 < np.ptp([state.position[0] for state in resting]) < 1e-3
    assert (
        np.diff([s.header.stamp.sec * 10**9 + s.header.stamp.nanosec for s in resting]) > 0
    ).all()

    def at(pose):
        return lambda: list(states[-1].position) == pytest.approx(pose, abs=1e-3)

    commands.publish(joints([0.3, -0.2], names=("b", "a")))
    rig.wait(at([-0.2, 0.3]))
    assert rig.call(Trigger, "koopman_plant/reset", Trigger.Request()).success
    rig.wait(at([0.5, 0]))


def test_lockstep_passes_the_options_on_and_repeats_the_noise(tmp_path):
    path, options = write(tmp_path, TWO_LINKS), {"command": "position", "noise": (1e-5, 1e-3)}
    plant = make_plant(path, **options)
    task, fitted = plant.task, identify(plant.collect(1), landmarks=0, include_state=True)
    design_lqr(fitted, task.q, task.r, task.target).save(tmp_path / "model.npz")
    run_lockstep(str(path), tmp_path / "model.npz", 150, tmp_path / "run.csv", **options)
    (run,) = read_runs(tmp_path / "run.csv")
    np.testing.assert_array_equal(plant.replay(None, run.inputs[:150]).states, run.states)
    assert plant.truth == pytest.approx(task.target, abs=0.03)
