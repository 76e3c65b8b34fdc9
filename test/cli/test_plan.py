"""nys-koop plan"""

import re

import numpy as np
import pytest
from click.testing import CliRunner
from played_node import wave
from small_robots import DT, LaggingArm

from nys_koop_lqr_ros import Trajectory
from nys_koop_lqr_ros.cli.main import main
from nys_koop_lqr_ros.logs.writer import write_table

TIMES = DT * np.arange(401)


@pytest.fixture
def plan(arm_model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = np.c_[TIMES, wave(TIMES)][::5]
    np.savetxt("path.csv", rows, delimiter=",", header="time,a,b", comments="")

    def run(*flags, status=0, path="path.csv", output="out.csv"):
        arguments = ["plan", str(arm_model), path, "-o", output, *flags]
        result = CliRunner().invoke(main, arguments, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result.output

    return run


def commands():
    return np.loadtxt("out.csv", delimiter=",", skiprows=1)[:, 1:]


def play(log, wait, sent=None, times=1, frozen=(), phase=0.0):
    """Log an arm that sags, amid its other work, and return the true RMS error of its first run."""
    sent = commands() if sent is None else sent
    other = np.outer(np.sin(np.linspace(0, np.pi, 80)) ** 2, [-0.3, 0.3])
    whole = np.vstack([other, *[np.tile(sent[0], (wait, 1)), sent] * times, sent[-1] + other])
    arm, states = LaggingArm(), []
    for step, u in enumerate(whole):
        states.append(arm.x)
        if step - 80 - wait not in frozen:
            arm.step(u - 0.05 * np.sin(3 * arm.x[:2]))
    tables = (t[:-1] + phase * np.diff(t, axis=0) for t in (np.array(states), whole))
    write_table(Trajectory(*tables, DT, state_names=arm.states, input_names=arm.inputs), log)
    return np.sqrt(np.mean((np.array(states)[80 + wait :][:401, :2] - wave(TIMES)) ** 2))


@pytest.mark.parametrize("kept", [slice(None), slice(-1, None)], ids=["all logs", "the last"])
def test_logs_of_runs_improve_the_commands(plan, tmp_path, kept):
    assert re.search(r"Merely sent \d+ ms early, by the model: RMS error 0.00", plan())
    assert (tmp_path / "out.csv").read_text().startswith(f"time,{','.join(LaggingArm.inputs)}\n0,")
    errors, logs = [], [f"run{number}.csv" for number in range(3)]
    for number, log in enumerate(logs):
        errors.append(play(log, 60 + 17 * number, phase=0.3 * number))
        output = plan("--after", *logs[: number + 1][kept])
    assert errors[-1] < errors[0] / 20 and (commands()[-3:] == commands()[-1]).all()
    assert len(re.findall(r"Run \d, \S+ at [\d.]+ s: RMS error", output)) == len(logs[kept])
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


def test_a_log_may_hold_several_runs_and_of_the_path_sent_as_it_is(plan):
    first = play("log.csv", 100, np.pad(wave(TIMES), ((0, 50), (0, 0)), "edge"), times=2)
    assert "Run 2" in plan("--after", "log.csv", "--plot", "runs.svg")
    assert play("next.csv", 100) < first / 10


def test_a_blocked_run_changes_nothing(plan):
    plan()
    before = commands()
    play("log.csv", 100, frozen=range(80, 130))
    assert "blocked or held back, so nothing is learned" in plan("--after", "log.csv")
    np.testing.assert_array_equal(commands(), before)


def test_a_log_of_other_work_is_refused(plan, tmp_path):
    play("log.csv", 100, np.zeros((450, 2)))
    assert "No log holds a run" in plan("--after", "log.csv", status=1)
    assert "one of the logs" in plan("--after", "log.csv", output="log.csv", status=1)
    assert not (tmp_path / "out.csv").exists()


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("time,a\n0,0\n1,0.2\n", "does not say where b is"),
        ("time,a,b\n0,1.6,0\n2,0,0\n", "outside the"),
        ("time,a,b\n0,0,0\n1e9,0.1,0\n", "Check its units"),
    ],
)
def test_a_bad_path_is_refused_with_its_reason(plan, tmp_path, text, reason):
    (tmp_path / "bad.csv").write_text(text)
    assert reason in plan(path="bad.csv", status=1)


def test_no_input_is_overwritten(plan):
    assert "is the model or the path" in plan(output="path.csv", status=1)
