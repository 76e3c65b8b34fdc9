"""Planned commands, and what repeats teach, through the controller."""

import copy
import pickle

import numpy as np
import pytest
from played_node import Node, wave, waves
from small_robots import DT, LaggingArm, link, save_controller

from nys_koop_lqr_ros import NysKoopError, load
from nys_koop_lqr_ros.control.loading import describe
from nys_koop_lqr_ros.planning.learning import lessons
from nys_koop_lqr_ros.planning.learning.rule import CHANGED, WORSE

TIMES = DT * np.arange(201)
POSES = np.outer(np.sin(np.pi * TIMES / 2) ** 4, [0.5, -0.4])
PATH = np.c_[POSES, np.gradient(POSES, DT, axis=0)]


class OtherArm(LaggingArm):
    """It sags under a payload and answers by another gain, which the model does not know."""

    def __init__(self, pose=(0.0, 0.0), sag=0.05, gain=1.0):
        super().__init__(pose)
        self.sag, self.gain = sag, gain

    def step(self, u):
        return super().step(self.gain * np.asarray(u) - self.sag * np.sin(3 * self.x[:2]))


@pytest.fixture(scope="module")
def designed(arm_model):
    return load(arm_model)


@pytest.fixture
def controller(designed):
    return copy.deepcopy(designed)


def run(controller, feedback=False, path=PATH, steps=250, rate=1.0, frozen=(), noise=0.0, **arm):
    """Return the RMS error of a run. The arm plays the commands at `rate` times their speed."""
    arm, sent, poses, rng = OtherArm(**arm), [], [], np.random.default_rng(len(frozen))
    controller.reset(arm.x[:2])
    controller.follow(TIMES, path, feedback=feedback, learn=True)
    for step in range(steps):
        poses.append(arm.x[:2])
        sent.append(controller.command(arm.x + noise * rng.normal(size=4)))
        if step not in frozen:
            arm.step(sent[int(rate * step)])
    return np.sqrt(np.mean((poses[: len(path)] - path[:steps, :2]) ** 2))


def planned(controller, path=PATH):
    controller.reset([0, 0])
    return controller.plan(TIMES, path)


def test_planned_commands_make_the_path_and_are_played_whatever_the_states(controller):
    commands = planned(controller)
    assert not controller.moving and (commands[0] == 0).all()
    assert run(controller, sag=0) < 1e-3
    controller.reset([0, 0])
    controller.follow(TIMES, PATH, feedback=False)
    played = [controller.command([0.3, 0.1, 0, 0]) for _ in range(len(commands) + 5)]
    np.testing.assert_allclose(played, [*commands, *[commands[-1]] * 5], atol=1e-12)
    assert not controller.moving and controller.error == pytest.approx(np.hypot(0.3, 0.1), 1e-3)


@pytest.mark.parametrize("limits", [{}, {"rate_limit": 0.2, "acceleration_limit": 1.0}])
@pytest.mark.parametrize("present", [(0, 0), (-0.6, 0.3)])
def test_commands_start_at_the_present_one_keep_the_limits_and_end_at_rest(
    controller, limits, present
):
    controller.tighten(upper=0.35, **limits)
    controller.reset(present)
    commands = controller.plan(TIMES[:130], PATH[:130])  # which ends at speed
    held = np.vstack([present, present, commands])
    assert commands[0] == pytest.approx(present) and (commands[-3:] == commands[-1]).all()
    assert commands.max() <= 0.35 and commands[-1] == pytest.approx(POSES[129], abs=0.01)
    assert np.abs(np.diff(held, axis=0)).max() <= DT * limits.get("rate_limit", 3) + 1e-12
    assert np.abs(np.diff(held, 2, axis=0)).max() <= DT**2 * limits.get("acceleration_limit", 1e3)


def test_a_reset_after_follow_gives_the_first_command_and_none_means_the_paths_own(controller):
    shifted = PATH + np.array([0.3, 0.3, 0, 0])
    assert controller.plan(TIMES, shifted)[0] == pytest.approx([0.3, 0.3], abs=0.01)
    controller.follow(TIMES, shifted, feedback=False)
    controller.reset([0.1, 0.2])
    assert controller.command([0.1, 0.2, 0, 0]) == pytest.approx([0.1, 0.2])
    with pytest.raises(NysKoopError, match="not finite"):
        controller.command(np.full(4, np.nan))


def test_feedback_takes_over_from_planned_commands_with_no_jump(controller):
    arm = OtherArm(sag=0)
    controller.follow(TIMES[:101], PATH[:101], feedback=False)
    for _ in range(200):
        arm.step(last := controller.command(arm.x))
    controller.set_reference([0.49, -0.4, 0, 0])
    assert controller.command(arm.x) == pytest.approx(last, abs=0.03)
    for _ in range(200):
        arm.step(controller.command(arm.x))
    assert arm.x[:2] == pytest.approx([0.49, -0.4], abs=1e-3)


@pytest.mark.parametrize(
    ("step", "states", "reason"),
    [
        (lambda x, u: x + 0.01 * u, ["x"], "drifts"),
        (lambda x, u: link(x, u + 2 * x[0]), ["x/position", "x/velocity"], "runs away"),
    ],
)
def test_a_plant_that_needs_feedback_is_refused_and_keeps_its_target(
    tmp_path, step, states, reason
):
    controller = load(save_controller(tmp_path / "m.npz", step, states, ["u"]))
    path = np.outer([0, 0.3], np.eye(len(states))[0])
    for call in (controller.plan, lambda *path: controller.follow(*path, feedback=False)):
        with pytest.raises(NysKoopError, match=f"not stable by itself.*{reason}.*with feedback"):
            call([0, 1], path)
    assert not controller.moving


@pytest.mark.parametrize("feedback", [False, True])
def test_repeats_improve_and_adapt_to_a_payload(controller, feedback):
    errors = [run(controller, feedback) for _ in range(6)]
    assert errors[-1] < errors[0] / 10
    loaded = [(run(controller, feedback, sag=0.1), controller.last_run.reason) for _ in range(7)]
    assert [reason for _, reason in loaded[:2]] == [WORSE, CHANGED]
    assert loaded[-1][0] < loaded[0][0] / 10


def test_one_odd_run_is_not_learned(controller):
    good = [run(controller) for _ in range(5)][-1]
    assert run(controller, sag=0.1) > 10 * good and run(controller) == pytest.approx(good)


def test_a_step_that_overshoots_is_taken_back_and_a_shorter_one_found(controller):
    """The arm answers 2.4 times as much as the model says, so a whole step makes it worse."""
    errors = [run(controller, path=PATH / 20, gain=2.4, sag=0) for _ in range(10)]
    assert errors[1] > errors[0] and errors[-1] < errors[0] / 5


def test_noise_is_not_learned(controller):
    errors = [run(controller, sag=0, noise=0.002, frozen=[-1] * seed) for seed in range(12)]
    assert max(errors) < 1.5 * errors[0] + 1e-4


@pytest.mark.parametrize("earlier", [0, 3])
@pytest.mark.parametrize(
    ("mishap", "reason"),
    [
        ({"steps": 150}, "did not reach its end"),
        ({"frozen": range(50, 70)}, "blocked"),
        ({"rate": 0.9}, "slowed"),
        ({"rate": 0.4}, "blocked|slowed|far from"),
        ({"pose": (0.2, 0.0)}, "started elsewhere"),
    ],
)
def test_a_run_that_went_wrong_teaches_nothing(controller, earlier, mishap, reason):
    for _ in range(earlier):
        run(controller)
    before = planned(controller)
    for _ in range(3):
        run(controller, **mishap)
    np.testing.assert_array_equal(planned(controller), before)
    assert not controller.last_run.learned
    assert any(word in controller.last_run.reason for word in reason.split("|"))


def test_a_slowed_clock_teaches_nothing(controller):
    arm = OtherArm()
    controller.follow(TIMES, PATH, learn=True)
    for _ in range(300):
        arm.step(controller.command(arm.x, 0.8 * DT))
    assert "slowed" in controller.last_run.reason and not len(controller.repeats.lessons)


def test_a_path_is_recognised_within_a_tolerance_and_only_with_learn(controller, designed):
    run(controller)
    learned = planned(controller) - planned(designed)
    for offset, share in ((0.002, 1), (0.05, 0)):
        other = PATH * [1 + offset / 0.5, 1, 1 + offset / 0.5, 1]
        found = planned(controller, other) - planned(designed, other)
        np.testing.assert_allclose(found, share * learned, atol=1e-4)
    assert np.abs(learned).max() > 0.02
    controller.forget()
    np.testing.assert_array_equal(planned(controller), planned(designed))


def test_at_the_limit_it_says_so_and_forgets_the_path_run_longest_ago(controller, monkeypatch):
    monkeypatch.setattr(lessons, "MAX_LESSONS", 2)
    for size in (1, 0.8, 1):
        run(controller, path=size * PATH)
    with pytest.warns(UserWarning, match="limit of learned paths"):
        run(controller, path=0.6 * PATH)
    assert controller.last_run.learned
    kept = [controller.repeats.lessons.find(size * POSES, False) for size in (1, 0.8, 0.6)]
    assert [lesson is not None for lesson in kept] == [True, False, True]


@pytest.mark.parametrize("feedback", [False, True])
def test_lessons_survive_a_file_and_a_pickle(controller, designed, tmp_path, feedback):
    first = run(controller, feedback)
    controller.save(tmp_path / "model.npz")
    copies = load(tmp_path / "model.npz"), pickle.loads(pickle.dumps(controller))
    errors = [run(each, feedback) for each in (controller, *copies)]
    assert errors == pytest.approx([errors[0]] * 3) and errors[0] < first / 2
    assert describe(tmp_path / "model.npz")["format_version"] == 3


def test_a_file_of_lessons_is_tied_to_its_model(controller, designed, model, tmp_path):
    run(controller)
    file, fresh = tmp_path / "lessons.npz", copy.deepcopy(designed)
    commands = planned(controller)
    controller.repeats.lessons.save(file)
    fresh.repeats.lessons.load(file)
    with pytest.raises(lessons.OtherModel, match="another model"):
        load(model).repeats.lessons.load(file)
    file.write_bytes(file.read_bytes()[:2000])
    with pytest.raises(NysKoopError, match="damaged or no file of learned paths"):
        fresh.repeats.lessons.load(file)
    np.testing.assert_array_equal(planned(fresh), commands)


def test_the_planner_learns_across_its_stretches_but_not_from_a_slowed_path(arm_model):
    node, errors = Node(arm_model, arm=OtherArm()), []
    planner, setup = node.steering._planner, node.steering.setup
    repeats = setup.controller.repeats
    for scaling in (1, 1, 1, 0.9):
        node.steering.scale(scaling)
        start = node.now + 0.3
        goal = planner.follow(waves(start=start), node.now, node.clock, setup.tolerances, repeats)
        node.run(5.5)
        errors.append(node.error(start, 4, wave))
        assert goal.outcome == "arrived" and repeats.learn(goal.run).learned == (scaling == 1)
    assert errors[2] < errors[0] / 2
