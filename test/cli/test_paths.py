"""Paths from the command line."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

from nys_koop_lqr_ros.api.paths.table import read_path
from nys_koop_lqr_ros.cli.main import main


def run(*arguments, status=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    """The folder of the drawing demo on two joints, and the start of a `simulate` for it."""
    folder = tmp_path_factory.mktemp("draw")
    flags = ["--plant", "arm6", "--joints", "shoulder,elbow", "--latency", 3]
    run("demo", "--draw", *flags, "-o", folder)
    model = folder / "arm6.npz"
    return folder / "arm6_star", ["simulate", model, *flags, "--command", "position"]


def test_the_demos_star_is_drawn_far_better_than_when_sent_as_it_is(drawn, tmp_path):
    star, simulate = drawn
    path, plot = star.with_suffix(".csv"), tmp_path / "run.svg"
    figures = json.loads(run(*simulate, "--trajectory", path, "--json", "--plot", plot))
    assert figures["rms_error"] < figures["plain_rms_error"] / 10
    assert figures["rms_error"] < figures["early_rms_error"] < figures["plain_rms_error"] / 2
    assert 0.03 < figures["early_lead"] < 0.2
    assert "position error" in plot.read_text()
    assert star.with_suffix(".png").read_bytes().startswith(b"\x89PNG")


def test_a_table_may_spell_its_time_and_its_joints_otherwise(drawn, tmp_path):
    (tmp_path / "path.csv").write_text("time_from_start,Elbow\n0.5,1.2\n")
    assert "RMS error" in run(*drawn[1], "--trajectory", tmp_path / "path.csv")


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("a,b\n0,0\n0.1,0\n", "needs a header with `time`"),
        ("time,elbow\n1,0\n2,0.1\n1.5,0\n", "rising times"),
        ("time,c\n1,0\n", "none of the model's: shoulder, elbow"),
        ("time,elbow\n1,1.3\n2,40\n", "outside the"),
        ("time,a,b\n1,0,\n2,0,0\n", "point 0 has no positions"),
    ],
)
def test_a_bad_table_is_refused_with_its_reason(drawn, tmp_path, text, reason):
    (tmp_path / "path.csv").write_text(text)
    assert reason in run(*drawn[1], "--trajectory", tmp_path / "path.csv", status=1)


def test_a_table_gives_derivatives_by_name_in_any_order_and_spelling(tmp_path):
    text = "b/Velocity;Time (ms);a [rad];b/position\n0,5;500;0,1;0,2\n;;;\n0;1500;0,3;0,4\n"
    (tmp_path / "path.csv").write_text(text, encoding="utf-16")
    path = read_path(str(tmp_path / "path.csv"))
    assert path.names == ("a", "b") and path.times.tolist() == [0.5, 1.5]
    np.testing.assert_array_equal(path.values[:2, 0], [[0.1, 0.2], [np.nan, 0.5]])


def test_a_plant_without_joints_cannot_draw(tmp_path):
    assert "Try arm6" in run("demo", "duffing", "--draw", "-o", tmp_path, status=1)
