"""The ROS-free controller on a rope that a camera sees."""

import numpy as np
import pytest
from played_node import Node, path
from rope import DT, NAMES, TASK, TIP, Rope, hanging, recorded, rope_controller

from nys_koop_lqr_ros import NysKoopError, train
from nys_koop_lqr_ros.identification.dynamics import encoding
from nys_koop_lqr_ros.runtime.settings import ControllerSettings
from nys_koop_lqr_ros.runtime.states import Reading

CLOUD = {"state_type": "point_cloud"}


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    rope_controller().save(file := tmp_path_factory.mktemp("rope") / "rope.npz")
    return file


def start(file, **parameters):
    return Node(file, slow=0, arm=Rope(0.1, 0), period=DT, **CLOUD, **parameters)


def test_a_reference_for_the_tip_carries_the_rope(file):
    node = start(file)
    assert not node.steering.send(Reading(np.array([-0.1, 0.15]), 0, np.array(TIP)))
    node.run(7)
    np.testing.assert_allclose(node.arm.truth, hanging(-0.1, 0.15), atol=0.006)
    assert node.supervisor.status == "running" and node.figures["tracking_error"] < 0.03
    assert node.steering.describe().startswith("points[0].x -0.")


def test_references_are_judged_in_points(file):
    node = start(file, state_max=tuple(np.where(np.arange(30) == 12, 0.25, np.inf)))
    tip = np.full(30, np.nan)
    tip[TIP] = 0.23, 0
    assert "designed range of references in points[9].x" in node.steering.send(Reading(tip))[0]
    tip[TIP] = 0.28, 0
    with pytest.raises(NysKoopError, match=r"outside its limits: points\[4\].x"):
        node.steering.send(Reading(tip))


def test_a_path_names_only_the_tip(file):
    node = start(file)
    node.run(4)
    names, begun = [NAMES[j] for j in TIP], node.now
    goal = node.follow(path([1.5, 3], [[0.1, 0.1], [-0.1, 0]], names=names))
    node.run(1.5)
    np.testing.assert_allclose(node.arm.truth[TIP], [0.1, 0.1], atol=0.015)
    node.run(6 + begun - node.now)
    assert goal.outcome == "arrived"
    np.testing.assert_allclose(node.arm.truth, hanging(-0.1, 0), atol=0.008)
    with pytest.raises(NysKoopError, match=r"would leave points\[9\].x off"):
        node.follow(path([0.2], [[0.2, 0]], names=names))
    with pytest.raises(NysKoopError, match="it names hem, which is none"):
        node.follow(path([1], [[0.1]], names=["hem"]))


def test_a_covered_rope_is_a_missed_state_and_then_a_fault(file):
    node = start(file)
    node.run(2)
    node.arm.hidden, node.arm._cover = 1.0, np.zeros(10)
    node.run(2 * DT)
    assert node.supervisor.status == "running" and node.supervisor.report().counts["hidden"] == 2
    assert node.supervisor.states.visible == 0
    node.run(1.5)
    assert node.supervisor.status == "fault" and not node.u[-1].any()


def test_a_model_with_other_keys_takes_over(file, tmp_path, monkeypatch):
    other = tmp_path / "other.npz"
    flags = {"design": "scheduled", "reference": hanging(0, 0), "output": other}
    monkeypatch.setattr(encoding, "DIRECTIONS", (4,))
    keys = train(recorded(0.0, 700)[0], **TASK, **flags).inner.model.state_names
    node = start(file)
    assert len(keys) != len(node.steering.setup.model.state_names)
    node.steering.send(Reading(hanging(-0.1, 0.1)))
    node.run(0.5)
    node.steering.swap(ControllerSettings(model=str(other), **CLOUD))
    node.run(7)
    np.testing.assert_allclose(node.arm.truth, hanging(-0.1, 0.1), atol=0.008)
