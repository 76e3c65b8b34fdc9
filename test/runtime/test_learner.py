"""What a node learns from repeats: its file, forgetting it, and learning under feedback."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from numba.core import event
from played_driver import Cell
from played_node import Node, path, wave, waves
from small_robots import LaggingArm, save_controller, servo

from nys_koop_lqr_ros import NysKoopError, load
from nys_koop_lqr_ros.planning.learning.lessons import Lessons


@pytest.fixture
def model(arm_model, tmp_path):
    return shutil.copy(arm_model, tmp_path / "arm.npz")


def error_of_a_run(cell):
    start = cell.now + 0.5
    assert cell.finish(cell.follow(waves(start=start))) == "arrived"
    return cell.error(start, 4, wave)


def test_lessons_survive_a_restart_in_their_own_file_until_they_are_forgotten(model):
    before, cell = model.read_bytes(), Cell(model, learn_repeats=True)
    first, *_ = [error_of_a_run(cell) for _ in range(3)]
    assert {each.name for each in model.parent.iterdir()} == {"arm.npz", "arm.lessons.npz"}
    cell = Cell(model, learn_repeats=True)
    assert error_of_a_run(cell) < first / 5
    plain = Cell(model)
    assert error_of_a_run(plain) == pytest.approx(first) and model.read_bytes() == before
    with pytest.raises(NysKoopError, match="learn_repeats is false"):
        plain.player.learner.forget()

    goal = cell.follow(waves())
    cell.run(1)
    assert cell.player.learner.forget() == 1
    assert cell.finish(goal) == "arrived" and not cell.player.learner.paths
    assert error_of_a_run(Cell(model, learn_repeats=True)) == pytest.approx(first)


def test_a_file_that_cannot_be_used_is_refused_and_left_as_it_is(model, tmp_path):
    (notes := tmp_path / "notes.txt").write_text("mine")
    for file in (notes, model, tmp_path, tmp_path / "missing" / "l.npz"):
        with pytest.raises(NysKoopError, match="Give another as lessons_file"):
            Cell(model, learn_repeats=True, lessons_file=str(file))
    assert notes.read_text() == "mine"


def test_another_models_lessons_are_set_aside_and_not_lost(model, tmp_path):
    other = load(save_controller(tmp_path / "other.npz", servo, ["a/position"], ["a"]))
    other.repeats.lessons.save(file := tmp_path / "arm.lessons.npz")
    theirs, cell = file.read_bytes(), Cell(model, learn_repeats=True)
    assert "another model's" in cell.news() and file.read_bytes() == theirs
    error_of_a_run(cell)
    assert (tmp_path / "arm.lessons.npz.old").read_bytes() == theirs
    cell.player.swap(replace(cell.settings))
    assert cell.player.learner.paths == 1 and error_of_a_run(cell) < 0.005


def test_a_file_that_cannot_be_written_is_a_trouble_and_learning_goes_on(model, tmp_path):
    (folder := tmp_path / "lessons").mkdir()
    cell = Cell(model, learn_repeats=True, lessons_file=str(folder / "l.npz"))
    learner = cell.player.learner
    folder.rmdir()
    first = error_of_a_run(cell)
    assert "not saved" in learner.trouble
    with pytest.raises(NysKoopError, match="only until a restart"):
        learner.forget()
    folder.mkdir()
    error_of_a_run(cell)
    assert error_of_a_run(cell) < first / 2 and not learner.trouble


def test_repeats_improve_a_path_under_feedback_too(model):
    def errors(runs):
        node = Node(model, arm=LaggingArm(latency=3), learn_repeats=True)
        with event.install_recorder("numba:compile") as compiled:
            for _ in range(runs):
                goal = node.follow(waves(start=(start := node.now + 0.5)))
                while not node.steering.is_settled(goal):
                    node.run(0.1)
                    node.steering.learner.finish(60)
                times, x = node.since(start)
                yield np.sqrt(np.mean((x[:, :2] - wave(times))[times <= 4] ** 2))
            goal = node.follow(waves())
            node.run(1)
            node.steering.take(path([], names=()), node.now, node.clock)
            node.run(0.1)
            node.steering.learner.finish(60)
        assert "Learned nothing" in node.steering.learner.news[-1][1] and not compiled.buffer

    first, *_ = errors(4)
    (restarted,) = errors(1)
    assert restarted < first / 3


def test_the_file_is_written_before_the_log_says_that_a_run_was_learned(model, monkeypatch):
    cell, said = Cell(model, learn_repeats=True), []
    monkeypatch.setattr(Lessons, "save", lambda *_: said.append(cell.news()))
    error_of_a_run(cell)
    assert len(said) == 1 and "Learned from" not in said[0] and "Learned from" in cell.news()
