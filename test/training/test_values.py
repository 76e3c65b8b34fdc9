import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nys_koop_lqr_ros import NysKoopError
from nys_koop_lqr_ros.training.designing import problem_arguments
from nys_koop_lqr_ros.training.values import as_setting, parse_value, spread

STATES = [f"/js:{j}/{field}" for field in ("position", "velocity") for j in ("hip", "knee")]
INPUTS = ["/cmd:data[0]", "/cmd:data[1]"]


def problem(**flags):
    return problem_arguments({k: parse_value(v) for k, v in flags.items()}, STATES, INPUTS)


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        ("*/position=100,*/velocity=1", [100, 100, 1, 1]),
        (" Hip/Position = 2 , ", [2, 0, 0, 0]),
        ("knee=3", [0, 3, 0, 3]),
        ("*=1,knee/position=5", [1, 5, 1, 1]),
        ("knee/position=5,*=1", [1, 5, 1, 1]),
        ("knee=5,*/velocity=1", [0, 5, 1, 1]),
        ("*/velocity=1,knee=5", [0, 5, 1, 5]),
        ({"/js": np.float32(2), "/js:hip/velocity": "-.inf"}, [2, 2, -np.inf, 2]),
        (["hip=1", "knee=2"], [1, 2, 1, 2]),
        (np.arange(4), [0, 1, 2, 3]),
    ],
)
def test_names_and_wildcards_give_one_number_for_each_channel(value, expected):
    assert spread("--q", parse_value(value), STATES, 0).tolist() == expected


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        ("hip=0.5,knee=-0.4", [0.5, -0.4, 0, 0]),
        ("/js=2", [2, 2, 0, 0]),
        ("k*=2,Hip=1", [1, 2, 0, 0]),
        ("*/velocity=1,hip=2,knee=3", [2, 3, 1, 1]),
        ("hip/*=2,knee=3", [2, 3, 2, 0]),
        ("*=1", [1, 1, 1, 1]),
    ],
)
def test_in_a_reference_a_joints_name_is_its_position_alone(value, expected):
    assert spread("--start", parse_value(value), STATES).tolist() == expected
    found = problem(reference=value, reference_min=value, reference_max=value)
    assert found["reference"].tolist() == expected
    assert found["reference_range"].tolist() == [expected] * 2


def test_a_wheel_without_a_position_takes_its_speed_by_its_name():
    names = ["left/velocity", "right/velocity"]
    assert spread("--reference", {"left": 2.0}, names, 0).tolist() == [2, 0]


@given(st.dictionaries(st.sampled_from([*STATES, "*"]), st.floats(allow_nan=False), min_size=1))
def test_a_saved_value_reads_back_exactly(value):
    for each in (value, list(value.values())):
        assert parse_value(as_setting(each)) == each


def test_a_tolerated_error_costs_as_much_as_the_available_command():
    found = problem(tolerated_error="*/position=0.1", available_command="data[0]=2", input_limit=5)
    np.testing.assert_allclose(found["q"], [100, 100, 0, 0])
    np.testing.assert_allclose(found["r"], [1 / 4, 1 / 25])
    assert found["input_limit"].tolist() == [[-5, -5], [5, 5]]
    assert problem(tolerated_error=1, input_min=0, input_max=4)["r"].tolist() == [0.25, 0.25]
    assert np.isinf(problem(available_command=2)["input_limit"]).all()


def test_a_channel_that_is_not_named_keeps_its_default():
    found = problem(
        q="hip=9",
        reference="knee/position=0.7",
        reference_min="hip/position=0.2",
        reference_max="hip/position=0.5",
        state_max="*/velocity=2",
        rate_limit="data[1]=3",
    )
    assert found["q"].tolist() == [9, 1, 9, 1] and found["rate_limit"].tolist() == [np.inf, 3]
    assert found["reference"].tolist() == [0.2, 0.7, 0, 0]
    assert found["reference_range"].tolist() == [[0.2, 0.7, 0, 0], [0.5, 0.7, 0, 0]]
    assert found["state_limit"].tolist() == [[-np.inf] * 4, [np.inf, np.inf, 2, 2]]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"q": "ankle=1"}, "--q ankle matches none of its channels: /js:hip/position"),
        ({"r": "hip=1"}, "--r hip matches none"),
        ({"q": "1,hip=2"}, "has no name"),
        ({"q": "hip=1,hip=2"}, "twice"),
        ({"q": "hip=1 2"}, "one number"),
        ({"q": "hip="}, "not a number"),
        ({"q": {}}, "no channel"),
        ({"input_min": "nan"}, "not a number"),
        ({"q": 1, "tolerated_error": 1}, "same weight"),
        ({"tolerated_error": 1, "input_limit": "data[0]=1"}, r"--available-command.*data\[1\]"),
        ({"tolerated_error": 0, "r": 1}, "above zero"),
        ({"tolerated_error": "inf", "r": 1}, "at least one state"),
        ({"available_command": 1e-200}, "too small"),
        ({"reference": "inf"}, "infinite"),
        ({"reference_min": "knee=1", "reference_max": 0}, "between.*knee/position"),
        ({"reference": "hip=2", "state_max": 1}, "beyond --state-min.*hip/position"),
        ({"input_min": 2, "input_limit": 1}, "beyond --input-limit"),
    ],
)
def test_a_bad_value_names_its_flag_and_channel(flags, message):
    with pytest.raises(NysKoopError, match=message):
        problem(**flags)
