from dataclasses import replace

import numpy as np
import pytest
import systems

from nys_koop_lqr_ros import NysKoopError, check, design_lqr, evaluate, identify, load, train

RUNS = systems.record(systems.linear)
LINEAR = {"landmarks": 0, "include_state": True}
HELD = np.linalg.solve(np.eye(2) - systems.A, systems.B @ [0.4])


@pytest.fixture(scope="module")
def model():
    return identify(RUNS, **LINEAR)


@pytest.mark.parametrize("design", ["lqr", "scheduled"])
def test_a_loaded_controller_gets_the_verdict_that_training_gave(design, tmp_path):
    trained = train(RUNS, design=design, reference=HELD, tune="none", **LINEAR)
    trained.save(tmp_path / "m.npz")
    swapped = [replace(r, states=r.states[:, ::-1], state_names=("x2", "x1")) for r in RUNS]
    checked = check(load(tmp_path / "m.npz"), swapped)
    assert checked.check.verdict == "passed" and checked.check.summary == trained.check.summary
    assert checked.check.cost == pytest.approx(trained.check.cost)
    assert checked.command([0.1, 0.2]) == trained.command([0.1, 0.2])


def test_the_verdict_is_on_the_plant_that_the_runs_show(model):
    controller = design_lqr(model, q=10)
    assert check(controller, RUNS).check.verdict == "passed"
    rewired = systems.record(lambda x, u: systems.linear(x, -u))
    assert check(controller, rewired).check.outcome == "diverges"
    assert controller.check.verdict == "unchecked"


def test_the_law_is_not_helped_by_what_the_runs_show(model):
    """Under a new load its holding input is wrong, which only integral action makes up for."""
    loaded = systems.record(lambda x, u: systems.linear(x, u - 0.5))
    for integral, verdict in ((False, "failed"), (True, "passed")):
        controller = design_lqr(model, reference=HELD, integral=integral)
        assert check(controller, loaded).check.verdict == verdict


@pytest.mark.parametrize(
    ("runs", "message"),
    [
        (systems.record(systems.linear, dt=0.2), "dt = 0.2 s.*`dt`"),
        (systems.record(systems.linear, measured=slice(1)), r"\(1, 1\).*`state`"),
        ([], "Trajectory"),
        ("log.csv", "Trajectory"),
    ],
)
def test_runs_that_do_not_fit_the_model_are_refused(model, runs, message):
    for judge in (evaluate, check):
        with pytest.raises(NysKoopError, match=message):
            judge(design_lqr(model), runs)


def test_other_bad_arguments_are_named(model):
    with pytest.raises(NysKoopError, match="controller must be a Controller"):
        check(model, RUNS)
    with pytest.raises(NysKoopError, match="model must be a KoopmanModel"):
        evaluate("model.npz", RUNS)
    with pytest.raises(NysKoopError, match="horizon must be"):
        evaluate(model, RUNS, 0)
