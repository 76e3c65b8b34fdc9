"""The nodes against the simulated driver's rules and parameters, over DDS."""

import numpy as np
import pytest
from ros_rig import joints, read_runs, start_controller
from small_robots import LaggingArm

# isort: split
from action_msgs.msg import GoalStatus, GoalStatusArray
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64
from std_srvs.srv import SetBool
from trajectory_msgs.msg import JointTrajectory

from nys_koop_lqr_ros.ros.simulation import PLANT_TOPICS

ARM = {"plant": "arm6", "command": "position", "command_type": "joint_trajectory", "latency": 3}


def with_example(rig, node, **parameters):
    return rig.start_with("example_position_arm.yaml", node, PLANT_TOPICS, **parameters)


def test_the_example_records_and_controls_an_arm_that_has_the_drivers_rules(rig, nys_koop):
    pytest.importorskip("mujoco")
    log, model, run = (rig.folder / name for name in ("log.csv", "model.npz", "run.csv"))
    rules = ARM | {"max_step": 0.04, "max_acceleration": 7.5, "lockstep": True}
    rules |= (forward := {"command_type": "array"})  # whose queue loses no command in lockstep
    plant = rig.start("plant", **rules)
    excite = with_example(rig, "excite", output=log, duration=30, pose_amplitude=0.2, **forward)
    assert rig.exit_status(excite, deadline=300) == 0
    plant.terminate()
    states = np.vstack([each.states for each in read_runs(log)])
    assert 0.3 < np.ptp(states[:, :6], axis=0).max() < 0.45  # -p wins over the file's 0.25

    target = states[0, :6] + 0.1
    task = ["--q", "*/position=100,*/velocity=1", "--r", 100, "--design", "scheduled"]
    task += ["--rate-limit", 1, "--acceleration-limit", 5, "--landmarks", 0, "--delays", 0]
    reference = ",".join(map(str, [*target, *[0] * 6]))
    nys_koop("train", log, *task, f"--reference={reference}", "-o", model)
    plant = rig.start("plant", **rules, steps=400, output=run)
    with_example(rig, "controller", model=model, initial_reference="trained", **forward)
    assert rig.exit_status(plant, deadline=120) == 0
    assert read_runs(run)[0].states[-1, :6] == pytest.approx(target, abs=0.002)
    assert "Ignored" not in rig.log() and "Protective stop" not in rig.log()


def test_commands_are_ramped_where_that_is_safe_and_the_drivers_troubles_are_told(rig):
    pytest.importorskip("mujoco")
    rig.start("plant", **ARM, interpolate_from_desired_state=True, max_step=0.04)
    sent = rig.listen(JointTrajectory, "koopman_plant/commands")
    states = rig.listen(JointState, "koopman_plant/state")
    rough = {"command_rate_limit": 1e3, "command_acceleration_limit": 1e6, "amplitude": 0.1}
    options = {"dt": 0.05, "max_frequency": 5, "rate_tolerance": 100, **rough}
    with_example(rig, "excite", output=rig.folder / "log.csv", **options)
    rig.wait(lambda: sent and sent[-1].points[0].time_from_start.nanosec == 50_000_000)
    rig.wait_log("koopman_plant complains while it is commanded: Ignored")

    goals = rig.publisher(GoalStatusArray, "koopman_plant/follow_joint_trajectory/_action/status")
    goal = GoalStatusArray(status_list=[GoalStatus(status=GoalStatus.STATUS_EXECUTING)])
    rig.wait_log("A goal was sent to the action of", lambda: goals.publish(goal))

    assert rig.call(SetBool, "koopman_plant/protective_stop", SetBool.Request(data=True)).success
    first = len(states) + 50
    rig.wait_log("The plant is not responding")
    assert np.ptp([each.position for each in states[first:]], axis=0).max() < 0.002


def test_the_slider_pauses_and_slows_a_move(rig, arm_model):
    names = [f"{joint}/position" for joint in "ab"]  # as for a forward_position_controller
    peer = start_controller(rig, arm_model, command_channels=names)
    arm, slider = (
        LaggingArm(),
        rig.publisher(Float64, "speed_scaling_state_broadcaster/speed_scaling"),
    )

    def drive(steps):
        def message(x, stamp):
            return joints(x[:2], "ab", stamp, velocity=x[2:].tolist())

        return peer.drive(lambda x, u: arm.step(u), arm.x, steps, message)

    drive(10)
    rig.wait(lambda: peer.report()["speed_scaling"] == "0", lambda: slider.publish(Float64()))
    peer.refer(joints([0.5], "a"), until="a/position 0.5")
    rig.wait(lambda: "at 0% speed" in peer.report()["path"], lambda: drive(1), every=0.05)
    assert drive(200)[-1, 0] < 0.05 and "paused" in peer.next_report()["message"]
    rig.wait(lambda: arm.x[0] > 0.499, lambda: (slider.publish(Float64(data=50.0)), drive(2)))
    assert peer.next_report()["speed_scaling"] == "0.5"
