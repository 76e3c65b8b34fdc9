"""koopman_controller at work: message types, limits, references, models."""

import math
import subprocess
import sys

import numpy as np
import pytest
from ros_rig import Peer, array, joints, start_controller

# isort: split
from geometry_msgs.msg import PoseArray, TwistStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import DescribeParameters
from sensor_msgs.msg import JointState, PointCloud2
from std_msgs.msg import Float64, Float64MultiArray

from nys_koop_lqr_ros import load
from nys_koop_lqr_ros.ros.messages.writers import CloudWriter


def test_joints_are_matched_by_name_in_every_message(rig, model):
    errors = rig.listen(Float64, "koopman_controller/tracking_error")
    peer, expected = start_controller(rig, model), load(model).command([0.3, -0.4])
    for message in (
        joints([0.3, -0.4]),
        joints([-0.4, 0.3], ["x2", "x1"]),
        joints([math.nan, 0.3, 7, -0.4], ["gripper", "x1", "other", "x2"]),
    ):
        assert list(peer.ask(message).data) == expected.tolist()
    rig.wait(lambda: errors)
    assert errors[0].data == pytest.approx(0.5)
    rig.wait(lambda: peer.report()["commands"] == "3")
    assert peer.report()["status"] == "running"
    assert float(peer.report()["distance_from_data"]) == 0
    assert {"state_rate_hz", "latency_median_us", "saturation"} <= set(peer.report())


def test_a_model_from_a_bag_needs_no_mapping_and_takes_parts_sent_together(rig, make_model):
    names = ("/joint_states:elbow/position", "/joint_states:wrist/velocity")
    model = make_model(names, ("/commands:elbow/effort",))
    peer = start_controller(rig, model, command=JointState, command_type="joint_state")
    other = rig.publisher(JointState, "koopman_controller/measured_state")
    elbow, wrist = joints([0.2], ["elbow"], 50), joints([], ["wrist"], 40, velocity=[0.5])
    assert peer.unanswered(elbow)
    rig.wait(lambda: peer.commands, lambda: (other.publish(wrist), peer.states.publish(elbow)))
    assert list(peer.commands[0].name) == ["elbow"]
    assert list(peer.commands[0].effort) == load(model).command([0.2, 0.5]).tolist()


def test_odometry_in_and_twist_out_with_angles_unwrapped_as_in_training(rig, make_model):
    controller, model = load(make_model(inputs=("v", "w"))), rig.folder / "model.npz"
    controller.model.settings["unwrap"] = ["x2"]
    controller.save(model)
    peer = start_controller(
        rig,
        model,
        Odometry,
        TwistStamped,
        state_type="odometry",
        state_channels=["twist.twist.linear.x", "pose.pose.orientation.yaw"],
        command_type="twist_stamped",
        command_channels=["linear.x", "angular.z"],
        command_frame="base_link",
        max_distance=0,
    )
    state = Odometry()
    state.twist.twist.linear.x = 0.25
    turn = state.pose.pose.orientation
    for yaw in (0.6, 2.6, 4.6):
        turn.z, turn.w = math.sin(yaw / 2), math.cos(yaw / 2)
        answer, expected = peer.ask(state), controller.command([0.25, yaw])
        assert [answer.twist.linear.x, answer.twist.angular.z] == pytest.approx(expected)
    assert answer.header.frame_id == "base_link" and answer.header.stamp.sec == 0


def test_displacements_add_up_to_gripper_poses_inside_the_workspace(rig, make_model):
    model = make_model([f"p{i}" for i in range(6)], ("dx", "dy", "dz"))
    peer = start_controller(
        rig,
        model,
        PointCloud2,
        PoseArray,
        state_type="point_cloud",
        command_type="pose_array",
        gripper_points=[1],
        workspace_min=[-1, -1, 0],
        workspace_max=[1, 1, 1],
        on_fault="hold",
    )
    x, cloud, law = np.array([0.5, 0.25, 0.5, 0.5, 0.25, 0.75]), CloudWriter(2), load(model)
    cloud.write(x)
    target = x[3:]
    for step in range(15):
        cloud.message.header.stamp.nanosec = (step + 1) * 10_000_000
        target = np.clip(target + law.command(x), [-1, -1, 0], 1)
        position = peer.ask(cloud.message).poses[0].position
        assert [position.x, position.y, position.z] == pytest.approx(target)
    assert target[2] == 0
    assert peer.transition("deactivate")
    rig.wait(lambda: len(peer.commands) == 20)
    assert peer.commands[-1].poses == peer.commands[14].poses


def test_parameters_tighten_limits_and_never_widen_them(rig, make_model):
    model = make_model(q=1000.0, input_limit=0.5)
    peer = start_controller(
        rig,
        model,
        Float64MultiArray,
        state_type="array",
        command_min=-9,
        command_max=[0.2],
        command_rate_limit=10,
        command_channels=[],
    )
    sent = [0.0]
    for state, limit in (([1, 1], -0.5), ([-1, -1], 0.2)):
        rig.wait(
            lambda limit=limit: sent[-1] == limit,
            lambda state=state: sent.append(peer.ask(array(state)).data[0]),
        )
    assert (min(sent), max(sent)) == (-0.5, 0.2)
    assert np.abs(np.diff(sent)).max() <= 0.1 + 1e-12
    request = DescribeParameters.Request(names=["state_timeout"])
    found = rig.call(DescribeParameters, "koopman_controller/describe_parameters", request)
    assert found.descriptors[0].description
    assert found.descriptors[0].floating_point_range[0].from_value == 0


def test_a_model_with_delays_answers_a_client_that_waits_for_each_command(rig, make_model):
    model = make_model(delays=2, dt=0.2)
    peer, law = start_controller(rig, model), load(model)
    for x in np.random.default_rng(0).uniform(-1, 1, (6, 2)):
        assert list(peer.ask(joints(x)).data) == law.command(x).tolist()


def test_the_reference_changes_while_running_and_outlives_a_swap(rig, make_model):
    first, second = make_model(), make_model(q=30.0)
    peer, state = start_controller(rig, first), joints([0.1, 0.1])
    references = rig.publisher(JointState, "koopman_controller/reference")

    def expected(path):
        law = load(path)
        law.set_reference([0.4, 0.0])
        return law.command([0.1, 0.1]).tolist()

    rig.wait_log("outside the designed range", lambda: references.publish(joints([0.4], ["x1"])))
    assert list(peer.ask(state).data) == expected(first)
    for bad in (joints([math.nan, 0]), joints([1], ["unknown"]), joints([50, 0])):
        references.publish(bad)
    rig.wait_log("Refused a reference")
    peer.next_report()
    assert list(peer.ask(state).data) == expected(first)

    broken = rig.folder / "broken.npz"
    broken.write_bytes(first.read_bytes()[:500])
    others = make_model(("a", "b")), make_model(verdict="failed")
    for path in (broken, rig.folder / "absent.npz", *others):
        result = peer.set("model", str(path))
        assert not result.successful and "model" in result.reason
        assert list(peer.ask(state).data) == expected(first)
    assert peer.set("model", str(second)).successful
    assert list(peer.ask(state).data) == expected(second) != expected(first)


def test_the_lifecycle_by_hand(rig, model):
    process = rig.start("controller", autostart=False, model=model, max_distance=-1, comand_max=1)
    peer, state = Peer(rig), joints([0.5, 0.5])
    peer.wait_status("unconfigured")
    assert "Did you mean command_max?" in rig.log()
    assert not peer.transition("configure")
    assert "max_distance cannot be -1" in rig.log()
    assert not peer.set("on_fault", "panic").successful
    assert peer.set("max_distance", 2).successful and peer.set("state_timeout", 0).successful
    for first in (True, False):
        assert peer.transition("configure")
        peer.connect("inactive")
        assert not first or peer.unanswered(state)
        assert "clean up" in peer.set("command_max", 1.0).reason
        assert peer.transition("activate")
        assert peer.ask(state).data[0] != 0
        assert peer.transition("deactivate")
        rig.wait(lambda: peer.values()[-5:] == [0] * 5)
        assert not first or peer.unanswered(state)
        assert peer.transition("cleanup")
        peer.wait_status("unconfigured")
    assert peer.transition("shutdown")
    process.terminate()
    assert rig.exit_status(process) == 0


@pytest.mark.parametrize(
    ("parameters", "named"),
    [
        ({"model": "absent.npz"}, "absent.npz"),
        ({"state_timeout": -1.0}, "state_timeout cannot be -1"),
        ({"command_min": [-1.0, -1.0]}, "the channels are u."),
        ({"state_channels": ["a", "b", "c"], "command_min": [-1.0, -1.0]}, "each of: x1, x2"),
        ({"verdict": "failed"}, "allow_failed_model"),
    ],
)
def test_autostart_exits_non_zero_and_names_the_cause(rig, make_model, parameters, named):
    parameters = dict(parameters)
    model = make_model(verdict=parameters.pop("verdict", "passed"))
    assert rig.exit_status(rig.start("controller", **({"model": model} | parameters))) == 1
    assert named in rig.log()


def test_models_swap_under_a_stream_without_a_gap(rig, make_model):
    models = [make_model(q=q) for q in (1.0, 30.0)]
    peer, state = start_controller(rig, models[0], state_timeout=2), joints([0.1, 0.1])
    rig.node.create_timer(0.01, lambda: peer.states.publish(state))
    expected = [load(path).command([0.1, 0.1])[0] for path in models]
    for index in (1, 0, 1):
        assert peer.set("model", str(models[index])).successful
        rig.wait(lambda index=index: peer.commands and peer.commands[-1].data[0] == expected[index])
    assert {command.data[0] for command in list(peer.commands)} <= set(expected)


def test_an_unchecked_model_runs_with_a_warning_as_do_refused_privileges(rig, make_model):
    peer = start_controller(rig, make_model(verdict="unchecked"), cpu_affinity=[8000])
    assert peer.ask(joints([0.5, 0.5])).data[0] != 0
    assert "is unchecked" in rig.log() and "cpu_affinity is not permitted" in rig.log()


def test_the_process_imports_nothing_of_training_or_plotting(model):
    script = f"""
import sys
sys.modules["scipy.linalg"] = None  # numba looks for it by itself, and does without
from nys_koop_lqr_ros.runtime import settings, tracker
from nys_koop_lqr_ros.ros import controller_node
from nys_koop_lqr_ros.ros.nodes import controller
setup = tracker.Tracker(settings.ControllerSettings(model={str(model)!r})).setup
setup.points.vet(setup.controller.reference + 0.1)
print(*sys.modules)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    own = "cli plants report logs training identification design"
    unwanted = {"pandas", "matplotlib", "rosbags", "click", "rich", "scipy.optimize"}
    unwanted |= {f"nys_koop_lqr_ros.{name}" for name in own.split()}
    assert not unwanted & set(done.stdout.split())
