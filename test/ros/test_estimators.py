from itertools import count
from pathlib import Path

import pytest
from ros_rig import joints, start_controller

from nys_koop_lqr_ros import design_lqr, load
from nys_koop_lqr_ros.identification.koopman.exact import identify_exact
from nys_koop_lqr_ros.identification.koopman.splines import identify_splines
from nys_koop_lqr_ros.plants import make_plant


@pytest.mark.parametrize("estimator", [identify_exact, identify_splines])
def test_the_node_runs_exact_and_spline_models(rig, estimator):
    controller = design_lqr(estimator(make_plant("cubic").collect(5)))
    controller.save(rig.folder / "model.npz")
    peer = start_controller(rig, rig.folder / "model.npz")
    for x in (0.5, -0.3):
        assert list(peer.ask(joints([x], ["x"])).data) == pytest.approx(controller.command([x]))


def test_the_predictive_law_answers_and_counts_its_fallbacks(rig):
    path = Path(__file__).parents[1] / "released" / "format_2_mpc.npz"
    peer = start_controller(rig, path, state_timeout=0, move="step")
    stamps = count(1, 0.01)
    rig.wait(lambda: peer.commands, lambda: peer.ask(joints([0.3, 0.0], stamp=next(stamps))))
    assert peer.commands[0].data[0] == pytest.approx(load(path).command([0.3, 0.0])[0])
    report = peer.wait_status("running")
    assert (report["fallback_last_plan"], report["fallback_scheduled"]) == ("0", "0")
