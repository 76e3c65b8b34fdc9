import os
import signal

import numpy as np
import pytest
import systems

from nys_koop_lqr_ros import NysKoopError, identify, load
from nys_koop_lqr_ros.base.parallel import open_mapper
from nys_koop_lqr_ros.identification.koopman.settings import Settings
from nys_koop_lqr_ros.logs.dataset import plan_logs
from nys_koop_lqr_ros.logs.options import DataOptions
from nys_koop_lqr_ros.logs.writer import write_table
from nys_koop_lqr_ros.training.streaming import InMemory, identify_logs, survey_logs

RUNS = systems.record(systems.pendulum, episodes=60, steps=30, dt=0.02)
SETTINGS = Settings(landmarks=20, delays=1, regularization=1e-5)


@pytest.fixture(scope="module")
def paths(tmp_path_factory):
    folder = tmp_path_factory.mktemp("logs")
    for index in range(20):
        write_table(RUNS[3 * index : 3 * index + 3], folder / f"{index:02}.csv")
    return sorted(folder.iterdir())


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


def assert_same(model, expected):
    for name in "ABC":
        np.testing.assert_allclose(getattr(model, name), getattr(expected, name), atol=1e-7)


@pytest.mark.parametrize("kept_values", [0, 10**7])
def test_logs_read_one_at_a_time_give_the_model_of_all_at_once(paths, kept_values, monkeypatch):
    monkeypatch.setattr("nys_koop_lqr_ros.training.streaming._KEPT_VALUES", kept_values)
    survey = survey_logs(plan_logs(paths, DataOptions()), 0)
    assert isinstance(survey.sources[-1], InMemory) == bool(kept_values)
    assert_same(identify_logs(survey, SETTINGS), identify(RUNS, **vars(SETTINGS)))


def test_train_on_a_cluster_tunes_to_the_same_model(paths, client, nys_koop, tmp_path):
    flags = (
        *paths,
        "--design",
        "scheduled",
        "--tune",
        "forecast",
        "--horizon",
        10,
        "--landmarks",
        20,
    )
    nys_koop("train", *flags, "-o", tmp_path / "here.npz")
    here = load(tmp_path / "here.npz").model
    for scheduler in (client.scheduler.address, "local"):
        there = "-o", tmp_path / "there.npz", "--scheduler", scheduler
        nys_koop("train", *flags, *there, fresh=scheduler == "local")
        assert_same(load(tmp_path / "there.npz").model, here)


def test_a_worker_killed_midway_changes_nothing(paths, client):
    victims = list(client.run(os.getpid).values())

    def kill_one(label, done, total):
        if done == 4:
            os.kill(victims.pop(), signal.SIGKILL)

    with open_mapper(client.scheduler.address) as mapper:
        survey = survey_logs(plan_logs(paths, DataOptions()), 0, mapper, kill_one)
        model = identify_logs(survey, SETTINGS, mapper, kill_one)
    assert not victims  # one died in each pass
    assert_same(model, identify(RUNS, **vars(SETTINGS)))


def test_a_bad_log_on_a_worker_is_reported_as_it_is_here(paths, client, tmp_path):
    (tmp_path / "zz.csv").write_text("episode,time,other,u1\n0,0,1,2\n0,0.02,1,2\n")
    logs = plan_logs([paths[0], tmp_path / "zz.csv"], DataOptions(state="x1,x2", input="u1"))
    with pytest.raises(NysKoopError, match="zz"), open_mapper(client.scheduler.address) as mapper:
        survey_logs(logs, 0, mapper)
