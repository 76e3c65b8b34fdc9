"""The documented examples run, and the pages match the product."""

import re
import shlex
from pathlib import Path

import click
import numpy as np
import pytest
from bag_writing import Recorder
from click.testing import CliRunner
from systems import collected

import nys_koop_lqr_ros
from nys_koop_lqr_ros import load
from nys_koop_lqr_ros.cli.main import main
from nys_koop_lqr_ros.logs.writer import write_table
from nys_koop_lqr_ros.plants import make_plant

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text(page), re.S)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("nys-koop ")]


def run(arguments):
    result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_step_by_step_trains_an_arm_from_its_bag(tmp_path):
    recorder, time = Recorder(), 0.0
    for episode in collected("arm", 40):
        for x, u in zip(episode.states, episode.inputs, strict=False):
            recorder.joints(time, time, ["shoulder", "elbow"], x[:2], x[2:])
            recorder.array(time + 0.001, u, "/effort_controller/commands")
            time += 0.01
        time += 5
    recorder.save(tmp_path).rename("my_bag")
    for arguments in commands("docs/step-by-step.md")[2:4]:
        run(arguments)
    controller, plant = load("arm.npz"), make_plant("arm")
    for _ in range(600):
        x = plant.step(controller.command(plant.state))
    assert controller.check.verdict == "passed"
    np.testing.assert_allclose(x, [0.8, -0.5, 0, 0], atol=0.02)


def test_step_by_step_trains_an_arm_from_its_table():
    write_table(collected("arm", 40), "arm.csv")
    run(commands("docs/step-by-step.md")[1])
    assert load("arm.npz").check.verdict == "passed"


def test_step_by_step_trains_a_servo_arm_from_its_task_file():
    pytest.importorskip("mujoco")
    write_table(make_plant("arm6", command="position", latency=3).collect(2), "servo.csv")
    Path("task.yaml").write_text(blocks("docs/step-by-step.md", "yaml")[0])
    run(commands("docs/step-by-step.md")[0])
    controller = load("servo.npz")
    assert controller.check.verdict == "passed"
    assert controller.reference_range[0].tolist() == [-0.2, 0.1, 1.1, -0.2, 0.6, -0.2] + [0] * 6


def test_the_usage_page_runs():
    for arguments in commands("docs/usage.md"):
        run(arguments)
    assert load("gentler.npz").law.problem.R == 10
    *examples, with_sklearn = blocks("docs/usage.md", "python")
    exec("".join(examples), names := {})
    pytest.importorskip("sklearn")
    exec(with_sklearn, names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_parse_and_links_lead_somewhere(page):
    for name, *arguments in commands(page):
        command = main.get_command(None, name)
        command.make_parser(click.Context(command)).parse_args(arguments)
    prose = re.sub(r"```.*?```", "", text(page), flags=re.S)
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", text(linked), re.M)
            assert anchor in [re.sub("[.']", "", h).lower().replace(" ", "-") for h in headings]


def test_every_flag_of_train_and_every_public_name_is_documented():
    """Each stands in the first column of a table, as a whole word: --report is not --r."""
    manual = text("docs/usage.md") + text("docs/data-formats.md")
    entries = " ".join(re.findall(r"^\| ([^|]*) \|", manual, re.M))
    explained = set(re.findall(r"`([\w-]+)", entries))
    flags = {option.opts[-1] for option in main.get_command(None, "train").params[1:]}
    in_prose = {"--config", "--report", "--scheduler", "--centers"}
    assert flags - explained <= {"--output", *in_prose}
    assert in_prose <= set(re.findall(r"`([\w-]+)", manual))
    assert {word for word in explained if word.startswith("--")} <= flags
    assert {*nys_koop_lqr_ros.__all__, "__version__"} <= explained
    assert all(callable(getattr(nys_koop_lqr_ros, name)) for name in nys_koop_lqr_ros.__all__)
