import copy
import json
import os
import subprocess
import sys

import numpy as np
import pytest
import systems
from hypothesis import given
from hypothesis import strategies as st
from systems import Joint, joint_controller

from benchmarks.scheduled_numpy import scheduled_in_numpy
from nys_koop_lqr_ros import NysKoopError, identify, load
from nys_koop_lqr_ros.design.choice import design_checked

TORQUE = {"latency": 2.0, "servo": False}
JOINTS = [
    TORQUE,
    {"latency": 3.4, "servo": False},
    {"latency": 6.0, "servo": True, "speeds": False},
]


def controller_for(options=TORQUE, **design):
    return copy.deepcopy(joint_controller(**design, **options))


@pytest.mark.parametrize("load", [0, 2])
@pytest.mark.parametrize("options", JOINTS, ids=str)
def test_auto_takes_it_and_no_offset_remains_under_an_unknown_load(options, load):
    controller, joint = controller_for(options), Joint(**options, load=load)
    assert (controller.law.design, controller.check.verdict) == ("scheduled", "passed")
    for start, target in ((-0.9, 0.8), (1.0, -0.3)):
        controller.set_reference(joint.rest(target))
        assert joint.run(controller, start, 400)[0][-1, 0] == pytest.approx(target, abs=1e-3)


def test_the_compiled_step_is_the_law_in_numpy():
    controller, joint = controller_for(), Joint(**TORQUE, load=1)
    controller.set_reference([0.7, 0])
    controller.reset(joint.holding(-0.5))
    law, x = scheduled_in_numpy(controller, joint.holding(-0.5)), joint.reset(-0.5)
    for _ in range(100):
        u = controller.command(x)
        assert u == pytest.approx(law(x), abs=1e-8)
        x = joint.step(u)


def test_a_first_command_with_no_past_holds_a_servo_where_it_is():
    controller = controller_for(JOINTS[2])
    controller.set_reference([0.8])
    controller.reset()
    assert controller.command([0.8]) == pytest.approx(0.8 + 4 * np.sin(0.8) / 60, abs=0.02)


def test_a_slack_tendon_hands_its_share_to_the_others():
    runs = systems.record_tendons()
    model = identify(runs, landmarks=0, include_state=True)
    controller = design_checked(
        model, runs, "scheduled", reference=[0.5, 0], input_limit=[[0] * 3, [1] * 3], r=10
    )
    x = np.zeros(2)
    for _ in range(600):
        u = controller.command(x)
        x = systems.tendons(x, u) + np.array([0.0, 0.07])
    assert x == pytest.approx([0.5, 0], abs=1e-3) and u.min() < 0.02


@given(
    st.lists(st.tuples(st.floats(), st.floats()) | st.tuples(*[st.floats(-1, 1)] * 2), max_size=12)
)
def test_commands_are_limited_and_bad_states_leave_no_trace(samples):
    controller, twin = controller_for(), controller_for()
    for x in samples:
        try:
            (u,) = controller.command(np.array(x))
        except NysKoopError:
            assert not np.abs(x).max() < 1e100
            continue
        assert abs(u) <= 20 and u == twin.command(x)


def test_preparing_a_reference_changes_nothing_until_it_is_aimed_at():
    controller, twin = controller_for(), controller_for()
    aim = controller.prepare([0.5, 0])
    assert controller.command([0.1, 0]) == twin.command([0.1, 0])
    controller.aim(aim)
    twin.set_reference([0.5, 0])
    assert controller.command([0.1, 0]) == twin.command([0.1, 0])


def test_it_is_saved_in_format_2_and_its_step_allocates_nothing(tmp_path):
    controller, path = controller_for(), tmp_path / "m.npz"
    controller.save(path)
    assert json.loads(np.load(path)["header"].item())["format_version"] == 2
    assert np.array_equal(*(Joint(**TORQUE).run(c, 0.5, 50)[1] for c in (controller, load(path))))
    code = f"""
from numba.core.runtime import rtsys
from nys_koop_lqr_ros import load
c = load({str(path)!r})
c.follow([0, 0.05], [[0, 0], [0.01, 0]])
before = rtsys.get_allocation_stats().alloc
for _ in range(100):
    c.command([0.1, 0.0])
print(rtsys.get_allocation_stats().alloc - before)
"""
    environment = os.environ | {"NUMBA_NRT_STATS": "1"}
    done = subprocess.run(
        [sys.executable, "-c", code], env=environment, capture_output=True, timeout=200
    )
    assert done.stdout.split() == [b"0"], done.stderr


def test_the_older_laws_stay_in_format_1_on_a_plant_with_latency(tmp_path):
    controller = controller_for(design="lqr")
    controller.save(tmp_path / "m.npz")
    assert json.loads(np.load(tmp_path / "m.npz")["header"].item())["format_version"] == 1
    assert load(tmp_path / "m.npz").model.dynamics.latency == 2
