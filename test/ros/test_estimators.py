import pytest
from ros_rig import joints, start_controller

from nys_koop_lqr_ros import design_lqr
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
