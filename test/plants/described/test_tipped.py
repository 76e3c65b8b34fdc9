"""Robots that are measured at their tip."""

import pytest
from describing import keep, plant_of

from nys_koop_lqr_ros import NysKoopError
from nys_koop_lqr_ros.plants import DESCRIPTIONS, make_plant

SOFT = (DESCRIPTIONS / "soft_arm.xml").read_text(encoding="utf-8")


@pytest.fixture
def arm():
    return make_plant("soft_arm")


def test_tendons_only_pull(arm):
    assert arm.state_names == ("tip.x", "tip.y")
    assert keep(arm, [-3, 0, 0, 0], 0.5) == pytest.approx([0, 0], abs=1e-9)
    x, y = keep(arm, [3, 0, 0, 0], 3)
    assert x > 0.05 and abs(y) < 1e-6


def test_the_corner_of_the_references_can_be_held_and_a_far_start_cannot(arm):
    corner = arm.task.references[1]
    holding = arm.holding_command(corner)
    assert holding.min() >= 0 and holding.max() < 4.5
    assert keep(arm, holding, 6) == pytest.approx(corner, abs=5e-4)
    with pytest.raises(NysKoopError, match="No command rests the tip"):
        arm.reset([0.5, 0])


def test_a_recording_covers_the_references_within_the_limits(arm):
    (run,), (low, high) = arm.collect(1), arm.task.references
    assert (run.states.min(axis=0) < low).all() and (run.states.max(axis=0) > high).all()
    assert run.inputs.min() >= 0 and run.inputs.max() <= 5


def test_an_arm_that_bends_in_a_plane_has_one_state(tmp_path):
    text = SOFT.replace('<site name="tip"', '<site name="end"')
    for side in ("north", "south"):
        text = text.replace(f'<general name="{side}" tendon="{side}"/>', "")
    plant = plant_of(tmp_path, text, tip="end")
    assert (plant.state_names, plant.input_names) == (("end.x",), ("east", "west"))


def test_what_a_tendon_arm_cannot_do_is_refused(tmp_path):
    with pytest.raises(NysKoopError, match="cannot take position commands"):
        make_plant("soft_arm", command="position")
    with pytest.raises(NysKoopError, match="east needs a ctrlrange"):
        plant_of(tmp_path, SOFT.replace('ctrlrange="0 5"', ""))
