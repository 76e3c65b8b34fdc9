"""What `train` prints, and that the flags in it can be pasted."""

import shlex
from dataclasses import replace

import numpy as np
import pytest
import systems
from click.testing import CliRunner

from nys_koop_lqr_ros import Trajectory, load
from nys_koop_lqr_ros.cli.main import main
from nys_koop_lqr_ros.design.choice import design_checked
from nys_koop_lqr_ros.logs.writer import write_table

JOINTS = [f"joint_{n}" for n in range(6)]
STATES = tuple(f"{joint}/{field}" for field in ("position", "velocity") for joint in JOINTS)
LINEAR = "--landmarks 0 --tune none --design lqr"


def spring(x, u):
    speed = x[1] + 0.1 * (u[0] - 0.8 * x[0] - 0.7 * x[1])
    return np.array([x[0] + 0.1 * speed, speed])


def train(flags):
    arguments = ["train", "log.csv", *shlex.split(flags)]
    result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


@pytest.fixture(autouse=True)
def six_springs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runs = []
    for parts in zip(*(systems.record(spring, 10, seed=n) for n in range(6)), strict=True):
        states = np.stack([part.states for part in parts], axis=2).reshape(-1, 12)
        inputs = np.hstack([part.inputs for part in parts])
        runs.append(Trajectory(states, inputs, 0.1, state_names=STATES))
    write_table(runs, "log.csv")


def test_a_long_task_is_shown_by_channel_and_repeats_from_a_short_line():
    low, high = (",".join([f"{side}0.123456789"] * 6 + ["0"] * 6) for side in "-+")
    task = f"--q '*/position=100' --reference-min {low} --reference-max {high} --input-limit u1=2"
    lines = train(f"{LINEAR} {task} -o m.npz --report r.html").splitlines()
    rows = {line.split()[0]: " ".join(line.split()[1:]) for line in lines if line}
    assert rows["joint_3/position"].startswith("100 0 -0.1235 to 0.1235 ")
    assert " -2 to 2 " in rows["u1"] and rows["Limits"].startswith("none for u2, u3")
    assert "Suggested" not in rows and len(rows["Settings"]) < 200
    assert [line for line in lines if line[:1].strip()][-1].startswith("Verdict     passed")
    train(f"{rows['Settings']} -o again.npz")
    first, again = np.load("m.npz"), np.load("again.npz")
    assert all(np.array_equal(first[key], again[key]) for key in set(first) - {"header"})


def test_a_log_alone_brings_a_suggestion_that_passes_when_pasted():
    printed = train(f"{LINEAR} -o m.npz")
    assert not load("m.npz").law.problem.has_range and np.isinf(load("m.npz").upper).all()
    flags = printed.split("add:")[1].split("\nCheck")[0].replace("\\\n", " ")
    train(f"{LINEAR} {flags} -o m.npz")
    controller = load("m.npz")
    (low, high), data = controller.reference_range, controller.model.data
    assert (data.state_min < low).all() and (high < data.state_max).all()
    assert (high - low)[:6].min() > 0.5 and not high[6:].any() and not low[6:].any()
    assert (controller.upper > 0.95).all() and (controller.upper <= data.input_max).all()
    assert controller.check.verdict == "passed"


def test_no_range_is_suggested_for_a_state_that_cannot_be_held():
    def with_ripple(x, u):
        return np.array([0.9 * x[0] + 0.3 * u[0], -0.9 * x[1]])

    write_table([replace(run, dt=0.01) for run in systems.record(with_ripple, steps=15)], "log.csv")
    (line,) = (line for line in train(f"{LINEAR} -o m.npz").splitlines() if "reference-max" in line)
    held, ripple = map(float, line.split()[1].split(","))
    assert held > 0.3 and ripple == 0


def test_a_tolerated_error_on_the_command_line_wins_over_the_configs_weights(tmp_path):
    text = 'q:\n  "*/position": 7\nr: 3\nstate_max: {"*/velocity": 2}\nstate_min: -.inf\n'
    (tmp_path / "c.yaml").write_text(text)
    train(f"{LINEAR} --config c.yaml -o m.npz")
    assert load("m.npz").law.problem.Q.diagonal().tolist() == [7] * 6 + [1] * 6
    train("--config m.npz --tolerated-error '*/position=0.5' --available-command 2 -o m.npz")
    problem, settings = load("m.npz").law.problem, load("m.npz").model.settings
    assert problem.Q.diagonal().tolist() == [4] * 6 + [0] * 6 and problem.R[0, 0] == 0.25
    assert problem.state_limit[1].tolist() == [np.inf] * 6 + [2] * 6
    assert (settings["state_min"], settings["state_max"]) == ("-inf", "*/velocity=2")


def test_the_horizon_of_mpc_reaches_the_design_only_when_given(monkeypatch):
    asked = []

    def design(*arguments, **keywords):
        asked.append(keywords.pop("mpc_horizon", "absent"))
        return design_checked(*arguments, **keywords)

    monkeypatch.setattr("nys_koop_lqr_ros.training.pipeline.design_checked", design)
    for flags in ("", "--mpc-horizon 25"):
        train(f"{LINEAR} {flags} -o m.npz")
    assert asked == ["absent", 25] and load("m.npz").model.settings["mpc_horizon"] == 25
