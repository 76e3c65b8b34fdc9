import numpy as np
import pytest
from live_robots import Bellows, Servos

from nys_koop_lqr_ros import NysKoopError, commission
from nys_koop_lqr_ros.commissioning.procedure import Commissioning


def changed(robot, **parts):
    vars(robot).update(parts)
    return robot


def test_the_defaults_are_gentle_and_joint_limits_cut_the_span(tmp_path):
    robot = changed(Servos(), noise=0.0)
    job = Commissioning(robot, span={"j1*": 0.1, "*": 0.3}, input_max=1.1, output=tmp_path / "new")
    limits = [[0.7, -0.6], [1.1, -0.4], [0.3, 0.1], [1.5, 0.5]]
    assert job.room.limits == pytest.approx(np.array(limits))
    assert 100 < job.seconds[0] < job.seconds[1]
    assert not robot.sent and not job.folder.exists()


def test_other_inputs_start_from_the_command_nearest_to_zero():
    assert Commissioning(Bellows(), input_min=0.2, input_max=1).room.home == 0.2
    assert Commissioning(Bellows(), input_min=-1, input_max=1).room.home == 0


@pytest.mark.parametrize(
    ("robot", "arguments", "message"),
    [
        (Servos(), {}, "Give `span`"),
        (Servos(), {"span": 0}, "`span` must be above zero"),
        (Servos(), {"span": "wide"}, "`span`: 'wide' is not a number"),
        (Servos(), {"span": float("nan")}, "is not a number"),
        (Servos(), {"span": [1, 2, 3]}, "Give one value, or 2"),
        (Servos(), {"span": {"knee": 1}}, "matches none of its channels"),
        (Servos(), {"span": 1, "speed": -1}, "`speed` must be above zero"),
        (Servos(), {"span": 0.3, "input_max": 0}, "outside its limits in j0/position"),
        (Servos(), {"span": 0.3, "input_start": 0}, "not for positions"),
        (Servos(), {"span": 0.3, "seed": -1}, "whole number"),
        (Bellows(), {"span": 0.3}, r"name the two alike.*training\.md"),
        (Bellows(), {"input_min": 0}, "give `input_min` and `input_max`"),
        (Bellows(), {"input_min": 1, "input_max": 0}, "must be below"),
        (Bellows(), {"input_min": 0, "input_max": 1, "span": 1}, "Leave it out"),
        (Bellows(), {"input_min": 0, "input_max": 1, "input_start": 2}, "out of range"),
        (changed(Servos(), dt=0), {"span": 1}, "dt must be one number above zero"),
        (changed(Servos(), state_names="j0"), {"span": 1}, "a list of different names"),
        (changed(Servos(), state_names=["j0/position"]), {"span": 1}, r"shape \(2,\), but has 1"),
        (
            changed(Servos(), input_names=["j0/effort", "j1/velocity"]),
            {"input_min": -1, "input_max": 1},
            r"j0/effort, j1/velocity.*training\.md",
        ),
    ],
)
def test_bad_arguments_are_refused_before_anything_moves(tmp_path, robot, arguments, message):
    with pytest.raises(NysKoopError, match=message):
        commission(robot, **arguments, output=tmp_path / "new")
    assert not robot.sent and not (tmp_path / "new").exists()


def test_what_is_no_robot_is_told_what_it_lacks():
    with pytest.raises(NysKoopError, match="has no dt, state_names, input_names, read, step"):
        commission(object(), span=1)


def test_a_log_that_cannot_be_read_is_left_as_it_is(tmp_path):
    (tmp_path / "log.csv").write_text("notes\n")
    with pytest.raises(NysKoopError, match=r"Cannot go on from .* another `output`"):
        commission(Servos(), span=1, output=tmp_path)
    assert (tmp_path / "log.csv").read_text() == "notes\n"
