"""A few random moves miss a small part of the range in which the inputs seem not to act."""

from dataclasses import replace

import numpy as np
import pytest

from nys_koop_lqr_ros import Trajectory, identify
from nys_koop_lqr_ros.design.choice import design_checked

JOINTS = 4


def verdict_on(fading, span):
    """Check an unstable plant whose first input fades towards one corner."""
    rng, runs = np.random.default_rng(0), []
    for _ in range(150):
        states, inputs = [rng.uniform(-1, 1, JOINTS)], rng.uniform(-3, 3, (12, JOINTS))
        for u in inputs:
            x = states[-1]
            gains = np.append(1 - fading * x.mean(), np.ones(JOINTS - 1))
            states.append(1.02 * x + 0.03 * gains * u)
        runs.append(Trajectory(states + rng.normal(0, 1e-3, (13, JOINTS)), inputs, 0.02))
    model = identify(runs, landmarks=0, include_state=True)
    # The log is taken to leave that input's effect open by a fifth of its usual size.
    dynamics, doubt = model.dynamics, np.diag([0.006] + [0] * (JOINTS - 1))
    others = [replace(dynamics, E=dynamics.E + share * doubt) for share in (-1, -0.7, 0.7, 1)]
    model = model.with_dynamics(replace(dynamics, alternatives=tuple(others)))
    box = np.outer([-span, span], np.ones(JOINTS))
    return design_checked(model, runs, "scheduled", r=0.01, reference_range=box).check


def test_a_law_that_is_lost_in_a_corner_does_not_pass():
    check = verdict_on(fading=1.4, span=1.0)
    assert (check.verdict, check.outcome) == ("unchecked", "converges")
    assert "on a path to x1 = " in check.summary and "narrow the range" in check.summary


@pytest.mark.parametrize(("fading", "span"), [(1.4, 0.4), (0.5, 1.0)])
def test_it_passes_in_a_narrower_range_or_with_an_input_that_only_weakens(fading, span):
    assert verdict_on(fading, span).verdict == "passed"
