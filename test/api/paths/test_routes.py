"""A table's path takes a node's rules, but none of its reasons to refuse a model."""

from dataclasses import replace

import numpy as np

from nys_koop_lqr_ros import Controller, load
from nys_koop_lqr_ros.api.paths.routes import default_router


def test_a_failed_model_whose_commands_go_to_two_topics_has_the_same_bounds(arm_model):
    usual = load(arm_model)
    model = replace(usual.model, input_names=("/left:data[0]", "/right:data[0]"))
    odd = Controller(model, usual.law, replace(usual.check, verdict="failed"))
    np.testing.assert_array_equal(default_router(odd).box, default_router(usual).box)
