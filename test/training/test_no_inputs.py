"""Logs of a plant that runs by itself."""

import json
from pathlib import Path

import numpy as np
import pytest
import systems
from click.testing import CliRunner

from nys_koop_lqr_ros import NysKoopError, Trajectory, design_lqr, identify, load, train
from nys_koop_lqr_ros.cli.main import main
from nys_koop_lqr_ros.logs.writer import write_table

RELEASED = Path(__file__).parents[1] / "released"
RUNS = [
    Trajectory(run.states, None, run.dt)
    for run in systems.record(lambda x, u: systems.linear(x, 0 * u), episodes=10)
]


def call(line, code=0):
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.output


def test_a_table_with_no_inputs_gives_a_model_that_forecasts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_table(RUNS, "log.csv")
    assert "--input none" in call("train log.csv --design none -o m.npz", 1)
    call("train log.csv --input none --design none --landmarks 0 --horizon 10 -o m.npz")
    printed = call("evaluate m.npz log.csv --json")
    assert json.loads(printed[printed.index("{") :])["simulation_rmse"] < 1e-4
    model, wanted = load("m.npz"), np.linalg.matrix_power(systems.A, 20) @ [0.5, 0]
    for forecast in (model.forecast, model.simulate):
        np.testing.assert_allclose(forecast([0.5, 0], 20)[-1], wanted, atol=1e-4)


def test_there_is_nothing_to_control():
    with pytest.raises(NysKoopError, match=r'no inputs.*design="none"'):
        train(RUNS)
    with pytest.raises(NysKoopError, match="no inputs"):
        design_lqr(identify(RUNS, landmarks=5))


def test_a_released_file_still_gives_its_forecasts():
    expected = json.loads((RELEASED / "format_4.json").read_text())
    model = load(RELEASED / "format_4.npz")
    for name in ("forecast", "simulate"):
        np.testing.assert_allclose(getattr(model, name)([0.5, 0], 5), expected[name], atol=1e-7)
