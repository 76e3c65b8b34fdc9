import os
from dataclasses import replace

import numpy as np
import pytest

from nys_koop_lqr_ros import Controller, Trajectory, design_lqr, identify
from nys_koop_lqr_ros.control.verdict import DesignCheck
from nys_koop_lqr_ros.ros.isolation import private_environment


@pytest.fixture
def rig(tmp_path, monkeypatch):
    """Processes and a test node on loopback, in a private domain and namespace."""
    from ros_rig import Rig

    environment = private_environment() | {"ROS_LOG_DIR": str(tmp_path / "ros_log")}
    for name in set(os.environ) - set(environment):
        monkeypatch.delenv(name)
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    made = Rig(environment, tmp_path)
    yield made
    made.close()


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
        Controller(model, law, replace(DesignCheck(), verdict=verdict)).save(path)
        return path

    return make


@pytest.fixture(scope="session")
def model(make_model):
    return make_model()
