from dataclasses import replace

import numpy as np
import systems

from nys_koop_lqr_ros import design_lqr, identify
from nys_koop_lqr_ros.report import figures, subjects

RUNS = systems.record(systems.linear, episodes=6)


def test_the_dynamics_forecasts_and_eigenvalues_are_the_plants():
    model = identify(RUNS, landmarks=3)
    made = subjects.dynamics_forecasts(model, RUNS)
    errors = [made.windows.mean_squared_error(each) for each in (made.model, made.rival)]
    assert errors[0] < 1e-6 * errors[1]
    slopes = subjects.dynamics_slopes(design_lqr(model))
    np.testing.assert_allclose(slopes[:2, :2], systems.A, atol=1e-3)


def test_weighted_positions_are_drawn_first_however_small_their_numbers():
    names = ("a/velocity", "b/velocity", "a/position", "b/position")
    runs = []
    for a, b in zip(RUNS, systems.record(systems.linear, 6, seed=1), strict=True):
        states = np.hstack([a.states, b.states])[:, [1, 3, 0, 2]] * [50, 50, 1, 1]
        runs.append(replace(a, states=states, state_names=names))
    model = identify(runs, landmarks=0, include_state=True)
    ranked = subjects.ranked_states(model, design_lqr(model, q=[0, 1, 0, 1]))
    figure = figures.forecasts(model, subjects.dynamics_forecasts(model, runs), ranked)
    titles = [axes.get_title() for axes in figure.axes]
    assert titles == ["b/position", "b/velocity", "a/position", "a/velocity"]
