import copy
import os
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import systems
from hypothesis import given
from hypothesis import strategies as st
from reference_maths import kernel

from nys_koop_lqr_ros import NysKoopError, Trajectory, design_lqr, identify
from nys_koop_lqr_ros.models.kernels import KERNELS

RUNS = systems.record(systems.linear)


@cache
def limited():
    model = identify(RUNS, landmarks=20, delays=2, include_state=True)
    return design_lqr(model, input_limit=[[-0.5], [1.0]], rate_limit=2.0, integral=True)


def run_python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(("d", "m"), [(1, 3), (2, 100), (7, 33), (192, 50)])
@pytest.mark.parametrize("name", KERNELS)
def test_the_compiled_step_is_the_law_in_numpy(name, d, m):
    rng = np.random.default_rng(d)
    run = Trajectory(rng.normal(size=(300, d)), rng.normal(size=(300, 3)), 0.1)
    model, r = identify(run, name, d**0.5, landmarks=m), rng.normal(size=d)
    controller, lift = design_lqr(model, reference=r, hold=False), model.lift
    states = rng.normal(size=(20, d))
    z = kernel(name, np.vstack([r, states]), lift.landmarks, d**0.5) @ lift.whitening.T
    expected = (z[0] - z[1:]) @ controller.law.gain.T
    found = [controller.command(x) for x in states]
    np.testing.assert_allclose(found, expected, atol=1e-9 * np.abs(expected).max())
    assert not controller.command(r).any()


def test_delays_remember_the_states_and_the_commands_as_limited():
    model = identify(RUNS, landmarks=20, delays=2, include_state=True)
    controller = design_lqr(model, input_limit=0.3)
    states = list(np.random.default_rng(0).uniform(-0.5, 0.5, (12, 2)))
    past_states, past_inputs = [states[0]] * 2, [np.zeros(1)] * 2
    for x in states:
        z = model.lift(np.concatenate([x, *past_states, *past_inputs]))
        u = np.clip(controller.law.gain @ (model.lift(np.zeros(8)) - z), -0.3, 0.3)
        np.testing.assert_allclose(controller.command(x), u, atol=1e-9)
        past_states, past_inputs = [x, past_states[0]], [u, past_inputs[0]]


@given(st.lists(st.tuples(st.floats(), st.floats(), st.floats(0, 1)), max_size=20))
def test_commands_are_finite_and_limited_and_bad_states_leave_no_trace(samples):
    controller, twin, last = copy.deepcopy(limited()), copy.deepcopy(limited()), 0.0
    for *x, elapsed in samples:
        try:
            (u,) = controller.command(np.array(x), elapsed)
        except NysKoopError:
            assert not np.abs(x).max() < 1e100
            continue
        assert -0.5 <= u <= 1 and abs(u - last) <= 2 * elapsed + 1e-12
        assert u == twin.command(x, elapsed)
        last = u


@pytest.mark.parametrize("x", [[1.0], 1.0, [[1.0, 2.0]], ["a", "b"], [1j, 0], np.zeros(3)])
def test_a_malformed_state_is_refused(x):
    with pytest.raises(NysKoopError):
        limited().command(x)


def test_limits_only_tighten():
    controller = copy.deepcopy(limited())
    controller.tighten(-9, 0.25, 5)
    assert (controller.lower, controller.upper, controller.rate_limit) == (-0.5, 0.25, 2)
    with pytest.raises(NysKoopError, match="no command"):
        controller.tighten(lower=3)


def test_it_reports_saturation_error_and_distance():
    controller, data = copy.deepcopy(limited()), limited().model.data
    x = np.array([data.state_max[0] + 2 * data.state_width[0], 0])
    controller.command(x)
    assert controller.saturated
    assert (controller.error, controller.distance) == pytest.approx((x[0], 2))


def test_the_step_allocates_nothing_and_is_compiled_once(tmp_path):
    limited().save(tmp_path / "m.npz")
    code = f"""
from numba.core.runtime import rtsys
import numpy as np
import nys_koop_lqr_ros
from nys_koop_lqr_ros.core.feedback import update
c = nys_koop_lqr_ros.load({str(tmp_path / "m.npz")!r})
frozen = np.ones(2)
frozen.flags.writeable = False
before = rtsys.get_allocation_stats().alloc
for x in (np.ones(2), np.ones(4)[::2], np.ones(2, "f4"), np.ones(2, ">f8"), frozen, [1, 1]):
    c.command(x, 1)
print(rtsys.get_allocation_stats().alloc - before, len(update.signatures))
"""
    assert run_python(code, NUMBA_NRT_STATS="1").split() == ["0", "1"]


def test_it_caches_on_disk_and_works_where_it_cannot(tmp_path):
    limited().save(tmp_path / "m.npz")
    run = (
        f"import nys_koop_lqr_ros as n; print(n.load({str(tmp_path / 'm.npz')!r}).command([1, 0]))"
    )
    report = "\nfrom nys_koop_lqr_ros.core.feedback import update"
    report += "; print(update.stats.cache_path)"
    command, cache = run_python(run + report).splitlines()
    assert list(Path(cache).glob("feedback.update*.nbi"))
    # Permissions do not bind root, so every folder is made to fail numba's test of it instead.
    read_only = (
        "import tempfile\n"
        "def refuse(*_, **__): raise PermissionError('read-only file system')\n"
        "tempfile.TemporaryFile = refuse\n"
    )
    assert run_python(read_only + run + report).splitlines() == [command, "None"]
