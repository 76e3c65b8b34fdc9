import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path

import numpy as np
import once
import pytest
from hypothesis import settings

from nys_koop_lqr_ros import Controller, Trajectory, design_lqr, identify
from nys_koop_lqr_ros.cli.main import main
from nys_koop_lqr_ros.control.verdict import DesignCheck
from nys_koop_lqr_ros.design.choice import design_checked

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_configure(config):
    if getattr(config.option, "numprocesses", None):  # the workers inherit this, and fill the cores
        os.environ["OPENBLAS_NUM_THREADS"] = "1"
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory(prefix="nys-koop-tests-")
        config.add_cleanup(folder.cleanup)
        os.environ[once.FOLDER] = folder.name


def pytest_collection_modifyitems(items):
    """Begin each of xdist's shares with ROS tests, which wait and so leave time to compile."""
    workers = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1))
    waiting = [item for item in items if item.path.parent.name == "ros"]
    others = [item for item in items if item.path.parent.name != "ros"]
    items[:] = [
        item
        for share in range(workers)
        for kind in (waiting, others)
        for item in kind[len(kind) * share // workers : len(kind) * (share + 1) // workers]
    ]


@pytest.hookimpl(hookwrapper=True)
def pytest_runtestloop(session):
    """Fill numba's cache once, or each of xdist's workers would compile the same."""
    if session.config.pluginmanager.has_plugin("dsession"):
        warm = [sys.executable, str(Path(__file__).parent / "helpers" / "warming.py")]
        with ExitStack() as stack:  # No test begins sooner: a node has no time to compile `mpc`.
            shares = ["lqr", "scheduled", "refined"], ["mpc", "compensator"]
            processes = [stack.enter_context(subprocess.Popen([*warm, *each])) for each in shares]
            for process in processes:
                stack.callback(process.kill)
            for process in processes:
                process.wait(600)
    yield


@pytest.fixture(scope="session")
def outside_data():
    """The folder of recordings by others, which is no part of the project."""
    folder = os.environ.get("NYS_KOOP_DATA")
    if not folder:
        pytest.skip("NYS_KOOP_DATA is unset, so the outside recordings are not available")
    return Path(folder)


def _run_here(words):
    out, err = StringIO(), StringIO()
    with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as end:
        main(words, prog_name="nys-koop")
    return subprocess.CompletedProcess(words, end.value.code or 0, out.getvalue(), err.getvalue())


@pytest.fixture(scope="session")
def nys_koop():
    """Run the command line, and check how it ends.

    It gets a process of its own if `fresh`, or with options of `subprocess.run`. Starting one
    takes longer than most commands do.
    """

    def run(*arguments, ok=True, fresh=False, **options):
        words = [*map(str, arguments)]
        if fresh or options:
            command = [sys.executable, "-m", "nys_koop_lqr_ros", *words]
            options = {"timeout": 300} | options
            done = subprocess.run(command, capture_output=True, text=True, **options)
        else:
            done = _run_here(words)
        assert "Traceback" not in done.stderr, done.stderr
        assert ok is None or (done.returncode == 0) == ok, done.stdout + done.stderr
        return done

    return run


@pytest.fixture(scope="session")
def make_model(tmp_path_factory):
    """Save a controller for a stable linear plant whose data spans about ±1."""

    def make(states=("x1", "x2"), inputs=("u",), dt=0.01, delays=0, verdict="passed", **design):
        rng, d, n_u = np.random.default_rng(0), len(states), len(inputs)
        B, runs = rng.uniform(0.02, 0.05, (d, n_u)) + 0.05 * np.eye(d, n_u), []
        for _ in range(30):
            x, u = [rng.uniform(-1, 1, d)], rng.uniform(-1, 1, (30, n_u))
            for step in u:
                x.append(np.linspace(0.8, 0.95, d) * x[-1] + B @ step)
            runs.append(Trajectory(x, u, dt, state_names=states, input_names=inputs))
        model = identify(runs, landmarks=10, include_state=True, delays=delays)
        law = design_lqr(model, **design).law
        path = tmp_path_factory.mktemp("model") / "model.npz"
        Controller(model, law, DesignCheck(verdict=verdict)).save(path)
        return path

    return make


@pytest.fixture(scope="session")
def model(make_model):
    return make_model()


@once.once
def _arm_controller():
    from small_robots import LaggingArm

    runs, box = [LaggingArm.record()], [[-0.8, -0.8, 0, 0], [0.8, 0.8, 0, 0]]
    task = {"q": [100, 100, 1, 1], "r": 100.0, "input_limit": 1.5, "reference_range": box}
    return design_checked(identify(runs, landmarks=5), runs, "scheduled", **task)


@pytest.fixture(scope="session")
def arm_model(tmp_path_factory):
    """A scheduled controller of the `LaggingArm`."""
    path = tmp_path_factory.mktemp("arm") / "model.npz"
    _arm_controller().save(path)
    return path
