import numpy as np
import pytest
import systems

from nys_koop_lqr_ros import design_lqr, identify, load
from nys_koop_lqr_ros.control.loading import describe, load_model
from nys_koop_lqr_ros.identification.dynamics import fit
from nys_koop_lqr_ros.identification.koopman import regression

RUNS = systems.record(systems.pendulum, episodes=30, steps=30, dt=0.02)


@pytest.mark.parametrize("delays", [0, 2])
def test_saving_fits_nothing_and_the_loaded_model_gives_the_same_design(delays, tmp_path):
    model, path = identify(RUNS, landmarks=20, delays=delays), tmp_path / "m.npz"
    with pytest.MonkeyPatch.context() as patch:
        patch.delattr(fit, "search")
        patch.delattr(regression, "ridge")
        model.save(path)
        load(path).save(path)
    ours, theirs = (design_lqr(each, reference=[0.5, 0]) for each in (model, load(path)))
    assert theirs.holding_input == ours.holding_input
    assert ours.holding_input == pytest.approx(-4 * np.sin(0.5) / 3 / np.cos(0.25), rel=0.02)
    theirs.save(path)
    assert "sample_states" not in np.load(path)


def test_a_reader_that_ignores_the_sample_finds_linear_dynamics_in_format_1(tmp_path):
    identify(systems.record(systems.linear), landmarks=5).save(tmp_path / "m.npz")
    dynamics = load_model(tmp_path / "m.npz").dynamics
    np.testing.assert_allclose(dynamics.F, systems.A, atol=1e-6)
    np.testing.assert_allclose(dynamics.E, systems.B, atol=1e-6)
    assert describe(tmp_path / "m.npz")["format_version"] == 1 and dynamics.error < 1e-5
