"""Short versions of benchmarks/robots.py, on simulated robots that are no part of the project."""

import pytest

from nys_koop_lqr_ros import load


@pytest.fixture(scope="module")
def trials():
    pytest.importorskip("mujoco")
    try:
        from benchmarks import trials
    except SystemExit:
        pytest.skip("NYS_KOOP_TRIALS names no folder of rigs")
    return trials


@pytest.mark.parametrize(
    ("name", "seconds", "latency", "cost", "path"),
    [
        ("ur5e", None, 1, 1.05, 0.003),
        ("panda", None, 1, 1.10, 0.006),
        ("cartpole", 30, 1, 1.05, None),
        ("servo", 40, 3, None, 0.003),
        ("servo_positions", 40, 3, None, 0.004),
        ("soft", 60, None, None, 0.002),
    ],
)
def test_a_log_gives_a_checked_controller_that_is_near_optimal(
    trials, nys_koop, tmp_path, name, seconds, latency, cost, path
):
    if name == "cartpole":
        pytest.importorskip("gymnasium")
    rig = trials.rigs.RIGS[name]()
    rig.write(tmp_path / "log.csv", seconds)
    nys_koop("train", tmp_path / "log.csv", *rig.flags(), "-o", tmp_path / "model.npz")
    controller = load(tmp_path / "model.npz")
    figures = trials.trial.score_moves(rig, controller)
    assert controller.check.verdict == "passed"
    assert latency is None or (controller.model.dynamics.latency == latency).all()
    assert cost is None or figures["cost_ratio"] <= cost
    if path:
        assert figures["worst_error"] <= 0.002
        assert trials.trial.score_path(rig, controller)["rms_error"] <= path
    if name == "ur5e":
        assert trials.worst_error(trials.with_payload(rig, 2), controller) <= 0.002
