import os

import numpy as np
import pytest

from nys_koop_lqr_ros import Controller, Trajectory, design_lqr, identify
from nys_koop_lqr_ros.control.verdict import DesignCheck
from nys_koop_lqr_ros.ros.isolation import private_environment


@pytest.fixture(scope="session")
def ros(tmp_path_factory):
    """A context on loopback in a private domain, and the environment of processes to join it."""
    import rclpy

    environment = private_environment() | {"ROS_LOG_DIR": str(tmp_path_factory.mktemp("ros_log"))}
    context = rclpy.Context()
    with pytest.MonkeyPatch.context() as patch:
        for name in set(os.environ) - set(environment):
            patch.delenv(name)
        for name, value in environment.items():
            patch.setenv(name, value)
        rclpy.init(args=[], context=context)
        # One DDS participant serves all tests: a new one is slow to discover others at first.
        keeper = rclpy.create_node("keeper", context=context)
    yield context, environment
    keeper.destroy_node()
    rclpy.shutdown(context=context)


@pytest.fixture
def rig(ros, tmp_path):
    """Processes and a test node in a namespace of their own."""
    from ros_rig import Rig

    made = Rig(*ros, tmp_path)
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
        Controller(model, law, DesignCheck(verdict=verdict)).save(path)
        return path

    return make


@pytest.fixture(scope="session")
def model(make_model):
    return make_model()
