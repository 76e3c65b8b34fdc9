"""examples/port_a_law.py gives the package's commands, from the file alone."""

import re
import runpy
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import systems
from rope import Rope, rope_controller
from systems import Joint, joint_controller

from nys_koop_lqr_ros import Controller, design_lqr, identify, identify_splines, load
from nys_koop_lqr_ros.core.cycle import FOLLOWED
from nys_koop_lqr_ros.design.choice import design_checked
from nys_koop_lqr_ros.models.kernels import KERNELS

ROOT = Path(__file__).resolve().parents[2]
PAGE = (ROOT / "docs/reference/model-file.md").read_text(encoding="utf-8")
RELEASED = sorted((ROOT / "test/released").glob("*.npz"))
PORT = runpy.run_path(str(ROOT / "examples/port_a_law.py"))


@pytest.fixture
def both(tmp_path):
    """Save a controller, and open it with the package and with the example's code."""

    def reopen(controller):
        controller.save(tmp_path / "model.npz")
        return load(tmp_path / "model.npz"), PORT["File"](tmp_path / "model.npz")

    reopen.path = tmp_path / "model.npz"
    return reopen


def agree(ported, controller, step, x, steps, tolerance):
    """Close the loop with the package's law, less the monitor, and check the port beside it."""
    bound = controller.law.start(controller.model)
    bound.core.load(bound.prepare(ported.r))
    bound.core.reset(ported.last)
    for _ in range(steps):
        assert bound.core.update(np.array(x), controller.model.dt) == FOLLOWED
        u = bound.core.command.copy()
        np.testing.assert_allclose(ported.command(x), u, atol=tolerance)
        x = step(u)


def test_every_saved_array_is_named():
    saved = {re.sub(r"^narx_\d+_", "", name) for path in RELEASED for name in np.load(path)}
    assert [name for name in saved if f"`{name}`" not in PAGE] == []


@pytest.mark.parametrize("name", ["format_1", "format_2", "format_2_mpc", "format_3"])
def test_the_script_chooses_a_released_files_law(name):
    path = ROOT / f"test/released/{name}.npz"
    controller = load(path)
    controller.reset(controller.holding_input)
    expected = controller.command(controller.reference)
    np.testing.assert_allclose(PORT["first_command"](path), expected, atol=0.02)


def test_the_released_feedback_law():
    path = ROOT / "test/released/format_1.npz"
    ported, controller = PORT["Feedback"](PORT["File"](path)), load(path)
    for x in np.random.default_rng(0).uniform(-3, 3, (60, 2)):
        np.testing.assert_allclose(ported.command(x), controller.command(x), atol=1e-9)


@pytest.mark.parametrize("kernel", [*KERNELS, "thin_plate"])
def test_each_kernel_at_a_new_reference(both, kernel):
    runs, r = systems.record(systems.pendulum, dt=0.02), np.array([0.4, 0])
    options = {"kernel": kernel, "include_state": True, "delays": 1}
    model = (
        identify_splines(runs, 20)
        if kernel == "thin_plate"
        else identify(runs, landmarks=20, **options)
    )
    controller, file = both(design_lqr(model, input_limit=3, rate_limit=50))
    controller.set_reference(r)
    controller.reset()
    ported = PORT["Feedback"](file, r)
    for x in np.random.default_rng(0).normal(r, 0.05, (20, 2)):
        np.testing.assert_allclose(ported.command(x), controller.command(x), atol=1e-6)


@pytest.mark.parametrize(
    ("r", "limit", "expected"),
    [([0.6, 0], 20, 2.26), ([0.6, 0], 1, 1), ([0.6, 0.5], 20, None), ([0.002, 0], 20, 0)],
    ids=["held", "clipped", "no equilibrium", "zeroed"],
)
def test_the_holding_input(both, r, limit, expected):
    model, _ = systems.joint_model(latency=3.4, servo=False)
    controller, file = both(design_lqr(model, input_limit=limit))
    ported = PORT["holding_input"](file, np.array(r))
    np.testing.assert_allclose(ported, controller.set_reference(r).input, atol=1e-6)
    assert expected is None or ported == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize(
    "options",
    [
        {"latency": 2.0, "servo": False},
        {"latency": 3.4, "servo": False},
        {"latency": 6.0, "servo": True, "speeds": False},
    ],
    ids=["whole latency", "fractional latency", "delays"],
)
def test_the_scheduled_law(both, options):
    (controller, file), joint = both(joint_controller(**options)), Joint(**options, load=1.0)
    r, last = joint.rest(-0.5), joint.holding(0.8)
    agree(PORT["Scheduled"](file, r, last), controller, joint.step, joint.reset(0.8), 100, 1e-3)


def test_the_estimator_and_the_acceleration_limit(both):
    options = {"latency": 2.0, "servo": True}
    plain, joint = joint_controller(**options), Joint(**options, load=1.0)
    limits = {"rate_limit": np.array([2.0]), "acceleration_limit": np.array([20.0])}
    law = replace(plain.law, problem=replace(plain.law.problem, **limits), estimator_gain=0.3)
    controller, file = both(Controller(plain.model, law))
    assert file.header["format_version"] == 3
    ported = PORT["Scheduled"](file, joint.rest(-0.5), joint.holding(0.8))
    agree(ported, controller, joint.step, joint.reset(0.8), 150, 1e-3)


def test_the_scheduled_law_with_an_input_to_spare(both):
    runs, r, x = systems.record_tendons(), np.array([0.5, 0]), np.zeros(2)
    task = {"input_limit": [[0] * 3, [1] * 3], "rate_limit": 5, "r": 10, "reference": r}
    model = identify(runs, landmarks=0, include_state=True)
    controller, file = both(design_checked(model, runs, "scheduled", **task))

    def step(u):
        x[:] = systems.tendons(x, u) + np.array([0.0, 0.1])
        return x.copy()

    ported = PORT["Scheduled"](file, r, np.full(3, 0.3))
    agree(ported, controller, step, x.copy(), 200, 1e-5)
    assert np.abs(ported.a).max() > 0.01


def test_the_input_map(both):
    (controller, _), valve = both(systems.valve_controller()), systems.Valve()
    last = np.array([0.1])
    file = PORT["Mapped"](both.path, last)
    assert file.header["format_version"] == 3 and file.a > 0
    law = PORT["Scheduled"](file, np.array([0.3]), file.effect(last))

    def command(x):
        law.command(x)
        return file.sent

    ported = SimpleNamespace(r=law.r, last=last, command=command)
    agree(ported, controller, valve.step, valve.reset(-0.2), 40, 1e-3)


def test_the_predictive_law(both):
    runs, r = systems.record(systems.linear, size=3), np.array([0.5, 0.4])
    task = {"q": [10, 1], "input_limit": 2, "rate_limit": 8, "state_limit": [[-2, -2], [2, 0.7]]}
    model = identify(runs, landmarks=0, include_state=True)
    law = design_checked(model, runs, reference=r, mpc_horizon=6, **task).law
    controller, file = both(Controller(model, replace(law, iterations=50)))

    def run(command):
        x, rows = np.array([-0.8, 0]), []
        for _ in range(25):
            rows.append([*x, *(u := command(x))])
            x = systems.linear(x, u) + np.array([0.0, 0.02])
        return np.array(rows)

    controller.reset(last := np.zeros(1))
    ported = run(PORT["Predictive"](file, r, last).command)
    np.testing.assert_allclose(ported, run(controller.command), atol=0.02)
    assert ported[0, 2] == pytest.approx(0.8) and ported[:, 1].max() == pytest.approx(0.7, abs=0.01)


def test_the_law_of_an_encoder(both):
    rope_controller().save(both.path)
    whole, file, rope = load(both.path), PORT["File"](both.path), Rope(0.1, -0.1)
    assert [name for name in file if "keys_" not in name and f"`{name}`" not in PAGE] == []
    encoder, keys = PORT["Encoder"](file), PORT["File"](both.path, "keys")
    ported = PORT["Scheduled"](keys, keys["reference"], np.zeros(2))
    whole.reset(np.zeros(2))
    for _ in range(40):
        x = np.where(np.isnan(rope.x), np.nan, whole.codec.encoder.decode(encoder(rope.truth)))
        rope.step(u := whole.command(x))
        np.testing.assert_allclose(ported.command(encoder(x)), u, atol=1e-4)
