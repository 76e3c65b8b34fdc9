import numpy as np
import pytest
from bag_writing import CONTROLLER_STATE, Recorder, controller_states
from log_reading import read

from nys_koop_lqr_ros import load
from nys_koop_lqr_ros.base.errors import NysKoopError

TOPIC = "/arm/controller_state"


def swapped(k, *pairs):
    """Each pair in one order for even k, and in the other for odd."""
    return [list(pair)[:: -1 if k % 2 else 1] for pair in pairs]


@pytest.mark.parametrize(
    "flags",
    [
        {},
        {"state": TOPIC, "input": TOPIC},
        {"state": "feedback.positions,feedback.velocities", "input": "reference.positions"},
        {"state": f"{TOPIC}:feedback", "input": f"{TOPIC}:reference"},
    ],
)
def test_a_controller_state_gives_feedback_and_reference(flags, tmp_path):
    x, u = np.random.default_rng(0).normal(size=(2, 30, 4))
    (run,) = read(controller_states("mcap", x, u[:, :2]).save(tmp_path), **flags).runs
    assert run.input_names == (f"{TOPIC}:reference.a/position", f"{TOPIC}:reference.b/position")
    np.testing.assert_array_equal(run.states, x)
    np.testing.assert_array_equal(run.inputs, u[:, :2])


def test_one_bag_of_a_controller_state_trains(nys_koop, tmp_path):
    u, x = np.random.default_rng(0).normal(size=(200, 2)), np.zeros((200, 4))
    for k in range(199):
        x[k + 1] = np.append(x[k, :2] + 0.1 * x[k, 2:], 0.5 * x[k, 2:] + u[k] - x[k, :2])
    bag = controller_states("mcap", x, u).save(tmp_path)
    flags = "--landmarks 0 --tune none --regularization 1e-9 --design none"
    nys_koop("train", bag, *flags.split(), "-o", tmp_path / "m.npz")
    assert load(tmp_path / "m.npz").state_names[3] == f"{TOPIC}:feedback.b/velocity"


def test_stamps_and_durations_are_taken_by_their_own_names_only(tmp_path):
    path = controller_states("mcap", np.ones((9, 4)), np.ones((9, 2))).save(tmp_path)
    with pytest.raises(NysKoopError, match="--input error matches no"):
        read(path, state="feedback", input="error")  # it holds a duration, and no arrays
    (run,) = read(path, state="feedback.positions[1]", input="error.time_from_start.sec").runs
    assert run.state_names == (f"{TOPIC}:feedback.b/position",)


def test_ros1_transforms_go_by_child_frame(tmp_path):
    recorder = Recorder("ros1", {"tf/tfMessage": "geometry_msgs/TransformStamped[] transforms"})
    make = recorder.make
    for k in range(40):
        shift = make("geometry_msgs/Vector3", 100.0 * (k % 2), 0, 0)
        move = make("geometry_msgs/Transform", shift, make("geometry_msgs/Quaternion", 0, 0, 0, 1))
        entry = make("geometry_msgs/TransformStamped", recorder.header(k / 100), "ab"[k % 2], move)
        recorder.add("/tf", k / 100, make("tf/tfMessage", [entry]))
        recorder.array(k / 100, [1.0])
    (run,) = read(recorder.save(tmp_path), state="/tf:*translation.x", input="/commands").runs
    assert run.state_names == ("/tf:a/translation.x", "/tf:b/translation.x")
    assert (run.states == [0, 100]).all()


def test_any_type_with_names_is_matched_by_them(tmp_path):
    types = {
        "lab/Models": "string[] name\ngeometry_msgs/Point[] place\nfloat64[2] gravity",
        "lab/Jog": "string[] joint_names\nfloat64[] velocities\nfloat64 duration",
        "lab/Dof": "string name\nfloat64 feedback",
        "lab/Dofs": "lab/Dof[] dofs",
    }
    recorder = Recorder("mcap", types)
    make = recorder.make
    for k in range(12):
        names, values = swapped(k, "ab", (1.0, 2.0))
        points = [make("geometry_msgs/Point", value, 0, 0) for value in values]
        recorder.add("/m", k / 10, make("lab/Models", names, points, np.array([5.0, 6.0])))
        recorder.add("/jog", k / 10, make("lab/Jog", names, np.array(values), 0.1))
        dofs = [make("lab/Dof", *each) for each in zip(names, values, strict=True)]
        recorder.add("/pid", k / 10, make("lab/Dofs", dofs))
    (run,) = read(recorder.save(tmp_path), state="/m:*.x,gravity,/pid", input="/jog").runs
    assert run.state_names[1::2] == ("/m:b/place.x", "/m:gravity[1]", "/pid:dofs.b/feedback")
    assert run.input_names == ("/jog:a/velocity", "/jog:b/velocity")
    assert (run.states == [1, 2, 5, 6, 1, 2]).all() and (run.inputs == [1, 2]).all()


def test_the_old_fields_of_ros1_serve_as_well(tmp_path):
    old = CONTROLLER_STATE.replace("reference", "desired").replace("feedback", "actual")
    recorder = controller_states("ros1", np.ones((9, 4)), np.zeros((9, 2)), old)
    (run,) = read(recorder.save(tmp_path)).runs
    assert run.state_names[0].endswith("actual.a/position") and not run.inputs.any()
