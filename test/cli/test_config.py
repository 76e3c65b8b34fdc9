"""Config files and settings, as people write them."""

import numpy as np
import pytest
from click.testing import CliRunner
from log_reading import write_csv

from nys_koop_lqr_ros import NysKoopError, load
from nys_koop_lqr_ros.cli.main import main
from nys_koop_lqr_ros.control.problem import sized_problem


def call(line):
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


@pytest.fixture(autouse=True)
def logs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    x, u, v = np.random.default_rng(0).normal(size=(3, 30))
    write_csv(tmp_path / "log.csv", "x,u", x, u)
    write_csv(tmp_path / "other.csv", "x,u", x[:9], u[:9])
    write_csv(tmp_path / "commands.csv", "v", v)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
def test_convert_takes_the_config_of_train(encoding, tmp_path):
    text = "# 20 °C – Müller's rig\ndata: log.csv\ninput_data: commands.csv\ndt: 0.1\n"
    (tmp_path / "c.yaml").write_text(text, encoding=encoding)
    for given in ("log.csv", ""):
        assert "30 rows, 2 states" in call(f"convert {given} --config c.yaml -o t.csv")
    assert "9 rows, 1 state" in call("convert other.csv --config c.yaml -o t.csv")


def test_every_estimator_saves_its_seed():
    call("train log.csv --dt 1 --estimator exact --seed 5 --design none -o m.npz")
    assert load("m.npz").settings["seed"] == 5


def test_a_weight_may_have_the_rounding_of_float32():
    def weight(q):
        return sized_problem(3, 1, q, 1, None, None, None, None).Q

    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    q = turn @ np.diag([1, 0.5, -6e-9]) @ turn.T
    for rounded in (q, q.astype(np.float32)):
        np.testing.assert_allclose(weight(rounded), q, atol=1e-7)
        assert np.linalg.eigvalsh(weight(rounded))[0] > -1e-12
    for wrong in (q - 1e-5 * np.eye(3), [1e8, 1, -1]):
        with pytest.raises(NysKoopError, match="semidefinite"):
            weight(wrong)
