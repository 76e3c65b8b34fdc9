import inspect
import json
import logging
import re
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest
import systems
from click.testing import CliRunner
from log_reading import write_csv

import nys_koop_lqr_ros
from nys_koop_lqr_ros import KoopmanModel, NysKoopError, evaluate, load, read_logs, train
from nys_koop_lqr_ros.api.messages import DATA_KEYWORDS, KEYWORDS, in_keywords
from nys_koop_lqr_ros.cli.main import main
from nys_koop_lqr_ros.cli.train import train as train_command
from nys_koop_lqr_ros.logs.writer import write_table

RUNS = systems.record(systems.linear)
QUICK = {"lengthscale": 3, "regularization": 1e-6, "landmarks": 20, "design": "lqr"}


def call(line):
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


@pytest.fixture(autouse=True)
def logs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_table(RUNS[:12], "a.csv")
    write_table(RUNS[12:], "b.csv")


def test_python_and_the_command_line_give_the_same_file_and_figures():
    call(
        "train a.csv b.csv --state x2,x1 --design lqr --q x1=2 --input-limit 3 --seed 1 -o cli.npz"
    )
    runs = read_logs(["a.csv", "b.csv"], state=["x2", "x1"])
    flags = {"design": "lqr", "q": {"x1": 2}, "input_limit": np.array(3), "seed": np.int64(1)}
    train(runs, **flags).save("runs.npz")
    train([Path("a.csv"), "b.csv"], state="x2,x1", output="paths.npz", **flags)
    expected = np.load("cli.npz")
    for found in map(np.load, ("runs.npz", "paths.npz")):
        assert json.loads(found["header"].item()) == json.loads(expected["header"].item())
        assert all(np.array_equal(found[key], expected[key]) for key in set(expected) - {"header"})
    printed = call("evaluate cli.npz b.csv --horizon 7 --json")
    figures = evaluate(load("cli.npz"), read_logs("b.csv"), horizon=7)
    assert asdict(figures) == json.loads(printed[printed.index("{") :])


def test_a_config_fills_in_what_the_keywords_leave_out():
    Path("c.yaml").write_text(
        "data: other.csv\noutput: other.npz\nskip: 1\nq: 5\nr: {u1: 4}\nintegral: yes\n"
        "design: lqr\nlengthscale: {x1: 3, x2: 4}\nregularization: 1e-6\nlandmarks: 020\n"
    )
    first = train(RUNS, config="c.yaml", tolerated_error=0.5)
    problem = first.law.problem
    assert problem.Q.tolist() == [[4, 0], [0, 4]] and problem.R == 4 and first.integral
    assert first.model.lift.lengthscale.tolist() == [3, 4] and len(first.model.A) == 20
    assert not Path("other.npz").exists()
    first.save("m.npz")
    assert train(RUNS, config="m.npz").check == first.check


def test_unwrapped_angles_reach_the_model_from_any_part_of_the_episodes():
    write_table([replace(run, state_names=("angle", "speed")) for run in RUNS], "a.csv")
    model = train(read_logs("a.csv", unwrap="ang*")[2:], **QUICK | {"design": "none"})
    assert isinstance(model, KoopmanModel) and model.settings["unwrap"] == ["angle"]


def test_a_failed_controller_is_returned_with_a_warning_at_the_callers_line():
    with pytest.warns(UserWarning, match="(?s)failed its check.*`reference`") as caught:
        controller = train(RUNS, reference=[0.6, 0.093], input_limit=0.05, **QUICK)
    assert controller.check.verdict == "failed"
    assert {warning.filename for warning in caught} == {__file__}


def test_suggestions_are_logged_and_not_applied(caplog):
    with caplog.at_level(logging.INFO, "nys_koop_lqr_ros"):
        controller = train(RUNS, **QUICK)
    assert "input_max=[0.99]" in caplog.text and controller.upper == np.inf


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"landmark": 5}, "no argument landmark. Did you mean landmarks"),
        ({"landmarks": 1.5}, "landmarks must be a whole number"),
        ({"design": "pid"}, "Unknown design 'pid'"),
        ({"integral": [1]}, "integral must be True or False"),
        ({"q": "big"}, "q: 'big' is not a number"),
        ({"q": [1, 2, 3]}, "`q` has shape"),
        ({"latency": 9000}, "`latency` must be from 0"),
        ({"lengthscale": {"x1": 1}}, "`lengthscale` gives no value for x2"),
        ({"reference_min": 0}, "both `reference_min` and `reference_max`"),
        ({"state": "x1"}, "Give it to read_logs"),
        ({"config": "absent.yaml"}, "Check `config`"),
        ({"report": "absent/r.html"}, "does not exist"),
    ],
)
def test_an_error_of_train_names_its_keyword(keywords, message):
    with pytest.raises(NysKoopError, match=message) as caught:
        train(RUNS, **keywords)
    assert "--" not in str(caught.value)


def test_the_errors_and_warnings_of_reading_name_its_keywords(tmp_path):
    time = np.arange(9.0)
    write_csv(tmp_path / "--dt.csv", "x,u", time, time)
    with pytest.raises(NysKoopError, match=r"/--dt.csv has no time column.* `dt`.* `time`"):
        read_logs(tmp_path / "--dt.csv")
    with pytest.warns(UserWarning, match="Raise `dt`"):
        read_logs("a.csv", dt=0.01)
    assert in_keywords("--time none, or echo --csv") == 'time="none", or echo --csv'


def test_every_flag_is_a_keyword_with_its_own_line_in_the_docstring():
    reading, training = (set(inspect.signature(f).parameters) for f in (read_logs, train))
    assert reading == {*DATA_KEYWORDS, "paths", "progress"}
    flags = {parameter.name for parameter in train_command.params} - {"config"}
    assert {*KEYWORDS, "data", "output"} == flags <= {*training, *reading, "data"}
    for name in ("read_logs", "train", "check", "evaluate", "identify", "load"):
        function = getattr(nys_koop_lqr_ros, name)
        described = re.findall(
            r"^    \**(\w+): ", inspect.getdoc(function).split("Raises")[0], re.M
        )
        assert described == list(inspect.signature(function).parameters), name


def test_the_signature_of_train_can_be_read():
    assert len(str(inspect.signature(train))) < 2000


def test_the_version_is_the_same_everywhere():
    version, manifest = nys_koop_lqr_ros.__version__, Path(__file__).parents[2] / "package.xml"
    assert f"<version>{version}</version>" in manifest.read_text()
    assert call("--version").split()[-1] == version
