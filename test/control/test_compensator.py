"""A compensator learns from a robot's work, and is never far from the wanted pose."""

import copy
import re
from collections import deque
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nys_koop_lqr_ros import Compensator, NysKoopError, load

DT, JOINTS = 0.02, ["shoulder", "elbow"]


class Arm:
    """Two servos with latency, which sag by their pose."""

    def __init__(self, latency=2):
        self.q, self.v, self.free, self.omega = np.zeros(2), np.zeros(2), np.ones(2), 20.0
        self.queue = deque([self.q] * latency)

    def step(self, u):
        self.queue.append(u)
        aim = self.queue.popleft() - 0.03 * np.sin(self.q.cumsum())
        for _ in range(2):
            push = self.omega**2 * (aim - self.q) - 1.7 * self.omega * self.v
            self.v = (self.v + DT / 2 * push) * self.free
            self.q = self.q + DT / 2 * self.v


def work(seconds, phase=0.0):
    """Return wanted poses that set out from rest at zero, and end there."""
    t = np.arange(0, seconds, DT)[:, np.newaxis]
    s = np.minimum(np.minimum(t, seconds - t) / 2, 1)
    return s**3 * (10 - 15 * s + 6 * s**2) * np.sin([0.9, 1.37] * t + phase)


def run(law, wanted, arm=None, unit=1.0, read=lambda _, x: x):
    """Return the errors, the commands and the healths. With no law the arm is alone."""
    arm, rows, healths = arm or Arm(), [], []
    for step, r in enumerate(wanted):
        now = np.atleast_2d(r)[0]
        u = law.command(unit * read(step, arm.q), unit * r) / unit if law else now
        rows.append((arm.q - now, u))
        healths.append(law and law.health)
        arm.step(u)
    return *np.transpose(rows, (1, 0, 2)), healths


def rms(errors):
    return np.sqrt(np.mean(errors**2))


@pytest.fixture(scope="module")
def taught():
    law = Compensator(JOINTS, DT)
    run(law, work(40))
    return law


@pytest.fixture
def law(taught):
    return copy.copy(taught)


def test_it_begins_as_the_robot_alone_and_then_takes_out_most_of_its_error():
    wanted = work(40)
    errors, sent, healths = run(Compensator(JOINTS, DT), wanted)
    assert (sent[:50] == wanted[:50]).all() and set(healths) == {"ok"}
    assert rms(errors[1000:]) < 0.03 * rms(run(None, wanted)[0][1000:])


def test_neither_the_unit_nor_a_wide_bound_matters():
    plain = run(Compensator(JOINTS, DT), work(15))[1]
    degrees = run(Compensator(JOINTS, DT, max_correction=900), work(15), unit=57.3)[1]
    assert degrees == pytest.approx(plain, abs=1e-4)


def test_a_preview_helps_where_a_target_cannot_be_foreseen(law):
    s = np.minimum(np.arange(40) / 18, 1)[:, np.newaxis]
    goals = np.vstack([[0, 0], np.random.default_rng(0).uniform(-0.2, 0.2, (25, 2))])
    wanted = np.vstack([a + (b - a) * s**2 * (3 - 2 * s) for a, b in pairwise(goals)])
    ahead = [wanted[step : step + 25] for step in range(len(wanted))]
    known, live = (rms(run(copy.copy(law), each)[0][500:]) for each in (ahead, wanted))
    assert 2 * known < live < rms(run(None, wanted)[0][500:])


@pytest.mark.parametrize("bad", [np.nan, np.inf, 50.0, 1e300])
def test_bad_reads_jerk_nothing_and_teach_nothing(law, bad):
    clean = run(copy.copy(law), work(12, 1))[1]
    sent = run(law, work(12, 1), read=lambda step, x: np.add(x, [0, bad]) if step % 37 == 9 else x)[
        1
    ]
    assert sent == pytest.approx(clean, abs=0.002)


def test_a_jump_of_the_target_gets_no_lead(law):
    wanted = np.vstack([work(8), np.zeros((50, 2)), np.full((100, 2), 0.5)])
    sent = run(law, wanted)[1]
    assert np.abs(sent - wanted)[-120:].max() < 0.06


def test_a_held_joint_is_blocked_and_sent_its_target_and_spoils_nothing(law):
    arm, wanted = Arm(), work(24)
    run(law, wanted[:300], arm)
    arm.free[1] = 0
    _, sent, healths = run(law, wanted[300:500], arm)
    assert healths[-1] == "blocked" and sent[100:, 1] == pytest.approx(wanted[400:500, 1])
    arm.free[1] = 1
    errors, _, healths = run(law, wanted[500:], arm)
    assert healths[-1] == "ok" and rms(errors[200:]) < 0.02 * rms(run(None, wanted)[0][700:])


def test_a_robot_that_has_changed_is_off_target_and_then_learned_anew(law):
    arm, wanted = Arm(), work(50)
    run(law, wanted[:300], arm)
    arm.queue.extend([arm.queue[-1]] * 15)
    errors, _, healths = run(law, wanted[300:], arm)
    assert "off_target" in healths[:100] and healths[-300] == "ok"
    assert rms(errors[-800:]) < 0.5 * rms(run(None, wanted, Arm(17))[0][-800:])


@pytest.mark.parametrize(("amplitude", "noise"), [(0.2, 0.001), (0.0, 0.004)], ids=["path", "rest"])
def test_a_long_time_of_one_path_or_of_noisy_rest_spoils_nothing(amplitude, noise):
    law = Compensator(JOINTS, DT)
    run(law, np.vstack([work(120), np.zeros((150, 2))]))  # At rest before the noise sets in.
    noises = noise * np.random.default_rng(0).normal(size=(45_000, 2))
    turns = 2 * np.pi * np.arange(len(noises))[:, np.newaxis] / 1500
    before = rms(run(copy.copy(law), work(12, 2))[0][100:])
    run(law, amplitude * (1 - np.cos(turns)) * [1, -1], read=lambda step, x: x + noises[step])
    assert rms(run(law, work(12, 2))[0][100:]) < 1.5 * before


@settings(max_examples=25)
@given(st.lists(st.tuples(st.floats(), st.floats(), st.floats(0, 10)), max_size=20))
def test_whatever_it_is_told_a_command_keeps_its_bounds(taught, calls):
    archive = taught.pack()
    archive.header["compensator"]["limits"] = [[0.05] * 2, [-0.5] * 2, [0.6] * 2]
    law, target = Compensator.unpack(archive), 0.0
    run(law, work(3))
    law.command([0, 0], [0, target])
    for x, r, elapsed in calls:
        target = r if abs(r) < 1e50 else target
        u = law.command([0, x], [0, r], elapsed)[1]
        least, most = np.clip([target - 0.0501, target + 0.0501], -0.5, 0.6)
        assert least <= u <= most


def test_a_saved_one_knows_what_it_learned(law, tmp_path):
    law.save(tmp_path / "learned.npz")
    loaded, wanted = load(tmp_path / "learned.npz"), work(6, 2)
    errors, sent, _ = run(loaded, wanted)
    assert (sent == run(law, wanted)[1]).all() and (sent[0] == wanted[0]).all()
    assert rms(errors[100:]) < 0.1 * rms(run(None, wanted)[0][100:])


def test_a_damaged_file_is_refused(law, tmp_path):
    archive = law.pack()
    archive.arrays["scales"][-1] = 1e6
    archive.write(tmp_path / "learned.npz", 4)
    with pytest.raises(NysKoopError, match="damaged"):
        load(tmp_path / "learned.npz")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Compensator("elbow", DT), "list of"),
        (lambda: Compensator(JOINTS, 30), "Give seconds"),
        (lambda: Compensator(JOINTS, DT, -1), "zero or more"),
        (lambda: Compensator(JOINTS, DT, command_min=1, command_max=0), "No command"),
        (lambda: Compensator(JOINTS, DT).command([0], [0, 0]), "2 joints"),
        (lambda: Compensator(JOINTS, DT).command([0, np.nan], [0, np.nan]), "first command"),
    ],
)
def test_bad_arguments_name_their_cause(call, words):
    with pytest.raises(NysKoopError, match=words):
        call()


def test_the_manuals_example_learns(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "compensator.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], names := {})
    assert np.abs(names["error"]).max() < 0.003
