"""The manual is short, its examples run, and its pages match the product."""

import ast
import re
import runpy
from functools import cache
from pathlib import Path

import click
import numpy as np
import pytest
import yaml
from bag_writing import Recorder
from manual import ROOT, blocks, commands, own_plant, run, text
from systems import collected

import nys_koop_lqr_ros
from nys_koop_lqr_ros import Trajectory, load, read_logs
from nys_koop_lqr_ros.cli.main import main
from nys_koop_lqr_ros.logs.writer import write_table
from nys_koop_lqr_ros.plants import make_plant
from nys_koop_lqr_ros.runtime.parameters import specs

MOST_WORDS = 14_000
GUIDES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
REFERENCE = sorted(ROOT.glob("docs/reference/*.md"))
GENERATOR = runpy.run_path(str(ROOT / "docs/generate.py"))
NODES = GENERATOR["node_settings"]()
each_page = pytest.mark.parametrize(
    "page", GUIDES + REFERENCE, ids=lambda page: str(page.relative_to(ROOT))
)


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def prose(page):
    return re.sub(r"```.*?```", "", text(page), flags=re.S)


def links(page):
    """Return the file and the anchor of each link within the repository."""
    found = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", re.sub(r"`.*?`", "", prose(page)))
    return [((page.parent / file).resolve() if file else page, anchor) for file, anchor in found]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@cache
def messages():
    """Return the package's strings, without docstrings. An f-string gives its fixed parts."""
    found = []
    for path in (ROOT / "nys_koop_lqr_ros").rglob("*.py"):
        nodes = list(ast.walk(ast.parse(text(path))))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        constants = {node for node in nodes if isinstance(node, ast.Constant)} - docstrings
        found += [node.value for node in constants if isinstance(node.value, str)]
    return "\n".join(found)


def test_the_readme_and_the_guides_keep_their_budget_of_words():
    words = {page.name: len(text(page).split()) for page in GUIDES}
    assert sum(words.values()) <= MOST_WORDS, words


def test_the_generated_pages_are_current():
    stale = [path.name for path, wanted in GENERATOR["pages"]().items() if text(path) != wanted]
    assert not stale, "Run `make docs`."
    assert all(callable(getattr(nys_koop_lqr_ros, name)) for name in nys_koop_lqr_ros.__all__)


def test_every_page_is_in_a_table_of_contents():
    for contents, pages in (GUIDES[0], GUIDES), (ROOT / "docs/reference/README.md", REFERENCE):
        assert set(pages) - {contents} <= {file for file, _ in links(contents)}


@each_page
def test_links_lead_somewhere(page):
    broken = [
        f"{file}#{anchor}"
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert broken == []


def test_messages_and_example_files_name_pages_that_exist():
    files = [*ROOT.glob("config/*.yaml"), *ROOT.glob("examples/*.py")]
    named = re.findall(r"docs/[\w/-]+\.md", "\n".join([messages(), *map(text, files)]))
    assert named and [name for name in named if not (ROOT / name).exists()] == []


def test_the_errors_in_tables_of_troubleshooting_are_the_products_own():
    """Such a table's first column is headed "… prints" or "… says". A log capitalises its lines."""
    manual = "\n".join(map(prose, GUIDES + REFERENCE))
    tables = re.findall(r"^\| [^|]* (?:prints|says) \|.*\n\|-.*\n((?:\|.*\n)+)", manual, re.M)
    assert len(tables) >= 4
    for cell in re.findall(r"^\|([^|]*)", "".join(tables), re.M):
        quotes = re.findall(r"`(.*?)`", cell)
        assert quotes, f"Quote the message as code: {cell}"
        assert [quote for quote in quotes if quote.lower() not in messages().lower()] == []


@each_page
def test_commands_have_only_flags_and_parameters_that_exist(page):
    for name, *arguments in commands(page, "nys-koop"):
        if name != "--version":
            command = main.get_command(None, name)
            command.make_parser(click.Context(command)).parse_args(arguments)
    for node, settings in NODES.items():
        for arguments in commands(page, node):
            for name, value in re.findall(r"-p (\w+):=(\S+)", " ".join(arguments)):
                specs(settings)[name].check(yaml.safe_load(value))
    for file, *arguments in commands(page, "ros2 launch nys_koop_lqr_ros"):
        sources = f"launch/{file}", "nys_koop_lqr_ros/ros/launching.py"
        declared = set(re.findall(r'"(\w+)": \(', "".join(map(text, sources))))
        if file == "sim.launch.py":
            declared |= set(specs(NODES["koopman_plant"]))
        assert {argument.partition(":=")[0] for argument in arguments} <= declared


def test_the_own_plants_model_is_trained_tested_and_run_from_python(capsys):
    """ros/test_own_plant.py takes the same model to the node."""
    model, summary = own_plant()
    assert blocks("docs/own-plant.md", "")[1].split(" of 84")[0] in summary
    Path("model.npz").write_bytes(model)
    run(*commands("docs/training.md", "nys-koop"))
    exec(blocks("docs/running.md", "python")[0], {})
    assert f"It prints `{capsys.readouterr().out.strip()}`" in text("docs/running.md")


def test_a_bag_is_converted():
    recorder, episode = Recorder(), collected("arm", 40)[0]
    for step, (x, u) in enumerate(zip(episode.states, episode.inputs, strict=False)):
        recorder.joints(step / 100, step / 100, ["shoulder", "elbow"], x[:2], x[2:])
        recorder.array(step / 100 + 0.001, u, "/effort_controller/commands")
    recorder.save(Path.cwd()).rename("my_bag")
    run(*commands("docs/logs.md", "nys-koop"))
    np.testing.assert_allclose(read_logs("table.csv")[0].states[:200], episode.states[:200])


def test_a_servo_arm_is_trained_and_its_planned_path_improves():
    pytest.importorskip("mujoco")
    plant = make_plant("arm6", command="position", latency=3)
    write_table(plant.collect(2), "servo.csv")
    Path("task.yaml").write_text(blocks("docs/reference/recording.md", "yaml")[0])
    run(commands("docs/reference/recording.md", "nys-koop")[0])
    assert load("model.npz").check.verdict == "passed"

    Path("path.csv").write_text(blocks("docs/planned.md", "")[0])
    first, again = commands("docs/planned.md", "nys-koop")
    run(first)
    inputs = np.loadtxt("commands.csv", delimiter=",", skiprows=1)[:, 1:]
    names = {"state_names": plant.state_names, "input_names": plant.input_names}
    for log in ("run1.csv", "run2.csv"):
        states = [plant.reset(np.pad(inputs[0], (0, 6))), *map(plant.step, inputs)]
        write_table([Trajectory(states, inputs, plant.dt, **names)], log)
    assert "run2.csv" in run(again)


def test_the_papers_page_and_the_reference_on_forecasts_run(capsys):
    first, *others = blocks("docs/paper.md", "python")
    exec(first, names := {})
    assert f"prints `{capsys.readouterr().out.strip()}`" in text("docs/paper.md")
    exec("".join(others), names)
    assert load("cubic.npz").check.verdict == "passed"
    run(*(each for each in commands("docs/paper.md", "nys-koop") if each != ["reproduce"]))
    run(*commands("docs/reference/training.md", "nys-koop"))
    assert load("gentler.npz").law.problem.R == 10
    forecasts, with_sklearn = blocks("docs/reference/training.md", "python")
    exec(forecasts, names)
    pytest.importorskip("sklearn")
    exec(with_sklearn, names)
