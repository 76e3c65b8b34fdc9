import numpy as np

from nys_koop_lqr_ros import load
from nys_koop_lqr_ros.planning import planning


def test_a_path_that_outruns_its_knots_is_still_linearised_near_each_step(arm_model, monkeypatch):
    monkeypatch.setattr(planning, "_MOST_KNOTS", 3)
    controller, times = load(arm_model), 0.01 * np.arange(1000)[:, np.newaxis]
    model, poses = controller.model, 0.7 * np.sin([1.3, 2.9] * times) ** 3
    plan = controller.segmenter.plan(np.c_[poses, np.gradient(poses, 0.01, axis=0)][:-32])

    def furthest(knots, which):
        apart = (plan.wanted - plan.wanted[knots[which]]) / model.data.state_scale
        return np.sqrt(np.mean(apart**2, axis=1)).max()

    close = planning.close_knots(model, plan.wanted, plan.knots, plan.which)
    assert furthest(*close) < planning.KNOT_SPACING < furthest(plan.knots, plan.which)
