"""What c9ac087 pickled still opens, although modules have moved since."""

import gzip
import pickle
from pathlib import Path

import numpy as np
import pytest
from rope import Rope
from scenes import model

from nys_koop_lqr_ros import Controller, NysKoopError, load


@pytest.fixture(scope="module")
def things():
    with gzip.open(Path(__file__).parent / "released" / "pickles.gz") as file:
        return pickle.load(file)


@pytest.mark.parametrize(
    ("name", "file", "x"),
    [("mpc", "mpc", [0.1, 0, 0, 0]), ("lqr", "link_lqr", [0.1, 0]), ("field", "rope", Rope(0.1).x)],
)
def test_a_controller_commands_as_its_file_does(things, name, file, x):
    for controller in (pickle.loads(pickle.dumps(things[name])), things[name]):
        assert isinstance(controller, Controller) and controller.check.verdict == "passed"
        np.testing.assert_allclose(controller.command(x), load(model(file)).command(x), atol=1e-12)


def test_lessons_and_segments_are_kept(things):
    controller = things["learned"]
    assert len(controller.repeats.lessons) == 1 and things["outcome"].learned
    controller.aim(things["segment"])
    assert controller.moving and controller.reference[0] == 0.02 and things["hold"].holdable


def test_models_runs_and_errors_are_kept(things):
    run = things["run"]
    assert things["unfitted"].forecast(run.states[0], run.inputs).shape == run.states.shape
    assert things["unfitted"].dynamics.size >= 4 and things["evaluation"].rmse > 0
    assert type(things["error"]) is NysKoopError
