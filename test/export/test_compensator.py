"""The compensator in C, held to Python in closed loop, and the file that the two share."""

import gzip
from ctypes import c_char_p
from pathlib import Path

import numpy as np
import pytest
from c_library import GOLDEN, call, needs_compiler, new_compensator
from small_robots import DT, LaggingArm

from nys_koop_lqr_ros import Compensator, load
from nys_koop_lqr_ros.models.archive import FORMAT_VERSION

pytestmark = needs_compiler
NAMES = ["a", 'quoted "b"\\\n']
LIMITS = [0.2, 0.05], [-0.9, -np.inf], [np.inf, 0.8]


def wanted(step, rows=1):
    return np.sin(np.outer(DT * (step + np.arange(rows)), [0.9, 1.3]))


def agree(python, c, steps, rows=1, trouble=False):
    """Close a loop around each, and return C's healths and its last second's largest error."""
    arms, rng, healths, errors = (LaggingArm(), LaggingArm()), np.random.default_rng(0), set(), []
    for step in range(steps):
        r, noise = wanted(step, rows), rng.normal(0, 1e-5, 2)
        elapsed = DT * (1 + trouble * rng.uniform(-0.05, 0.05))
        noise[0] = np.nan if trouble and 900 <= step < 920 else noise[0]
        u = c.answer("step", arms[0].x[:2] + noise, r, rows, elapsed)
        expected = python.command(arms[1].x[:2] + noise, r, elapsed)
        np.testing.assert_allclose(u, expected, rtol=0, atol=1e-6)
        assert c.health == python.health
        healths.add(c.health)
        errors.append(np.abs(arms[0].x[:2] - r[0]).max())
        if not (trouble and 1200 <= step < 1300):
            arms[0].step(u)
            arms[1].step(expected)
    return healths, max(errors[-100:])


def named(compensator, names=NAMES):
    assert compensator.name((c_char_p * 2)(*map(str.encode, names))) == 0
    return compensator


@pytest.mark.parametrize("rows", [1, 50])
def test_it_learns_as_python_does_with_and_without_a_preview(rows):
    healths, error = agree(Compensator(NAMES, DT), new_compensator(2), 2000, rows)
    assert healths == {"ok"}
    assert error < 0.002


def test_limits_bad_states_a_blockage_and_a_reset():
    python, c = Compensator(NAMES, DT, *LIMITS), new_compensator(2)
    assert c.limit(*LIMITS) == 0
    assert agree(python, c, 1600, trouble=True)[0] == {"ok", "blocked", "off_target"}
    python.reset()
    c.reset()
    agree(python, c, 300)


def test_each_reads_what_the_other_has_saved(tmp_path):
    python, c = Compensator(NAMES, DT, *LIMITS), named(new_compensator(2))
    c.limit(*LIMITS)
    agree(python, c, 1000)
    spare = named(new_compensator(2, 0.1, 0))
    assert spare.copy(c.pointer) == spare.save(tmp_path / "c.npz") == 0
    python.save(tmp_path / "python.npz")
    python, c = load(tmp_path / "c.npz"), named(new_compensator(2))
    assert python.pack().header == load(tmp_path / "python.npz").pack().header
    assert c.limit(*LIMITS) == c.load(tmp_path / "python.npz") == 0
    agree(python, c, 300)
    assert np.abs(c.u - wanted(299)).max() > 0.01
    assert {path.name for path in tmp_path.iterdir()} == {"c.npz", "python.npz"}


def test_what_the_first_library_saved_still_takes_the_lag_away(tmp_path):
    """Never write that file again. If the format changes, convert it as it is read."""
    released, path = Path(__file__).with_name("learned_format_4.npz.gz"), tmp_path / "learned.npz"
    path.write_bytes(gzip.decompress(released.read_bytes()))
    python, c, x = load(path), new_compensator(1), np.zeros(1)
    assert c.load(path) == 0
    for r in 1 - np.cos(1.3 * DT * np.arange(350)):
        error, u = x - r, c.answer("command", x, [r])
        assert u == pytest.approx(python.command(x, [r]), abs=1e-6)
        x = x + 0.1 * (u - x)
    assert abs(error) < 0.01  # A new one is 0.1 behind.


def test_a_file_that_does_not_fit_is_refused_and_changes_nothing(tmp_path):
    python, c = Compensator(NAMES, DT), named(new_compensator(2))
    agree(python, c, 700)
    python.pack().write(tmp_path / "newer", FORMAT_VERSION + 1)
    Compensator(NAMES[::-1], DT).save(tmp_path / "swapped")
    python.save(tmp_path / "whole")
    whole = (tmp_path / "whole").read_bytes()
    (tmp_path / "cut").write_bytes(whole[:-100])
    (tmp_path / "flipped").write_bytes(whole[:50_000] + b"damage" + whole[50_006:])
    for name, reason in {
        "newer": "newer format",
        "swapped": "another order",
        "cut": "cut short",
        "flipped": "damaged",
        "absent": "No such file",
        ".": "no regular file",
        GOLDEN / "lqr.npz": "holds no compensator",
    }.items():
        assert c.load(tmp_path / name) == -1
        assert reason in call("error")
    assert new_compensator(3).load(tmp_path / "whole") == -1
    assert "not for 3 joints" in call("error")
    assert c.save(tmp_path / "absent" / "file") == c.save(tmp_path) == -1
    python.reset()
    c.reset()
    agree(python, c, 200)


def test_bad_settings_and_arguments_are_refused():
    for arguments, reason in [
        ((0, DT, 0.3), "1 to 100 joints"),
        ((101, DT, 0.3), "1 to 100 joints"),
        ((2, 10.0, 0.3), "Give seconds"),
        ((2, np.nan, 0.3), "Give seconds"),
        ((2, DT, -1.0), "zero or more"),
    ]:
        assert call("compensator_new", *arguments) is None
        assert reason in call("error")
    c, unknown = new_compensator(2), [np.nan, 0]
    assert c.limit(None, [1, 1], [2, 0]) == c.copy(new_compensator(3).pointer) == -1
    for arguments in [(unknown, unknown, 1, DT), ([0, 0], [0, 0], 0, DT), ([0, 0], [0, 0], 1, -1)]:
        c.answer("step", *arguments)
        assert c.health == "refused"
    assert c.answer("command", [0, 0], [0.5, 0.5]).tolist() == [0.5, 0.5]
