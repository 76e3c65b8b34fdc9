"""A controller for a field, in its user's points."""

from dataclasses import replace

import numpy as np
import pytest
from rope import DT, NAMES, TASK, TIP, Rope, hanging, recorded, rope_controller

from nys_koop_lqr_ros import Controller, NysKoopError, check, design_lqr, identify, load, train


def only(channels, states):
    return np.where(np.isin(np.arange(len(NAMES)), channels), states, np.nan)


def test_a_box_of_references_is_the_shapes_in_it_and_passes():
    controller = rope_controller()
    assert controller.check.verdict == "passed" and controller.check.holdable
    assert len(controller.inner.model.state_names) <= 8 and controller.model.state_names == NAMES
    assert len(controller.check.errors) == len(controller.check.peak_speeds) == len(NAMES)
    np.testing.assert_allclose(controller.reference_range[1], hanging(0.2, 0.2))


@pytest.mark.parametrize("named", [range(len(NAMES)), TIP], ids=["all", "the tip"])
def test_it_carries_the_rope_with_points_hidden(named):
    controller, goal = rope_controller(), hanging(0.15, -0.1)
    assert controller.set_reference(only(named, goal)).holdable
    states, _ = Rope(-0.1, 0.1).run(controller.command, 120)
    np.testing.assert_allclose(states[-1], goal, atol=0.006)
    np.testing.assert_allclose([controller.reference, controller.target], [goal] * 2, atol=0.006)
    assert 0.3 < controller.visible <= 1 and controller.error < 0.03 and controller.health == "ok"


def test_a_shape_that_cannot_be_held_stands_for_the_nearest_that_can():
    controller, slanted = rope_controller(), hanging(0, 0)
    slanted[::3] = np.linspace(-0.15, 0.25, len(NAMES) // 3)
    assert not controller.set_reference(slanted).holdable
    states, _ = Rope().run(controller.command, 120)
    np.testing.assert_allclose(states[-1], hanging(0.05, 0), atol=0.01)


def test_a_path_for_the_tip_alone_swings_the_rest():
    controller, times = rope_controller(), DT * np.arange(161)
    x = 0.12 * np.sin(np.pi * times) * np.sin(np.pi * times / 8) ** 2
    wanted = np.array([hanging(each, 0) for each in x])
    controller.follow(times, only(TIP, wanted))
    states, _ = Rope().run(controller.command, 240)
    assert np.abs(states[:161] - wanted)[:, TIP].max() < 0.012
    assert np.abs(states[:161] - wanted)[:, 0].max() > 0.03
    np.testing.assert_allclose(states[-1], wanted[-1], atol=0.006)


def test_one_far_point_does_not_jerk_the_robot():
    commands = []
    for offset in (0, 0.5):
        controller, x = rope_controller(), hanging(0.0, 0.0)
        for _ in range(20):
            controller.command(x)
        x[TIP] += offset
        commands.append(controller.command(x))
    assert np.abs(np.diff(commands, axis=0)).max() < 0.01 and controller.visible < 1


def test_too_few_points_are_a_missed_state_and_then_a_fault():
    controller, rope = rope_controller(), Rope(0.2, 0, hidden=0)
    with pytest.raises(NysKoopError, match="too few of its points"):
        controller.command(only(TIP, rope.x))
    rope.run(controller.command, 25)
    _, seen = Rope(0.2, 0, hidden=0).run(rope_controller().command, 30)
    _, blind = rope.run(lambda x: controller.command(only(TIP, x)), 5)
    np.testing.assert_allclose(blind, seen[25:], atol=0.02)
    assert controller.visible == 0
    with pytest.raises(NysKoopError, match="too few of its points"):
        controller.command(only(TIP, rope.x))
    assert np.isfinite(controller.command(rope.x)).all() and controller.visible == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: c.command(np.zeros(6)), r"shape \(30,\)"),
        (lambda c: c.set_reference(np.full(30, np.nan)), "names no channel"),
        (lambda c: c.set_reference(np.full(30, np.inf)), "too large"),
        (lambda c: c.follow([0, 1], [hanging(0, 0), only(TIP, 0.1)]), "at some times and not"),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(call, message):
    controller = rope_controller()
    with pytest.raises(NysKoopError, match=message):
        call(controller)
    x = hanging(0.1, 0)
    assert (controller.command(x) == rope_controller().command(x)).all()


def test_it_is_saved_whole_and_can_be_checked_again(tmp_path):
    rope_controller().save(tmp_path / "rope.npz")
    loaded = load(tmp_path / "rope.npz")
    ours, theirs = (Rope(0.1, 0.2).run(c.command, 30)[1] for c in (loaded, rope_controller()))
    np.testing.assert_allclose(ours, theirs, atol=1e-10)
    again = check(loaded, recorded(0.3)[0])
    assert again.check.verdict == "passed" and again.check is not loaded.check
    assert np.isfinite(again.command(Rope().x)).all()


def test_mpc_holds_back_a_point_that_is_no_key(tmp_path):
    task = TASK | {"delays": 2, "mpc_horizon": 12, "output": tmp_path / "mpc.npz"}
    reference = {"points[9].x": 0.15, "points[9].y": 0}
    train(recorded()[0], reference=reference, state_max={"points[8].x": 0.17}, **task)
    limited = load(tmp_path / "mpc.npz")
    keys = limited.inner.model
    assert limited.law.design == "mpc" and "points[8].x" not in keys.state_names
    law = replace(limited.law, penalty=0 * limited.law.penalty)
    free = Controller(keys, law, points=limited.model)
    (held, _), (loose, _) = (Rope(-0.2, 0).run(c.command, 120) for c in (limited, free))
    assert held[:, 24].max() - 0.17 < 0.7 * (loose[:, 24].max() - 0.17)
    assert np.flatnonzero(limited.check.excess).tolist() == [24]
    np.testing.assert_allclose(held[-1], hanging(0.15, 0), atol=0.01)


def test_the_papers_law_takes_all_the_points_and_no_nan(tmp_path):
    model = identify(recorded()[0], landmarks=0, include_state=True, delays=1)
    controller = design_lqr(model, 10, 3, hanging(0.1, 0))
    states, _ = Rope(hidden=0).run(controller.command, 150)
    np.testing.assert_allclose(states[-1], hanging(0.1, 0), atol=0.01)
    with pytest.raises(NysKoopError, match="finite"):
        controller.command(only(range(3, 30), hanging(0, 0)))
    controller.save(tmp_path / "lqr.npz")
    assert b'"format_version": 1' in np.load(tmp_path / "lqr.npz")["header"].item()


def test_the_dynamics_of_the_points_are_those_of_the_keys():
    keys = rope_controller().inner.model
    encoder, own = keys.encoder, keys.dynamics
    whole, z = encoder.decode_dynamics(own), encoder.encode(recorded()[1][100])
    inputs = np.random.default_rng(0).uniform(-0.3, 0.3, (10, 2))
    np.testing.assert_allclose(
        whole.simulate(whole.at_rest(encoder.decode(z), inputs[0]), inputs),
        encoder.decode(own.simulate(own.at_rest(z, inputs[0]), inputs)),
        atol=1e-8,
    )


def test_repeats_of_a_path_are_learned_from_and_saved(tmp_path):
    controller, times, errors = rope_controller(), DT * np.arange(81), []
    x = 0.1 * np.sin(np.pi * times / 4) ** 4
    wanted = only(TIP, [hanging(each, 0) for each in x])
    for _ in range(3):
        controller.reset(np.zeros(2))
        controller.follow(times, wanted, learn=True)
        Rope(hidden=0).run(controller.command, 220)
        errors.append(controller.last_run.error)
    assert errors[-1] < 1.2 * errors[0] < 0.005 and len(controller.repeats.lessons) == 1
    controller.save(tmp_path / "rope.npz")
    assert len(load(tmp_path / "rope.npz").repeats.lessons) == 1
    with pytest.raises(NysKoopError, match="not stable by itself"):
        controller.plan(times, wanted)


def test_its_file_makes_the_same_law_again_with_a_report(tmp_path):
    first, report = rope_controller(), tmp_path / "rope.html"
    first.save(tmp_path / "rope.npz")
    again = train(recorded()[0], config=tmp_path / "rope.npz", report=report)
    ours, theirs = (Rope(0.1, 0.2).run(c.command, 30)[1] for c in (first, again))
    np.testing.assert_allclose(ours, theirs, atol=1e-6)
    assert "keys, which tell the shape: points[" in report.read_text()
