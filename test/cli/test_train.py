import json
import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import systems
import yaml
from click.testing import CliRunner

from nys_koop_lqr_ros import design_lqr, identify, load
from nys_koop_lqr_ros.base.resources import config_file
from nys_koop_lqr_ros.cli.main import main
from nys_koop_lqr_ros.cli.train import train
from nys_koop_lqr_ros.control.problem import sized_problem
from nys_koop_lqr_ros.design import rollouts
from nys_koop_lqr_ros.identification.koopman.settings import Settings
from nys_koop_lqr_ros.logs.writer import write_table
from nys_koop_lqr_ros.plants import PLANTS, make_plant
from nys_koop_lqr_ros.training.designing import problem_arguments

RUNS = systems.record(systems.linear)
FIXED = ["--lengthscale", 3, "--regularization", 1e-6, "--landmarks", 20]


def call(*arguments, code=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.output[result.output.index("{") :] if "--json" in arguments else result.output


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_table(RUNS, "log.csv")
    return tmp_path


def test_fixed_settings_give_the_papers_model_and_law():
    call("train", "log.csv", *FIXED, "--design", "lqr", "--q", "2,1", "-o", "m.npz")
    expected = design_lqr(identify(RUNS, lengthscale=3, landmarks=20), q=[2, 1])
    np.testing.assert_allclose(load("m.npz").command([1, 0]), expected.command([1, 0]), rtol=1e-6)


def test_a_tuned_run_repeats_from_its_printed_flags_or_from_its_file():
    write_table(systems.record(systems.linear, measured=slice(1)), "log.csv")
    printed = call("train", "log.csv", "--input-max", "inf", "--input-min", -2, "-o", "m.npz")
    (line,) = (line for line in printed.splitlines() if line.startswith("Settings"))
    call("train", "log.csv", *shlex.split(line)[1:], "-o", "printed.npz")
    call("train", "log.csv", "--config", "m.npz", "-o", "saved.npz")
    first = np.load("m.npz")
    assert load("m.npz").model.delays > 0 and "passed" in printed
    for again in map(np.load, ("printed.npz", "saved.npz")):
        assert all(np.array_equal(first[key], again[key]) for key in set(first) - {"header"})


def test_a_failed_check_keeps_the_file_and_says_what_to_try(nys_koop):
    flags = "--reference", "0.6,0.093", "--input-limit", 0.05
    done = nys_koop("train", "log.csv", *FIXED, *flags, "-o", "m.npz", ok=False, fresh=True)
    assert "cannot be held" in done.stdout and "Try:" in done.stderr
    assert json.loads(call("inspect", "m.npz", "--json"))["verdict"] == "failed"


def test_a_plant_that_cannot_be_stabilised_leaves_its_model():
    runs = systems.record(lambda x, u: 1.05 * x, steps=20)
    write_table([replace(run, inputs=0 * run.inputs) for run in runs], "log.csv")
    output = call("train", "log.csv", "--landmarks", 0, "-o", "m.npz", code=1)
    assert "never vary" in output and "cannot be stabilised" in output
    assert load("m.npz").A.shape == (3, 3)


@pytest.mark.parametrize("flags", [["exact"], ["splines", "--centers", "box", "--landmarks", 30]])
def test_the_other_estimators_train_and_report(flags):
    write_table(RUNS[:10], "short.csv")  # the exact estimator's time grows with the cube
    call("train", "short.csv", "--estimator", *flags, "-o", "m.npz", "--report", "r.html")
    assert json.loads(call("evaluate", "m.npz", "log.csv", "--horizon", 5, "--json"))["rmse"] < 0.1


def test_evaluate_uses_the_models_own_flags_and_channel_order(folder):
    call("train", "log.csv", *FIXED, "--state", "x*", "--design", "none", "-o", "m.npz")
    swapped = [replace(r, states=r.states[:, ::-1], state_names=("x2", "x1")) for r in RUNS]
    write_table(swapped, "swapped.csv")
    same, other = (
        json.loads(call("evaluate", "m.npz", name, "--json")) for name in ("log.csv", "swapped.csv")
    )
    assert same["rmse"] == pytest.approx(other["rmse"]) and same["linear_rmse"] < 1e-5
    assert "Leave --dt out" in call("evaluate", "m.npz", "log.csv", "--dt", 1, code=1)


def test_the_report_is_offline_and_keeps_names_as_text(folder):
    names = ("<script>alert(1)</script>", r"$\frac{$")
    write_table([replace(run, state_names=names) for run in RUNS], "log.csv")
    call("train", "log.csv", *FIXED, "-o", "m.npz", "--report", "train.html")
    call("evaluate", "m.npz", "log.csv", "--report", "evaluate.html")
    for name in ("train.html", "evaluate.html"):
        page = (folder / name).read_text(encoding="utf-8")
        assert "<script" not in page and "&lt;script&gt;" in page and "://" not in page
        assert page.count("data:image/png") >= 5 and "Verdict: passed" in page


@pytest.mark.parametrize(("design", "first"), [("lqr", "Koopman"), ("scheduled", "Dynamics")])
def test_summary_and_report_lead_with_the_model_that_the_law_rests_on(folder, design, first):
    flags = "--landmarks", 0, "--tune", "none", "--design", design, "--report", "r.html"
    printed = call("train", "log.csv", *flags, "-o", "m.npz")
    labels = re.findall(r"(?m)^(Dynamics|Koopman) ", printed)
    assert labels[0] == first and ("law does not use it" in printed) == (design == "scheduled")
    headings = re.findall("<h2>(.*)</h2>", (folder / "r.html").read_text(encoding="utf-8"))
    assert ("Koopman" if design == "lqr" else "dynamics") in headings[0]
    assert ("at the reference" in headings[1]) == (design == "scheduled")


@pytest.mark.parametrize("design", ["lqr", "scheduled"])
def test_landmarks_are_advised_only_for_a_law_that_uses_them(design):
    flags = "--reference", "0.6,0.093", "--input-limit", 0.05, "--design", design
    printed = call("train", "log.csv", *FIXED, *flags, "-o", "m.npz", code=1)
    assert ("--landmarks" in printed.partition("Try:")[2]) == (design == "lqr")


def test_simulate_runs_the_plants_task_and_refuses_another_plant(folder):
    call("collect", "cubic", "-o", "cubic.csv")
    call("train", "cubic.csv", "--config", config_file("cubic.yaml"), "-o", "m.npz")
    figures = json.loads(call("simulate", "m.npz", "--plant", "cubic", "--json", "--plot", "p.png"))
    assert 56.74 < figures["cost"] < 56.76 and (folder / "p.png").read_bytes()[1:4] == b"PNG"
    assert "collect arm" in call("simulate", "m.npz", "--plant", "arm", code=1)


def test_every_flag_is_a_key_and_flags_win(folder):
    keys = {"data": "log.csv", "output": "m.npz", "input-limit": 3, "q": [[2, 0], [0, 1]]}
    keys |= {"lengthscale": [3, 4], "regularization": "1e-6", "landmarks": 20, "integral": True}
    (folder / "c.yaml").write_text(yaml.safe_dump(keys), encoding="utf-16")
    call("train", "--config", "c.yaml", "--landmarks", 9)
    controller = load("m.npz")
    assert len(controller.model.A) == 9 and controller.upper == 3 and controller.integral
    assert controller.model.lift.lengthscale.tolist() == [3, 4]


def configured(path):
    """Return the flags that a config file sets, each checked against a plain reading of it."""
    given = train.make_context("train", ["log.csv", "-o", "m.npz", "--config", str(path)]).params
    written = yaml.safe_load(Path(path).read_text(encoding="utf-8"))
    for key, value in written.items():
        assert given[key] == value or value in PLANTS, key
    return {key: given[key] for key in written}


@pytest.mark.parametrize("name", PLANTS)
def test_the_shipped_configs_parse_and_pose_their_plants_task(name):
    flags, plant = configured(config_file(f"{name}.yaml")), make_plant(name)
    channels = plant.state_names, plant.input_names
    d, n_u = map(len, channels)
    Settings(**{key: flags[key] for key in flags.keys() & vars(Settings()).keys()}).check(d, n_u)
    problem = sized_problem(d, n_u, **problem_arguments(flags, *channels))
    np.testing.assert_allclose(problem.Q, np.diag(plant.task.q))
    np.testing.assert_allclose(problem.R, np.diag(plant.task.r))
    np.testing.assert_allclose(problem.reference, plant.task.target)


def test_the_template_parses_with_every_line_switched_on(folder):
    template = config_file("train.yaml")
    (folder / "c.yaml").write_text(re.sub(r"(?m)^# (\w+: )", r"\1", template.read_text("utf-8")))
    plain, whole = configured(template), configured("c.yaml")
    assert plain["r"] == 1 and whole.keys() > {*plain, "dt", "tolerated_error", "state_max"}
    arm = make_plant("arm")
    for flags in (plain, {key: whole[key] for key in whole.keys() - {"q", "r"}}):
        assert problem_arguments(flags, arm.state_names, arm.input_names)["q"].all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("landmark: 5", "Did you mean landmarks"),
        ("landmarks: 1.5", "landmarks cannot be"),
        ("landmarks: [1, 2]", "landmarks cannot be"),
        ("q: 1\nq: 2", "line 2"),
        ("model:\n  q: 1", "top level"),
        ("q: [1", "not valid YAML"),
        ("q:\n  */position: 1", "in quotes"),
        ("q: {x1: 1, x1: 2}", "x1 twice"),
        ("q: {x1: [1, 2]}", "one number for each name"),
        ("- q", "flag: value"),
    ],
)
def test_a_bad_config_is_named(folder, text, message):
    (folder / "c.yaml").write_text(text)
    assert message in call("train", "log.csv", "-o", "m.npz", "--config", "c.yaml", code=1)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--q", "1,2,3"], "one per channel"),
        (["--landmarks", 10**6], "TB of memory"),
        (["--delays", 100], "fewer delays"),
        (["--reference-min", 0], "both"),
        (["--estimator", "exact", "--landmarks", 5], "does not apply"),
        (["--report", "log.csv"], "one of the logs"),
        (["--report", "missing/r.html"], "does not exist"),
    ],
)
def test_bad_flags_leave_every_file_as_it_was(folder, flags, message):
    (folder / "m.npz").write_bytes(b"old")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert message in call("train", "log.csv", "-o", "m.npz", *flags, code=1)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_ctrl_c_during_the_refinement_leaves_the_old_model(folder, monkeypatch):
    def interrupted(*arguments, backward=rollouts.backward):
        backward(*arguments)
        raise KeyboardInterrupt

    monkeypatch.setattr(rollouts, "backward", interrupted)
    (folder / "m.npz").write_bytes(b"old")
    assert "Interrupted" in call("train", "log.csv", *FIXED, "-o", "m.npz", code=130)
    assert (folder / "m.npz").read_bytes() == b"old"


def test_a_turtlebot_bag_trains_with_one_command(outside_data):
    states = "/odom:twist.twist.linear.x,/odom:twist.twist.angular.z"
    inputs = "/cmd_vel:linear.x,/cmd_vel:angular.z"
    (bag,) = (outside_data / "tb3_odom_db3").glob("rosbag2*")
    call("train", bag, "--state", states, "--input", inputs, "-o", "m.npz")
    assert load("m.npz").model.dt == pytest.approx(0.05, rel=0.05)


def test_the_tanks_are_forecast_with_no_hyperparameter_given(outside_data):
    log = outside_data / "cascaded_tanks/dataBenchmark.csv"
    flags = "--dt", 4, "--design", "none", "-o", "m.npz"
    call("train", log, "--state", "yEst", "--input", "uEst", *flags)
    printed = call("evaluate", "m.npz", log, "--state", "yVal", "--input", "uVal", "--json")
    assert json.loads(printed)["rmse"] <= 0.62
    assert json.loads(printed)["simulation_rmse"] <= 0.45
