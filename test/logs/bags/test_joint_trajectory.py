import numpy as np
import pytest
from bag_writing import Recorder
from log_reading import read, said
from scipy.interpolate import BPoly

TIME = np.arange(300) / 100


def resting(kind="mcap"):
    """Joints a and b stay at 0.5 and −0.5. Commands are added after, and sorted in."""
    recorder = Recorder(kind)
    for time in TIME:
        recorder.joints(time, time, ["a", "b"], [0.5, -0.5], [0, 0])
    return recorder


def send(recorder, time, joints, points, stamp=None, topic="/cmd"):
    """Each point is its time, then its positions and any derivatives."""
    made = [recorder.point(*point) for point in points]
    message = recorder.make("trajectory_msgs/JointTrajectory", recorder.header(stamp), joints, made)
    recorder.add(topic, time, message)


def commands(recorder, folder, names="/cmd"):
    recorder.messages.sort(key=lambda message: message[1])
    dataset = read(recorder.save(folder), state="/joint_states", input=names)
    return dataset.runs[0].inputs, dataset


@pytest.mark.parametrize("stamped", [False, True])
def test_a_stream_of_single_points_is_taken_as_sent(stamped, tmp_path):
    recorder = resting()
    for k, time in enumerate(TIME):
        order = -1 if k > 30 else 1
        point = (0.1, [k, -k][::order], [0, 0])
        send(recorder, time + 0.001, ["a", "b"][::order], [point], time if stamped else None)
    inputs, dataset = commands(recorder, tmp_path)
    assert dataset.runs[0].input_names == ("/cmd:a/position", "/cmd:b/position")
    np.testing.assert_array_equal(inputs, np.arange(300)[:, None] * [1, -1])


@pytest.mark.parametrize("given", [1, 2, 3], ids=["linear", "cubic", "quintic"])
def test_points_are_joined_by_the_controllers_splines(given, tmp_path):
    recorder = resting()
    knots, values = [0, 0.5, 1.2, 2], np.array([[0.5, 0, 0], [1, 2, -3], [-1, 1, 4], [2, 0, 0]])
    points = [(t, *row[:given, None]) for t, row in zip(knots[1:], values[1:], strict=True)]
    send(recorder, 0, ["a"], points)
    inputs, _ = commands(recorder, tmp_path, "/cmd" + ",/cmd:a/velocity" * (given > 1))
    curve = BPoly.from_derivatives(knots, values[:, :given])
    np.testing.assert_allclose(inputs[:, 0], curve(np.minimum(TIME, 2)), atol=1e-7)
    if given > 1:
        np.testing.assert_allclose(inputs[:, 1], curve(np.minimum(TIME, 2), 1), atol=1e-6)


@pytest.mark.parametrize(
    ("kind", "times", "values"),
    [
        ("mcap", [0, 0.99, 1, 2], [0, 0.99, 0.5, 3]),  # sets out at once, from where the joint is
        ("ros1", [0, 1.5, 2], [0, 1.5, 3]),  # follows the old one until the stamp
    ],
)
def test_a_new_trajectory_replaces_the_old(kind, times, values, tmp_path):
    recorder = resting(kind)
    send(recorder, 0, ["a", "b"], [(0, [0, 0]), (2, [2, 2])])
    send(recorder, 1, ["a"], [(0.5, [3])], stamp=1.5)
    inputs, _ = commands(recorder, tmp_path)
    np.testing.assert_allclose(inputs[:, 0], np.interp(TIME, times, values), atol=1e-7)
    assert inputs[-1, 1] == pytest.approx(1.5 if kind == "ros1" else 1)  # left out, so held


def test_a_lone_point_is_approached_and_refused_messages_do_nothing(tmp_path):
    recorder = resting()
    send(recorder, 0, ["a"], [(2, [2.5])])
    send(recorder, 0.5, ["a"], [(1, [9]), (1, [8])])
    send(recorder, 1.0, ["a"], [(0.1, [9])], stamp=0.2)
    send(recorder, 1.5, ["a"], [])
    inputs, dataset = commands(recorder, tmp_path)
    np.testing.assert_allclose(inputs[:, 0], 0.5 + np.minimum(TIME, 2), atol=1e-7)
    assert "that a controller refuses: 3" in said(dataset)


def test_stamps_from_another_clock_are_set_aside(tmp_path):
    recorder = resting()
    send(recorder, 0, ["a"], [(0, [0]), (3, [3])], stamp=-500)
    inputs, dataset = commands(recorder, tmp_path)
    np.testing.assert_allclose(inputs[:, 0], TIME, atol=1e-7)
    assert "another clock" in dataset.warnings[0]


def test_the_goal_of_a_ros1_action_is_followed_too(tmp_path):
    recorder = Recorder("ros1", {"lab/Goal": "trajectory_msgs/JointTrajectory trajectory"})
    recorder.messages = resting("ros1").messages
    send(recorder, 0, ["a"], [(0, [0]), (3, [3])])
    _, time, trajectory = recorder.messages.pop()
    recorder.messages.append(("/goal", time, recorder.make("lab/Goal", trajectory)))
    np.testing.assert_allclose(commands(recorder, tmp_path, "/goal")[0][:, 0], TIME, atol=1e-7)
